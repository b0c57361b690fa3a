"""The tokens of an LP file, and the lines that may open a section."""

import re
from bisect import bisect_right
from typing import NamedTuple

from netdesign.io.programs.program import LineError, line_error

_LETTER = r"[^\s+\-*^<>=:;\[\]()]"
# An index, as in x[1] or flow(a,-1), may hold signs. Writers that shorten names leave a bracket alone.
_INDEX = r"\[(?:[^\[\]*^\s]| (?![-+<>=]))*\]|\((?:[^()\s]|\([^()\s]*\))*\)|[()\[\]]"
_TOKEN = re.compile(
    rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?![/,.]){_LETTER}(?:{_LETTER}+|{_INDEX})*+"
    r"|[<>]=?|=[<>=]?|->|\S"
)
_SECTION = re.compile(
    r"(\s*)(?:(?P<rows>subject\s*to|such\s*that|s\.t\.?|st\.?|lazy\s+constraints|user\s+cuts)"
    r"|(?P<nonlinear>gen(?:eral)?\s*cons(?:tr(?:aint)?s?)?|pwlobj)"
    r"|(?P<bounds>bounds?)|(?P<integers>generals?|gens?|integers?|ints?)|(?P<binaries>binary|binaries|bins?)"
    r"|(?P<semi>semi-continuous|semis?)|(?P<sos>sos[12]?)|(?P<end>end))(?!\S)",
    re.IGNORECASE,
)
END = ""  # the token past the last


class Heading(NamedTuple):
    """Words at the start of a line that spell a section. They may yet be a variable's name."""

    section: str
    length: int  # in tokens
    indent: int


class LpTokens:
    def __init__(self, lines: list[str], file: str) -> None:
        self.file = file
        self.position = 0
        self.tokens: list[str] = []
        self.headings: dict[int, Heading] = {}  # by the position of the first token
        self.first_indent = 0
        self._line_starts: list[int] = []
        for line in lines:
            line = line.partition("\\")[0]
            if not self.tokens:
                self.first_indent = len(line) - len(line.lstrip())
            if match := _SECTION.match(line):
                heading = Heading(match.lastgroup or "", len(_TOKEN.findall(match[0])), len(match[1]))
                self.headings[len(self.tokens)] = heading
            self._line_starts.append(len(self.tokens))
            self.tokens += _TOKEN.findall(line)
        self._count = len(self.tokens)
        self.tokens += [END] * 4  # so that looking ahead needs no check

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead]

    def take(self) -> str:
        token = self.tokens[self.position]
        self.position += token != END
        return token

    def line(self, ahead: int = 0) -> int:
        return bisect_right(self._line_starts, min(self.position + ahead, self._count - 1)) or 1

    def starts_line(self, ahead: int = 0) -> bool:
        return self.peek(ahead) == END or self.line(ahead) != self.line(ahead - 1)

    def error(self, message: str, ahead: int = 0) -> LineError:
        return line_error(self.file, self.line(ahead), message)


def is_number(token: str) -> bool:
    return token != END and (token[0] in "0123456789" or (token[0] == "." and len(token) > 1))


def is_name(token: str) -> bool:
    return token != END and token[0] not in "0123456789+-*^<>=:;[]()/,."
