"""A MkDocs hook that turns formulas into MathML, which browsers show without a script."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.mathematics")

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
UNKNOWN_COMMAND = re.compile(r"\\[^<]*")
# The converter keeps the backslash of a sized brace, and takes a colon for a letter.
CORRECTIONS = {r">\{<": ">{<", r">\}<": ">}<", "<mi>:</mi>": "<mo>&#x2236;</mo>"}


def on_page_content(content: str, page: Page, **_: object) -> str:
    def rendered(formula: re.Match[str]) -> str:
        markup = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        for wrong, right in CORRECTIONS.items():
            markup = markup.replace(wrong, right)
        for command in UNKNOWN_COMMAND.findall(markup):
            log.warning("%s: cannot show %s in %s", page.file.src_uri, command, formula[2])
        return markup

    content = FORMULA.sub(rendered, content)
    if "$$" in content:
        log.warning("%s: a displayed formula needs an empty line before and after it", page.file.src_uri)
    return content
