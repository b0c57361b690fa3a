"""A compiled model as the text of an LP or MPS file, and a point as a HiGHS solution file.

The files keep to what every common reader takes in the same sense. HiGHS's own writer does not: CBC and GLPK
misread its section names, its constant in the objective and its maximization in MPS.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel

LONGEST_NAME = 90  # CBC stops at 100, and a name may get a number to keep it distinct
TERMS_A_LINE = 4  # some readers stop at 560 characters
RELATIONS = {"L": "<=", "G": ">=", "E": "="}
CONSTANT = "objective_constant"  # a column that is fixed at 1
_MISREAD = re.compile(
    r"[\d.,(]|e\d|inf|nan|(min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\.t\.|subject|such|bounds?|free"
    r"|bin|binary|binaries|gen|generals?|integers?|semis?|sos|end|obj|rhs|ranges|name|marker)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Named:
    """A program with no constant, whole bounds on its integers, and one right-hand side for each row."""

    milp: Milp
    columns: list[str]
    rows: list[tuple[str, str, float]]  # the name, L, G or E, and the side


def model_file(compiled: CompiledModel, ending: str) -> bytes:
    """The model under its own names; `ending` is `.lp` or `.mps`."""
    lines = (_lp_lines if ending == ".lp" else _mps_lines)(_named(compiled), compiled.sign)
    return "\n".join([*lines, ""]).encode()


def solution_file(compiled: CompiledModel, point: Floats) -> bytes:
    """The point in the form that `Highs.readSolution` takes."""
    names = _column_names(compiled)
    values = [*point.tolist(), 1.0][: len(names)]
    lines = ["Model status", "Unknown", "", "# Primal solution values", "Feasible"]
    lines += [f"Objective {compiled.sign * compiled.milp.objective(point)!r}", f"# Columns {len(names)}"]
    lines += [f"{name} {_number(value)}" for name, value in zip(names, values, strict=True)]
    return "\n".join([*lines, ""]).encode()


def file_names(names: Iterable[str]) -> list[str]:
    """Pyomo's names in the characters that both formats allow, kept distinct: `assign(t1,s2)`."""
    taken: dict[str, None] = {}
    for name in names:
        letters = "".join(
            part for part in unicodedata.normalize("NFKD", name) if not unicodedata.combining(part)
        )
        stem = letters.replace("[", "(").replace("]", ")").replace("'", "")
        stem = re.sub(r"[^A-Za-z0-9_.,()]", "_", stem)
        stem = stem[: LONGEST_NAME - 1] + stem[LONGEST_NAME - 1 :][-1:]  # it keeps its closing bracket
        stem = f"_{stem}" if _MISREAD.match(stem) else stem
        taken[f"{stem}#{len(taken)}" if stem in taken else stem] = None
    return list(taken)


def _column_names(compiled: CompiledModel) -> list[str]:
    names = list(map(compiled.column_name, range(len(compiled.milp.cost))))
    return file_names([*names, CONSTANT] if compiled.milp.offset or not names else names)


def _named(compiled: CompiledModel) -> _Named:
    milp, columns = compiled.milp, _column_names(compiled)
    sides = []
    for row, (least, most) in enumerate(zip(milp.row_lower.tolist(), milp.row_upper.tolist(), strict=True)):
        kinds = {"E": least} if least == most else {"L": most, "G": least}
        sides += [(row, kind, side) for kind, side in kinds.items() if math.isfinite(side)]
    rows = np.array([row for row, _, _ in sides], dtype=np.int64)
    names = file_names(map(compiled.row_name, rows.tolist()))
    matrix, (lower, upper), width = milp.matrix[rows], milp.whole_bounds(), len(columns)
    plain = Milp(
        np.append(milp.cost, milp.offset)[:width],
        sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(len(rows), width)),
        milp.row_lower[rows],
        milp.row_upper[rows],
        np.append(lower, 1.0)[:width],
        np.append(upper, 1.0)[:width],
        np.append(milp.integer, False)[:width],
    )
    return _Named(
        plain, columns, [(name, kind, side) for name, (_, kind, side) in zip(names, sides, strict=True)]
    )


