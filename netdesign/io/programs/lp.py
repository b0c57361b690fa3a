"""The LP format, as CPLEX defined it and Gurobi, GLPK, HiGHS, PuLP and Pyomo write it."""

import math
from dataclasses import dataclass, field

from netdesign.io.programs.lp_tokens import END, Heading, LpTokens, is_name, is_number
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
)
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import listed, shown

_SIGNS = {"+": 1.0, "-": -1.0}
_RELATIONS = {"<": "<=", "<=": "<=", "=<": "<=", ">": ">=", ">=": ">=", "=>": ">=", "=": "=", "==": "="}
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_INFINITY = ("inf", "infinity")
_UNSUPPORTED_SECTIONS = {"semi": SEMI_CONTINUOUS, "sos": ORDERED_SETS, "nonlinear": NONLINEAR}
_UNSUPPORTED_TOKENS = {
    **dict.fromkeys("[*^", QUADRATIC),
    "->": INDICATORS,
    ";": "a semicolon belongs to lp_solve's format, which is not read; have lp_solve write MPS",
}


@dataclass
class _Sum:
    terms: dict[int, float] = field(default_factory=dict)  # by column
    constant: float = 0.0


def parse_lp(lines: list[str], file: str) -> ProgramBuilder:
    return _LpReader(LpTokens(lines, file)).read()


