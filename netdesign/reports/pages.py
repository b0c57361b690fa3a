"""What pages share: templates that escape all text, tables, and figures as inline SVG."""

import html
import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from netdesign.reports.style import printable

_TAG = re.compile(r"<[^>]*>")
_ADDRESS = re.compile(r'( id="|href="#|url\(#)')
_TIP = re.compile(r'<a xlink:href="#(node|link)-(\d+)"[^>]*>')
_pictures = count()


@dataclass(frozen=True)
class Cell:
    text: str
    order: float | None = None  # makes it a number, for alignment and sorting
    link: str | None = None

    @property
    def sortable(self) -> bool:
        return self.order is not None and math.isfinite(self.order)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""

    @property
    def numeric(self) -> list[bool]:
        return [any(row[column].order is not None for row in self.rows) for column in range(len(self.header))]


def render(template: str, **content: Any) -> str:
    return _templates().get_template(template).render(**content)


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("netdesign.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def inline_svg(figure: Figure, description: str, tip: Callable[[str, int], str] | None = None) -> Markup:
    """A figure as an element that scales with the page. Call it within `house_style`.

    `tip("node", 3)` gives the tooltip of a mark that `draw_network` addressed.
    """
    buffer = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, in its own fonts
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawing = buffer.getvalue()
    drawing = drawing[drawing.index(">", drawing.index("<svg")) + 1 :]
    # Matplotlib's one style rule would reach the whole page; the root element carries it instead.
    drawing = re.sub(r"<style.*?</style>", "", drawing, count=1, flags=re.DOTALL)
    if tip is not None:
        drawing = _TIP.sub(
            lambda mark: f"<g><title>{html.escape(tip(mark[1], int(mark[2])))}</title>", drawing
        )
        drawing = drawing.replace("</a>", "</g>")
    prefix = rf"\1p{next(_pictures)}-"  # ids must be unique on a page, and in a notebook
    drawing = _TAG.sub(lambda tag: _ADDRESS.sub(prefix, tag[0]), drawing)
    width, height = figure.get_size_inches() * 72
    root = Markup('<svg viewBox="0 0 {:.1f} {:.1f}" role="img" aria-label="{}" stroke-linejoin="round">')
    return root.format(width, height, printable(description)) + Markup(drawing)
