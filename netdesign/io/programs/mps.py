"""The MPS format, free or fixed."""

import math
import re
from collections.abc import Callable

from netdesign.io.programs.program import (
    INDICATORS,
    INFINITE,
    NONLINEAR,
    ORDERED_SETS,
    QUADRATIC,
    SEMI_CONTINUOUS,
    SENSES,
    LineError,
    ProgramBuilder,
    line_error,
)
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import shown

_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"), QUADRATIC),
    **dict.fromkeys(("SOS", "SETS"), ORDERED_SETS),
    **dict.fromkeys(("GENCONS", "PWLOBJ", "PWLCON"), NONLINEAR),
    "INDICATORS": INDICATORS,
}
_SENSE_SECTIONS = ("OBJSENSE", "OBJSENS")
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
_WITH_ARGUMENT = (*_SENSE_SECTIONS, "OBJNAME", "QSECTION", "QCMATRIX")  # which may stand on the same line
_SECTIONS = {
    "NAME",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "ENDATA",
    *_WITH_ARGUMENT,
    *_ROW_SECTIONS,
    *_UNSUPPORTED,
}
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(\w+)", re.IGNORECASE)  # PuLP says the sense only so
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
_FIXED_FIELDS = ((1, 4), (4, 14), (14, 24), (24, 39), (39, 49), (49, 61))  # each up to the start of the next
_ROW_SIDES = {"L": (-math.inf, 0.0), "G": (0.0, math.inf), "E": (0.0, 0.0)}
_VALUELESS_BOUNDS = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_FREE_ROW = -1  # in the place of a row's position


def parse_mps(lines: list[str], file: str) -> ProgramBuilder:
    """Fields are split at spaces. If that fails they go by position, where names may hold spaces."""
    try:
        return _MpsReader(file, str.split).read(lines)
    except LineError as free_error:
        try:
            return _MpsReader(file, _fixed_fields).read(lines)
        except LineError as fixed_error:
            raise max(free_error, fixed_error, key=lambda error: error.line) from None


def _fixed_fields(line: str) -> list[str]:
    """A line that does not keep to the positions is split at spaces, as marker lines often need."""
    gaps = [*(start - 1 for start, _ in _FIXED_FIELDS), _FIXED_FIELDS[-1][1]]
    if "'MARKER'" in line or any(line[gap : gap + 1].strip() for gap in gaps):
        return line.split()
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


