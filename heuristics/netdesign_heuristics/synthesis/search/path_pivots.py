"""One pivot of the simplex method on the path program."""

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.synthesis.search.path_program import (
    OVER,
    SIZE,
    UNDER,
    WORK,
    Basis,
    Lines,
    PathProgram,
    Scratch,
)
from netdesign_models.core.arrays import Floats, Ints

NOTHING = 1e-11  # an entry of the inverse, or a share of a demand, that is only rounding
LEAST_PIVOT = 1e-7
KEY, EXTRA, ROW, KINDS = range(4)  # what leaves the basis is known by its kind plus KINDS times its number

Limit = tuple[float, float, int]  # a step, its pivot, and what then leaves


@inner_kernel
def along(paths: Ints, path: int, values: Floats) -> float:
    """The sum of the links' values along a path."""
    total = 0.0
    for place in range(path + 1, path + 1 + paths[path]):
        total += values[paths[place]]
    return total


@inner_kernel
def add_line(lines: Lines, line: int, amount: float, totals: Floats) -> None:
    """Add a multiple of a row to totals by link, or of a link's column to totals by row."""
    for entry in range(lines.start[line], lines.start[line + 1]):
        totals[lines.place[entry]] += amount * lines.value[entry]


@inner_kernel
def pivot(program: PathProgram, basis: Basis, scratch: Scratch, commodity: int, entering: int) -> bool:
    """Send flow on the path `entering`; or, with a commodity of -1, let go of the tight row in that place.

    The row goes under its limit if its toll is negative, and over it otherwise. False if the basis is full.
    """
    size, column, change = basis.counts[SIZE], scratch.column, scratch.change
    changed = _follow(program, basis, scratch, commodity, entering)
    step, kind, leaving = _ratio_test(basis, scratch, commodity, changed)
    possible = step < np.inf and (kind != ROW or size + 1 < len(column))
    step = step if possible else 0.0
    _move_flows(program, basis, scratch, commodity, step)
    if possible:
        if kind == ROW:
            _tighten(program, basis, scratch, leaving)
            leaving = size
        elif kind == KEY:
            leaving = _replace_key(basis, scratch, leaving, leaving == commodity)
        if leaving < 0:  # the entering path is the commodity's only one
            basis.key[commodity], basis.key_flow[commodity] = entering, program.demand[commodity]
        else:
            _eliminate(basis, column, leaving)
            basis.extra[leaving], basis.extra_flow[leaving] = entering, step
            basis.extra_commodity[leaving] = commodity
            if commodity < 0:
                _loosen(program, basis, leaving, entering)
    for row in scratch.changed[:changed]:
        basis.activity[row] += step * change[row]
        change[row], scratch.listed[row] = 0.0, 0
    return bool(possible)


@inner_kernel
def _follow(program: PathProgram, basis: Basis, scratch: Scratch, commodity: int, entering: int) -> int:
    """Work out how the basic paths give way so that the tight rows stay tight. Count the rows that change."""
    size, column, inverse, changed = basis.counts[SIZE], scratch.column, basis.inverse, 0
    if commodity < 0:
        sign = 1.0 if basis.toll[basis.tight_row[entering]] < 0 else -1.0
        for place in range(size):
            column[place] = sign * inverse[place, entering]
    else:
        changed = _shift(program, scratch, changed, basis.key[commodity], entering, 1.0)
        scratch.key_change[commodity] = -1.0
        for place in range(size):
            column[place] = 0.0
        for row in scratch.changed[:changed]:
            if basis.status[row] >= 0:
                for place in range(size):
                    column[place] += inverse[place, basis.status[row]] * scratch.change[row]
    for place in range(size):
        if abs(column[place]) < NOTHING:
            column[place] = 0.0
        else:
            owner = basis.extra_commodity[place]
            changed = _shift(program, scratch, changed, basis.extra[place], basis.key[owner], column[place])
            scratch.key_change[owner] += column[place]
    return changed


@inner_kernel
def _shift(program: PathProgram, scratch: Scratch, changed: int, old: int, new: int, amount: float) -> int:
    """Note in the rows' `change` that an amount moves from one path to another."""
    paths, (start, rows, values) = program.paths, program.by_link
    for path, rise in (old, -amount), (new, amount):
        for place in range(path + 1, path + 1 + paths[path]):
            for entry in range(start[paths[place]], start[paths[place] + 1]):
                row = rows[entry]
                scratch.change[row] += rise * values[entry]
                if not scratch.listed[row]:
                    scratch.listed[row], scratch.changed[changed] = 1, row
                    changed += 1
    return changed


