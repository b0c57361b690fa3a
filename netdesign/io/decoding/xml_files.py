"""XML with no document type, and so with no entities to expand."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from netdesign_models.core.errors import InputError
from netdesign_models.core.limits import MOST_NESTING

_CHUNK = 1 << 16


def parse_xml(content: str | bytes, name: str) -> Element:
    """The root of a whole document."""
    *_, root = grow_xml((content[start : start + _CHUNK] for start in range(0, len(content), _CHUNK)), name)
    level = [root]
    for _depth in range(MOST_NESTING):
        level = [child for parent in level for child in parent]
    if level:
        raise _too_deep(name)
    return root


def grow_xml(chunks: Iterable[str | bytes], name: str) -> Iterator[Element]:
    """Yield the root after each chunk, so that the caller can take finished elements out of the tree."""
    builder = TreeBuilder()
    holder = builder.start("document", {})  # the builder itself gives the root only at the end
    parser = XMLParser(target=builder)

    def refuse(*declaration: object) -> None:
        raise InputError(
            f"{name}: XML with a DOCTYPE is not read, since its entities could expand without end"
        )

    prolog = expat.ParserCreate()  # runs ahead of the parser until the root starts
    prolog.StartDoctypeDeclHandler = refuse
    try:
        for chunk in chunks:
            if not len(holder):
                prolog.Parse(chunk)
            parser.feed(chunk)
            if len(holder):
                _check_open_elements(holder[0], name)
                yield holder[0]
        parser.close()
    except InputError:
        raise
    except (ParseError, expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name}: the XML is damaged or truncated ({error})") from error
    yield holder[0]


def _check_open_elements(element: Element, name: str) -> None:
    for _depth in range(MOST_NESTING):
        if not len(element):
            return
        element = element[-1]
    raise _too_deep(name)


def _too_deep(name: str) -> InputError:
    return InputError(f"{name}: nested more than {MOST_NESTING} deep, which is the limit")