def _lp_lines(named: _Named, sign: int) -> Iterator[str]:
    milp, columns = named.milp, named.columns

    def summed(terms: Iterable[tuple[int, float]]) -> str:
        words = [
            f"{'-' if value < 0 else '+'} {_number(abs(value))} {columns[column]}" for column, value in terms
        ]
        lines = (
            " ".join(words[first : first + TERMS_A_LINE]) for first in range(0, len(words), TERMS_A_LINE)
        )
        return "\n  ".join(lines) or f"0 {columns[0]}"

    # Every column is in the objective, so that a reader meets them all, and in order.
    yield "Minimize" if sign > 0 else "Maximize"
    yield f" obj: {summed(enumerate((sign * milp.cost).tolist()))}"
    yield "Subject To"
    for (name, kind, side), terms in zip(named.rows, _lines_of(milp.matrix), strict=True):
        yield f" {name}: {summed(terms)} {RELATIONS[kind]} {_number(side)}"
    if not named.rows:
        yield f" no_rows: {summed([])} >= 0"  # GLPK needs a row
    yield "Bounds"
    binary = milp.integer & (milp.lower == 0) & (milp.upper == 1)
    for column in np.flatnonzero(~binary & ((milp.lower != 0) | (milp.upper != np.inf))):
        name, lower, upper = columns[column], milp.lower[column], milp.upper[column]
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif upper == np.inf:
            yield f" {name} free" if lower == -np.inf else f" {name} >= {_number(lower)}"
        else:
            yield f" {_number(lower)} <= {name} <= {_number(upper)}"
    for section, members in (("Binaries", binary), ("Generals", milp.integer & ~binary)):
        if members.any():
            yield section
            yield from (f" {columns[column]}" for column in np.flatnonzero(members))
    yield "End"


def _mps_lines(named: _Named, sign: int) -> Iterator[str]:
    milp, columns = named.milp, named.columns
    if sign < 0:
        yield "* The model maximizes, which not every reader of MPS can. This file minimizes its negative."
    yield from ("NAME netdesign FREE", "ROWS", " N obj")
    yield from (f" {kind} {name}" for name, kind, _ in named.rows)
    yield "COLUMNS"
    among_integers = False
    for column, terms in enumerate(_lines_of(milp.matrix.tocsc())):
        if milp.integer[column] != among_integers:
            among_integers = not among_integers
            yield f" MARKER 'MARKER' '{'INTORG' if among_integers else 'INTEND'}'"
        yield f" {columns[column]} obj {_number(milp.cost[column])}"
        yield from (f" {columns[column]} {named.rows[row][0]} {_number(value)}" for row, value in terms)
    if among_integers:
        yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f" RHS {name} {_number(side)}" for name, _, side in named.rows if side)
    yield "BOUNDS"
    # Readers differ on the bounds of an integer that has none, so both of its bounds are written.
    for column in np.flatnonzero(milp.integer | (milp.lower != 0) | (milp.upper != np.inf)).tolist():
        name, lower, upper = columns[column], milp.lower[column], milp.upper[column]
        if lower == upper:
            yield f" FX BOUND {name} {_number(lower)}"
        elif lower == -np.inf and upper == np.inf:
            yield f" FR BOUND {name}"
        else:
            yield f" MI BOUND {name}" if lower == -np.inf else f" LO BOUND {name} {_number(lower)}"
            yield f" PL BOUND {name}" if upper == np.inf else f" UP BOUND {name} {_number(upper)}"
    yield "ENDATA"


def _lines_of(matrix: Any) -> Iterator[list[tuple[int, float]]]:
    """The index and value of each entry, for each row of a CSR matrix or each column of a CSC one."""
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return (entries[start:end] for start, end in pairwise(matrix.indptr.tolist()))


def _number(value: float) -> str:
    """The fewest digits that read back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