class _LpReader:
    def __init__(self, tokens: LpTokens) -> None:
        self._tokens = tokens
        self._program = ProgramBuilder()
        self._section = "objective"
        self._binaries: list[int] = []
        self._unused: list[str] = []  # variables that only a bound or a list names

    def read(self) -> ProgramBuilder:
        tokens = self._tokens
        self._read_objective()
        while self._section != "end":
            if tokens.peek() == END:
                raise InputError(f"{tokens.file}: no End line; the file is cut short")
            if heading := self._heading():
                self._section = heading.section
                tokens.position += heading.length
            elif self._section == "rows":
                self._read_row()
            elif self._section == "bounds":
                self._read_bound()
            elif self._section in ("integers", "binaries"):
                self._read_integer()
            elif self._section in _UNSUPPORTED_SECTIONS:
                raise tokens.error(_UNSUPPORTED_SECTIONS[self._section])
            else:
                raise self._unexpected("+, - or a section such as Subject To")
        if tokens.peek() != END:
            raise self._unexpected("nothing after End")
        return self._finished()

    def _heading(self) -> Heading | None:
        """The section that opens here. A row or a variable may be named like one."""
        tokens = self._tokens
        heading = tokens.headings.get(tokens.position)
        if heading is None or heading.length > 1:
            return heading
        following, alone = tokens.peek(1), tokens.starts_line(1)
        if following == END:
            return heading
        indented = heading.indent > tokens.first_indent
        if not alone and (following == ":" or following in _RELATIONS or following.lower() == "free"):
            return None
        if not alone and following in _SIGNS and (indented or heading.section not in ("rows", "bounds")):
            return None
        if tokens.peek() not in self._program.column_of:
            return heading
        if not indented and self._section in ("integers", "binaries"):
            raise tokens.error(
                f"{shown(tokens.peek())} may be a section or the variable; rename the variable"
            )
        return None if indented else heading

    def _read_objective(self) -> None:
        tokens = self._tokens
        if tokens.peek().lower() not in SENSES:
            raise self._unexpected("Minimize or Maximize")
        self._program.sign = SENSES[tokens.take().lower()]
        if [tokens.peek(ahead).lower() for ahead in range(3)] == ["multi", "-", "objectives"]:
            raise tokens.error("several objectives are not supported; keep one")
        if tokens.peek() == ":":
            tokens.take()
        self._label()
        objective = self._sum()
        self._program.offset = objective.constant
        for column, cost in objective.terms.items():
            self._program.cost[column] = cost

    def _read_row(self) -> None:
        """`sum <= number`, `number <= sum` or `number <= sum <= number`. A sum may hold constants."""
        tokens, program = self._tokens, self._program
        name = self._label() or f"row {len(program.row_names) + 1}"
        if self._constant_length() and tokens.peek(self._constant_length()) in _RELATIONS:
            sides = [(self._constant(), _MIRRORED[self._relation()])]
            only_constant = self._constant_length() and tokens.starts_line(self._constant_length())
            body = _Sum(constant=self._constant()) if only_constant else self._sum()
        else:
            sides, body = [], self._sum()
        if not sides or tokens.peek() in _RELATIONS:
            relation = self._relation()
            sides.append((self._constant(), relation))
        self._end_statement()
        lower, upper = self._interval(sides, -math.inf, math.inf)
        row = program.add_row(name, lower - body.constant, upper - body.constant)
        program.entry_rows += [row] * len(body.terms)
        program.entry_columns += body.terms
        program.entry_values += body.terms.values()

    def _read_bound(self) -> None:
        """`x free`, `x <= number`, `number <= x` or `number <= x <= number`."""
        tokens, program = self._tokens, self._program
        sides = [(self._constant(), _MIRRORED[self._relation()])] if self._constant_length() else []
        column = self._declared_column()
        if not sides and tokens.peek().lower() == "free":
            tokens.take()
            sides = [(-math.inf, ">="), (math.inf, "<=")]
        elif not sides or tokens.peek() in _RELATIONS:
            relation = self._relation()
            sides.append((self._constant(), relation))
        program.lower[column], program.upper[column] = self._interval(
            sides, program.lower[column], program.upper[column]
        )

    def _read_integer(self) -> None:
        column = self._declared_column()
        self._program.integer[column] = True
        if self._section == "binaries":
            self._binaries.append(column)

    def _interval(self, sides: list[tuple[float, str]], lower: float, upper: float) -> tuple[float, float]:
        if len(sides) == 2 and {relation for _, relation in sides} != {"<=", ">="}:
            raise self._tokens.error("the two relations of a range must point the same way", ahead=-1)
        for number, relation in sides:
            lower, upper = (lower if relation == "<=" else number), (upper if relation == ">=" else number)
        return lower, upper

    def _sum(self) -> _Sum:
        """Terms, for as long as signs join them. There may be none."""
        tokens, total = self._tokens, _Sum()
        if tokens.peek() not in _SIGNS and not is_number(tokens.peek()) and not self._at_variable():
            return total
        while True:
            factor = 1.0
            while tokens.peek() in _SIGNS:
                factor *= _SIGNS[tokens.take()]
            if has_number := is_number(tokens.peek()):
                factor *= float(tokens.take())
                if not abs(factor) < INFINITE:
                    raise tokens.error(f"the coefficient {factor:g} is infinite to a solver", ahead=-1)
                if tokens.peek() == "*" and is_name(tokens.peek(1)):
                    tokens.take()
            if self._at_variable():
                column = self._program.column(tokens.take())
                total.terms[column] = total.terms.get(column, 0.0) + factor
            elif has_number:
                total.constant += factor
            else:
                raise self._unexpected("a number or a variable")
            if tokens.peek() not in _SIGNS:
                return total

    def _at_variable(self) -> bool:
        tokens = self._tokens
        name = tokens.peek()
        if not is_name(name) or tokens.peek(1) == ":" or name.lower() in _INFINITY:
            return False
        return tokens.position not in tokens.headings or self._heading() is None

    def _declared_column(self) -> int:
        if not self._at_variable():
            raise self._unexpected("a variable")
        if (name := self._tokens.take()) not in self._program.column_of:
            self._unused.append(name)
        return self._program.column(name)

    def _label(self) -> str | None:
        """A row's name. One such as `1st` is two tokens."""
        tokens = self._tokens
        numbered = is_number(tokens.peek()) and is_name(tokens.peek(1)) and not tokens.starts_line(1)
        length = 2 if numbered else 1
        if tokens.peek(length) != ":" or not (is_name(tokens.peek()) or is_number(tokens.peek())):
            return None
        return "".join(tokens.take() for _ in range(length + 1)).removesuffix(":")

    def _constant_length(self) -> int:
        """How many tokens the number here has, with its sign. 0 if there is none."""
        signed = self._tokens.peek() in _SIGNS
        token = self._tokens.peek(signed)
        return 1 + signed if is_number(token) or token.lower() in _INFINITY else 0

    def _constant(self) -> float:
        if not self._constant_length():
            raise self._unexpected("a number", "; variables belong on the left" * (self._section == "rows"))
        return float("".join([self._tokens.take() for _ in range(self._constant_length())]))

    def _relation(self) -> str:
        if self._tokens.peek() not in _RELATIONS:
            raise self._unexpected("<=, >= or =" if self._section == "bounds" else "+, -, <=, >= or =")
        return _RELATIONS[self._tokens.take()]

    def _end_statement(self) -> None:
        """What follows a right-hand side on its line would pass for the start of the next row."""
        if not self._tokens.starts_line() and self._tokens.peek(1) != ":":
            raise self._unexpected("the end of the row", "; its right-hand side is one number")

    def _unexpected(self, expected: str, hint: str = "") -> LineError:
        token = self._tokens.peek()
        found = "the end of the file; it may be cut short" if token == END else f"{shown(token)}{hint}"
        return self._tokens.error(_UNSUPPORTED_TOKENS.get(token, f"expected {expected}, found {found}"))

    def _finished(self) -> ProgramBuilder:
        program, file = self._program, self._tokens.file
        for column in self._binaries:
            program.lower[column] = max(program.lower[column], 0.0)
            program.upper[column] = min(program.upper[column], 1.0)
        if self._unused:
            program.warnings.append(
                f"{file}: in no row and not in the objective, so perhaps mistyped: {listed(self._unused)}"
            )
        if crossed := [
            name for name, at in program.column_of.items() if program.upper[at] < 0 == program.lower[at]
        ]:
            program.warnings.append(
                f"{file}: a negative upper bound leaves the lower bound at 0, for {listed(crossed)}"
            )
        if divided := [name for name in program.column_of if is_number(name.rpartition("/")[2])]:
            program.warnings.append(
                f"{file}: the format has no division, so these are names: {listed(divided)}"
            )
        return program
