"""Reading an MPS or LP file.

The readers are our own and strict. A solver's reader skips what it does not understand, and so may hand
over another problem without a word.
"""

import re
from pathlib import Path

from netdesign.io.decoding.text import read_text
from netdesign.io.programs.lp import parse_lp
from netdesign.io.programs.mps import parse_mps
from netdesign.io.programs.program import SENSES, NamedProgram
from netdesign_models.core.faults import warn

_FIRST_WORD = re.compile(r"(?:\s|\\[^\n]*+)*+([A-Za-z]+)")  # past the comments of an LP file


def read_program(path: str | Path, maximize: bool | None = None) -> NamedProgram:
    """An MPS file, free or fixed, or an LP file. Either may be gzipped. `maximize` overrules the file."""
    text = read_text(path).rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    first = _FIRST_WORD.match(text)
    named_lp = Path(path).name.lower().removesuffix(".gz").endswith(".lp")
    is_lp = named_lp or (first is not None and first[1].lower() in SENSES)
    builder = (parse_lp if is_lp else parse_mps)(text.split("\n"), str(path))
    if maximize is not None:
        builder.sign = -1 if maximize else 1
    for warning in builder.warnings:
        warn(warning)
    return builder.program(str(path))
