"""Colours, type and the spelling of numbers and names, shared by all pictures."""

import math
import unicodedata
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.colors import to_hex

INK = "#1c2530"
MUTED = "#5b6673"
FAINT = "#9aa4af"
RULE = "#e3e7eb"
# From the palettes of Okabe and Ito and of Tol, which are made for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288", "#56b4e9", "#882255")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
Dashes = tuple[float, tuple[float, ...] | None]
DASHES: tuple[Dashes, ...] = (
    (0, None),
    (0, (3.2, 1.3)),
    (0, (1, 1)),
    (0, (4, 1, 1, 1)),
    (0, (10, 2.5)),
    (0, (3, 1, 1, 1, 1, 1)),
)
SMALL_TYPE = 7.5  # points
LONGEST_NAME = 22  # characters; tables and tooltips give the whole name

_OTHER_SCRIPTS = ("Noto Sans CJK JP", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS", "Noto Sans")


def house_style() -> AbstractContextManager[None]:
    """Settings for as long as a figure is being built. Text is never read as mathematics or LaTeX."""
    settings: dict[Any, Any] = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.family": _font_families(),
        "font.size": 8.5,
        **dict.fromkeys(("text.color", "axes.titlecolor"), INK),
        **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), MUTED),
        **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), FAINT),
        **dict.fromkeys(("axes.spines.top", "axes.spines.right", "axes.grid", "legend.frameon"), False),
        **dict.fromkeys(("figure.autolayout", "figure.constrained_layout.use"), False),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor"), "white"),
        "axes.titlesize": 9.5,
        "axes.titleweight": "bold",
        "axes.titlelocation": "left",
        "axes.axisbelow": True,
        "grid.color": RULE,
        "svg.fonttype": "none",
        "svg.hashsalt": "netdesign",
    }
    return matplotlib.rc_context(settings)


@cache
def _font_families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]


def shade(share: float) -> str:
    """A colour for 0 to 1 that darkens steadily, so that it also reads in grey."""
    return to_hex(matplotlib.colormaps["viridis"](0.74 * (1 - min(1.0, max(0.0, share)))))


def spell(number: float, digits: int = 4) -> str:
    """A number with at least so many significant digits, and an exponent only if it is tiny or vast."""
    if number == 0:
        return "0"
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(number))))
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float, digits: int = 3) -> str:
    return f"{spell(round(100 * share, 6), digits)}%"


def words(column: str) -> str:
    return column.replace("_", " ")


def printable(name: object) -> str:
    """A user's name on one line, without the control characters that no font or page can hold."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in str(name))


def short(name: object, most: int = LONGEST_NAME) -> str:
    """A name cut in the middle, since names that are alike tend to differ at an end."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def text_width(text: str, size: float) -> float:
    """Roughly, in points."""
    return size * sum(1.0 if unicodedata.east_asian_width(c) in "WF" or c in "mwMW" else 0.6 for c in text)