@inner_kernel
def _ratio_test(basis: Basis, scratch: Scratch, commodity: int, changed: int) -> tuple[float, int, int]:
    """How far the flows can move, and what stops them. Of equals, the one with the largest pivot leaves."""
    best, owner = (np.inf, 0.0, -1), commodity
    for place in range(-1, basis.counts[SIZE]):  # the entering path, then the extra ones
        if place >= 0:
            if not scratch.column[place]:
                continue
            owner = basis.extra_commodity[place]
            best = _sooner(best, basis.extra_flow[place], scratch.column[place], EXTRA + KINDS * place)
        if owner >= 0:
            best = _sooner(best, basis.key_flow[owner], -scratch.key_change[owner], KEY + KINDS * owner)
    for row in scratch.changed[:changed]:
        if basis.status[row] < 0:
            sign = 1.0 if basis.status[row] == UNDER else -1.0
            room = basis.limit[row] - basis.activity[row]
            best = _sooner(best, sign * room, sign * scratch.change[row], ROW + KINDS * row)
    return best[0], best[2] % KINDS, best[2] // KINDS


@inner_kernel
def _sooner(best: Limit, room: float, speed: float, leaving: int) -> Limit:
    if speed > LEAST_PIVOT:
        step = max(0.0, room) / speed
        if step < best[0] or (step == best[0] and speed > best[1]):
            return step, speed, leaving
    return best


@inner_kernel
def _move_flows(program: PathProgram, basis: Basis, scratch: Scratch, commodity: int, step: float) -> None:
    for place in range(-1, basis.counts[SIZE]):
        owner = commodity if place < 0 else basis.extra_commodity[place]
        if owner >= 0 and (place < 0 or scratch.column[place]):
            dust = NOTHING * program.demand[owner]
            flow = basis.key_flow[owner] + step * scratch.key_change[owner]
            basis.key_flow[owner], scratch.key_change[owner] = flow if flow > dust else 0.0, 0.0
            if place >= 0:
                flow = basis.extra_flow[place] - step * scratch.column[place]
                basis.extra_flow[place] = flow if flow > dust else 0.0


@inner_kernel
def _tighten(program: PathProgram, basis: Basis, scratch: Scratch, row: int) -> None:
    """Border the basis with a row and its slack, whose place the entering column is about to take."""
    size, inverse, paths, weight = basis.counts[SIZE], basis.inverse, program.paths, scratch.weight
    for place in range(size):
        inverse[size, place], inverse[place, size] = 0.0, 0.0
    inverse[size, size] = 1.0
    add_line(program.by_row, row, 1.0, weight)
    for place in range(size):
        key = basis.key[basis.extra_commodity[place]]
        entry = along(paths, basis.extra[place], weight) - along(paths, key, weight)
        if entry != 0:
            _add_row(inverse, size, place, -entry, size)
    add_line(program.by_row, row, -1.0, weight)
    scratch.column[size] = scratch.change[row]
    basis.tight_row[size], basis.status[row], basis.counts[SIZE] = row, size, size + 1


@inner_kernel
def _replace_key(basis: Basis, scratch: Scratch, commodity: int, is_entering: bool) -> int:
    """Let an extra path trade places with the commodity's key, and return that place; -1 if it has none."""
    size, inverse, column, chosen = basis.counts[SIZE], basis.inverse, scratch.column, -1
    for place in range(size):
        if basis.extra_commodity[place] != commodity:
            continue
        if chosen < 0:
            chosen, column[place] = place, is_entering - column[place]
            for tight in range(size):
                inverse[place, tight] = -inverse[place, tight]
        else:
            column[chosen] -= column[place]
            _add_row(inverse, chosen, place, -1.0, size)
    if chosen >= 0:
        basis.key[commodity], basis.key_flow[commodity] = basis.extra[chosen], basis.extra_flow[chosen]
    return chosen


@inner_kernel
def _eliminate(basis: Basis, column: Floats, leaving: int) -> None:
    """Update the inverse for a new column in the place `leaving`."""
    size, inverse = basis.counts[SIZE], basis.inverse
    for tight in range(size):
        inverse[leaving, tight] /= column[leaving]
    for place in range(size):
        if column[place] and place != leaving:
            _add_row(inverse, place, leaving, -column[place], size)
            basis.counts[WORK] += size // 8


@inner_kernel
def _loosen(program: PathProgram, basis: Basis, place: int, tight: int) -> None:
    """Take a row that is no longer tight out of the basis, together with its slack in `place`."""
    last, inverse, row = basis.counts[SIZE] - 1, basis.inverse, basis.tight_row[tight]
    for other in range(last + 1):
        inverse[place, other] = inverse[last, other]
    for other in range(last):
        inverse[other, tight] = inverse[other, last]
    basis.extra[place], basis.extra_flow[place] = basis.extra[last], basis.extra_flow[last]
    basis.extra_commodity[place], basis.tight_row[tight] = basis.extra_commodity[last], basis.tight_row[last]
    basis.status[basis.tight_row[tight]], basis.counts[SIZE] = tight, last
    basis.status[row] = UNDER if basis.toll[row] < 0 else OVER
    toll = 0.0 if basis.toll[row] < 0 else program.penalty[row]
    add_line(program.by_row, row, toll - basis.toll[row], basis.length)
    basis.toll[row] = toll


@inner_kernel
def _add_row(matrix: Floats, row: int, other: int, factor: float, size: int) -> None:
    to, given = matrix[row], matrix[other]
    for place in range(size):
        to[place] += factor * given[place]