class _MpsReader:
    def __init__(self, file: str, split: Callable[[str], list[str]]) -> None:
        self._file, self._split = file, split
        self._line = 0
        self._program = ProgramBuilder()
        self._section = ""
        self._stated_sign: int | None = None
        self._objective: str | None = None
        self._objective_line = 0  # where OBJNAME names it
        self._row_of: dict[str, int] = {}
        self._column = ""
        self._rows_of_column: set[str] = set()
        self._in_integers = False
        self._set_names: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}

    def read(self, lines: list[str]) -> ProgramBuilder:
        readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(_SENSE_SECTIONS, self._read_sense),
            **dict.fromkeys(_ROW_SECTIONS, self._read_row),
            **dict.fromkeys(self._sides, self._read_sides),
            "OBJNAME": self._read_objective_name,
            "COLUMNS": self._read_entries,
            "BOUNDS": self._read_bound,
        }
        for number, line in enumerate(lines, 1):
            self._line, words = number, line.split()
            if not words or line[0] == "*" or words[0] in ("*", "$"):
                if (comment := _SENSE_COMMENT.match(line)) and comment[1].lower() in SENSES:
                    self._program.sign = SENSES[comment[1].lower()]
                continue
            if words[0].upper() in _SECTIONS and self._opens_section(words):
                self._section, words = words[0].upper(), words[1:]
                if self._section == "NAME" or not words or words[0].startswith("$"):
                    continue
            elif self._section == "ENDATA":  # some programs put notes there
                continue
            elif self._split is not str.split:
                words = self._split(line) or words
            if len(words) == 1 and self._section in ("COLUMNS", *self._sides):
                raise self._error(f"expected a section, or a row and a number, found {shown(words[0])}")
            readers.get(self._section, self._refuse)(self._without_comment(words) if "$" in line else words)
        if self._section != "ENDATA":
            raise InputError(f"{self._file}: no ENDATA line; the file is cut short, or is not in MPS format")
        return self._finished()

    def _opens_section(self, words: list[str]) -> bool:
        """A row or a column may be named like a section, but its line has more fields."""
        keyword, rest = words[0].upper(), words[1:]
        if self._section == "OBJNAME" and self._objective is None:
            return False
        if keyword == "NAME":
            return self._section in ("", *_SENSE_SECTIONS, "OBJNAME")
        if not rest or rest[0] == "$":
            return True
        return keyword in _WITH_ARGUMENT and len(rest) == 1 and not _NUMBER.fullmatch(rest[0])

    def _without_comment(self, words: list[str]) -> list[str]:
        for at, word in enumerate(words[1:], 1):
            is_new_name = at == 1 and self._section != "COLUMNS" and word != "$"
            is_name = is_new_name or word in self._row_of or word in self._program.column_of
            if word.startswith("$") and not is_name:
                return words[:at]
        return words

    def _refuse(self, words: list[str]) -> None:
        expected = f"expected a section such as ROWS, found {shown(' '.join(words))}"
        raise self._error(_UNSUPPORTED.get(self._section, expected))

    def _read_sense(self, words: list[str]) -> None:
        if len(words) > 1 or words[0].lower() not in SENSES or self._stated_sign is not None:
            raise self._error(f"expected one sense, MAX or MIN, found {shown(' '.join(words))}")
        self._stated_sign = SENSES[words[0].lower()]

    def _read_objective_name(self, words: list[str]) -> None:
        if self._objective_line or self._program.cost:
            raise self._error("OBJNAME takes one name, and stands before COLUMNS")
        self._objective, self._objective_line = " ".join(words), self._line

    def _read_row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if len(words) != 2 or kind not in ("N", *_ROW_SIDES):
            raise self._error(f"expected N, L, G or E and a row's name, found {shown(' '.join(words))}")
        name = words[1]
        if name in self._row_of:
            raise self._error(f"duplicate row {shown(name)}")
        self._row_of[name] = _FREE_ROW if kind == "N" else self._program.add_row(name, *_ROW_SIDES[kind])
        if kind == "N" and self._objective is None:
            self._objective = name

    def _read_entries(self, words: list[str]) -> None:
        if len(words) > 2 and words[-2].strip("'\"").upper() == "MARKER" and words[-2] not in self._row_of:
            self._read_marker(words[-1].strip("'\"").upper())
            return
        program = self._program
        if words[0] != self._column:
            if words[0] in program.column_of:
                raise self._error(f"duplicate column {shown(words[0])}; its lines must stand together")
            self._column, self._rows_of_column = words[0], set()
            program.integer[program.column(words[0])] = self._in_integers
        column = len(program.cost) - 1
        for name, value in self._pairs(words[1:]):
            if name in self._rows_of_column:
                raise self._error(f"duplicate entry of the column {shown(words[0])} in the row {shown(name)}")
            if not abs(value) < INFINITE:
                raise self._error(f"the coefficient {value:g} is infinite to a solver")
            self._rows_of_column.add(name)
            if name == self._objective:
                program.cost[column] = value
            elif (row := self._row_of[name]) != _FREE_ROW:
                program.entry_rows.append(row)
                program.entry_columns.append(column)
                program.entry_values.append(value)

    def _read_marker(self, marker: str) -> None:
        if marker not in ("INTORG", "INTEND"):
            raise self._error(ORDERED_SETS if "SOS" in marker else f"unknown marker {shown(marker)}")
        self._in_integers = marker == "INTORG"

    def _read_sides(self, words: list[str]) -> None:
        if len(words) % 2:  # the set's name may be left out
            self._check_set(words[0])
        for name, value in self._pairs(words[len(words) % 2 :]):
            if name in self._sides[self._section]:
                raise self._error(f"duplicate {self._section} entry for the row {shown(name)}")
            if name == self._objective and not abs(value) < INFINITE:
                raise self._error("the objective's constant is infinite")
            self._sides[self._section][name] = value

    def _read_bound(self, words: list[str]) -> None:
        kind, fields = words[0].upper(), words[1:]
        if kind in ("SC", "SI"):
            raise self._error(SEMI_CONTINUOUS)
        if kind not in ("UP", "LO", "FX", "UI", "LI", *_VALUELESS_BOUNDS) or not fields:
            raise self._error(f"expected a bound such as `UP BND x 4`, found {shown(' '.join(words))}")
        lower: float | None
        upper: float | None
        if kind in _VALUELESS_BOUNDS:
            lower, upper = _VALUELESS_BOUNDS[kind]
            has_value = len(fields) > 2 or fields[-1] not in self._program.column_of
            if has_value and len(fields) > 1 and _NUMBER.fullmatch(fields[-1]):  # which means nothing
                fields.pop()
        else:
            value = self._number(fields.pop())
            lower, upper = (None if kind[0] == "U" else value), (None if kind[0] == "L" else value)
        if len(fields) not in (1, 2) or fields[-1] not in self._program.column_of:
            raise self._error(f"a bound on no known column: {shown(' '.join(words))}")
        if len(fields) == 2:
            self._check_set(fields[0])
        column = self._program.column_of[fields[-1]]
        self._program.integer[column] |= kind in ("BV", "UI", "LI")
        for given, bound in ((self._lower, lower), (self._upper, upper)):
            if bound is not None:
                if given.get(column, bound) != bound and abs(given[column]) < INFINITE:
                    raise self._error(f"duplicate bound on {shown(fields[-1])}, which differs from the first")
                given[column] = bound

    def _check_set(self, name: str) -> None:
        """Some solvers read only the first set of a section, and others mix them all."""
        if (first := self._set_names.setdefault(self._section, name)) != name:
            raise self._error(f"a second {self._section} set, {shown(name)} after {shown(first)}; keep one")

    def _pairs(self, words: list[str]) -> list[tuple[str, float]]:
        if len(words) % 2:
            raise self._error(f"expected a number after each row's name, found {shown(' '.join(words))}")
        pairs = []
        for at in range(0, len(words), 2):
            if words[at] not in self._row_of:
                raise self._error(f"unknown row {shown(words[at])}")
            pairs.append((words[at], self._number(words[at + 1])))
        return pairs

    def _number(self, word: str) -> float:
        if not _NUMBER.fullmatch(word):
            raise self._error(f"{shown(word)} stands where a number should")
        return float(word.lower().replace("d", "e"))  # Fortran writes 1D3

    def _finished(self) -> ProgramBuilder:
        program = self._program
        if self._objective_line and self._row_of.get(self._objective or "") != _FREE_ROW:
            message = f"OBJNAME names {shown(self._objective)}, which is no row of the kind N"
            raise line_error(self._file, self._objective_line, message)
        program.sign = self._stated_sign or program.sign
        program.offset = 0.0 - self._sides["RHS"].get(self._objective or "", 0.0)
        for name, row in self._row_of.items():
            if row != _FREE_ROW:
                self._set_sides(row, self._sides["RHS"].get(name, 0.0), self._sides["RANGES"].get(name))
        for name, column in program.column_of.items():
            unbounded = column not in self._lower and column not in self._upper
            program.lower[column] = self._lower.get(column, 0.0)
            program.upper[column] = (
                1.0 if unbounded and program.integer[column] else self._upper.get(column, math.inf)
            )
            if program.upper[column] < 0 and column not in self._lower:
                program.lower[column] = -math.inf
                program.warnings.append(
                    f"{self._file}: {shown(name)} has a negative upper bound and no lower one, so it is "
                    "read as unbounded below"
                )
        return program

    def _set_sides(self, row: int, side: float, width: float | None) -> None:
        """A range reaches from the right-hand side to the row's open side, or else goes by its sign."""
        below, above = self._program.row_lower[row], self._program.row_upper[row]
        if width is not None:
            downwards = below < 0 or (above == 0 and width < 0)
            below, above = (-abs(width), 0.0) if downwards else (0.0, abs(width))
        self._program.row_lower[row] = below if math.isinf(below) else side + below
        self._program.row_upper[row] = above if math.isinf(above) else side + above

    def _error(self, message: str) -> LineError:
        return line_error(self._file, self._line, message)
