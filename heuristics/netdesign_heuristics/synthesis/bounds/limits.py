"""Capacities and side rows in the primal-dual method: their duals change what the lines cost.

The rows' columns are the shares of the working lines, then their flows, then an edit's own columns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.side_rows import COST, LOWER, UPPER, SideRows
from netdesign_heuristics.synthesis.bounds.lines import Lines
from netdesign_models.core.arrays import Bools, Floats, Ints

Singles = NDArray[np.float32]

ROW_PACE, TOLL_PACE = 0.3, 1.0  # of the steps that would be stable alone; a toll's has much room to spare


class Charges(NamedTuple):
    """Where this part of the method stands."""

    tolls: Floats  # by working line
    multipliers: Floats  # by row
    level: Floats  # of each of the edit's own columns


class Limits(NamedTuple):
    any: bool
    charges: Charges
    lines: Floats  # [line, fact], as named below
    outside: Floats  # [column, fact], as in `SideRows`
    row: Ints  # by entry of the rows, as are the next two
    column: Ints
    value: Floats
    need: Floats  # by row, as are the next two
    least: Floats
    row_step: Floats
    outside_step: Floats
    amount: Floats  # by column: its value ahead
    surcharge: Floats  # by column


SLOPE, LOW, HIGH, AT_LOW, AT_HIGH, KINK, TOLL_STEP = range(7)  # the kink is the toll of the piece's own slope


class _Entries(NamedTuple):
    row: Ints
    column: Ints
    value: Floats

    def only(self, chosen: Bools) -> "_Entries":
        return _Entries(self.row[chosen], self.column[chosen], self.value[chosen])


def limits_of(
    lines: Lines, rows: SideRows, charges: Charges, share_step: float, flow_step: Floats, flow_unit: float
) -> Limits:
    """The `lines` and the costs of `rows` are in the method's units already, but not the rows' flows."""
    count = len(lines.link)
    entries, live = _live(_entries_of(lines, rows, flow_unit), lines, rows, charges.multipliers)
    row_step, outside_step = _steps(entries, rows, share_step, flow_step)
    width, rise = lines.high - lines.low, lines.at_high - lines.at_low
    kink = np.divide(rise, width, out=np.zeros(count), where=lines.limited & (width > 0))
    toll_step = lines.limited * TOLL_PACE / (flow_step + lines.high**2 * share_step)
    facts = lines.slope, lines.low, lines.high, lines.at_low, lines.at_high, kink, toll_step
    return Limits(
        any=bool(live.any() or lines.limited.any() or (lines.slope < 0).any()),
        charges=charges,
        lines=np.column_stack(facts),
        outside=rows.outside,
        row=entries.row,
        column=entries.column,
        value=entries.value,
        need=rows.need,
        least=rows.least,
        row_step=live * row_step,
        outside_step=outside_step,
        amount=np.zeros(2 * count + len(rows.outside)),
        surcharge=np.zeros(2 * count + len(rows.outside)),
    )


def _entries_of(lines: Lines, rows: SideRows, flow_unit: float) -> _Entries:
    """A line stands in the rows as its link does."""
    count, links = len(lines.link), (len(rows.start) - 1 - len(rows.outside)) // 2
    columns = np.concatenate([lines.link, links + lines.link, 2 * links + np.arange(len(rows.outside))])
    sizes = rows.start[columns + 1] - rows.start[columns]
    column = np.repeat(np.arange(len(columns)), sizes)
    place_in_column = np.arange(len(column)) - (np.cumsum(sizes) - sizes)[column]
    entry = rows.start[columns[column]] + place_in_column
    is_flow = (count <= column) & (column < 2 * count)
    return _Entries(rows.row[entry], column, rows.value[entry] * np.where(is_flow, flow_unit, 1.0))


def _live(entries: _Entries, lines: Lines, rows: SideRows, multipliers: Floats) -> tuple[_Entries, Bools]:
    """The entries and rows that matter. The others would only shorten the steps.

    A row does not matter if these lines cannot break it, nor a column that only does harm and so stays at 0.
    """
    (row, column, value), count, outside = entries, len(lines.link), rows.outside
    lower = np.append(np.zeros(2 * count), outside[:, LOWER])
    upper = np.concatenate([np.ones(count), lines.high, outside[:, UPPER]])
    least_terms = value * np.where(value > 0, lower[column], upper[column])
    equation = rows.least < 0
    live = (np.bincount(row, least_terms, len(rows.need)) < rows.need) | equation | (multipliers != 0)
    moves = np.append(np.ones(2 * count, bool), (outside[:, COST] != 0) | (outside[:, LOWER] != 0))
    moves[column[live[row] & ((value > 0) | equation[row])]] = True
    return entries.only(live[row] & moves[column]), live


def _steps(entries: _Entries, rows: SideRows, share_step: float, flow_step: Floats) -> tuple[Floats, Floats]:
    """Those of the rows, and of the edit's own columns.

    A row's is the inverse of its response: how far the primal steps that it causes would move it. An own
    column gets the step that makes it count in its rows as much as all the lines do.
    """
    first_own, row_count = 2 * len(flow_step), len(rows.need)
    crowd = np.bincount(entries.column, minlength=first_own + len(rows.outside))  # rows in each column
    by_lines, own = entries.only(entries.column < first_own), entries.only(entries.column >= first_own)

    def response(part: _Entries, steps: Floats) -> Floats:
        return np.bincount(part.row, part.value**2 * steps * crowd[part.column], row_count).astype(float)

    line_step = np.append(np.full(len(flow_step), share_step), flow_step)
    to_lines = np.maximum(share_step, response(by_lines, line_step[by_lines.column]))
    inertia = np.bincount(own.column - first_own, own.value**2 / to_lines[own.row], len(rows.outside))
    own_step = np.divide(1, inertia, out=np.zeros(len(inertia)), where=inertia > 0)
    return ROW_PACE / (to_lines + response(own, own_step[own.column - first_own])), own_step


@inner_kernel
def charge_lines(limits: Limits, fixed: Singles, rate: Singles) -> None:
    """Set the lines' costs under the present duals, and let the edit's own columns take their step."""
    tolls, multipliers, level = limits.charges
    facts, surcharge, lines = limits.lines, limits.surcharge, len(tolls)
    for column in range(len(surcharge)):
        surcharge[column] = 0.0
    for entry in range(len(limits.row)):
        surcharge[limits.column[entry]] -= multipliers[limits.row[entry]] * limits.value[entry]
    for line in range(lines):
        slope = facts[line, SLOPE] + surcharge[lines + line]
        toll = max(tolls[line], -slope)
        at_low = facts[line, AT_LOW] - toll * facts[line, LOW]
        fixed[line] = min(at_low, facts[line, AT_HIGH] - toll * facts[line, HIGH]) + surcharge[line]
        rate[line] = slope + toll
        if facts[line, TOLL_STEP] > 0:
            tolls[line] = toll
    for other in range(len(level)):
        cost = limits.outside[other, COST] + surcharge[2 * lines + other]
        new = level[other] - limits.outside_step[other] * cost
        new = min(limits.outside[other, UPPER], max(limits.outside[other, LOWER], new))
        limits.amount[2 * lines + other], level[other] = new + new - level[other], new


@inner_kernel
def raise_charges(limits: Limits, share: Singles, side: Singles, pull: Singles) -> None:
    """A flow beyond its line's range changes the toll, and a broken row its multiplier."""
    tolls, multipliers, _ = limits.charges
    facts, amount, lines = limits.lines, limits.amount, len(tolls)
    flows = amount[lines : 2 * lines]
    for line in range(lines):
        amount[line], flows[line] = share[line], 0.0
    for root in range(len(side)):
        for line in range(lines):
            flows[line] += pull[root, line] * side[root, line] / 2
    for line in range(lines):
        low, high, step = (
            facts[line, LOW] * share[line],
            facts[line, HIGH] * share[line],
            facts[line, TOLL_STEP],
        )
        if_over, if_under = (
            tolls[line] + step * (flows[line] - high),
            tolls[line] + step * (flows[line] - low),
        )
        tolls[line] = max(if_over, min(if_under, facts[line, KINK]))
        pays = facts[line, SLOPE] + facts[line, KINK] + limits.surcharge[lines + line] < 0
        flows[line] = high if pays else max(low, flows[line])

    for entry in range(len(limits.row)):
        row = limits.row[entry]
        multipliers[row] -= limits.row_step[row] * limits.value[entry] * amount[limits.column[entry]]
    for row in range(len(multipliers)):
        multipliers[row] = max(limits.least[row], multipliers[row] + limits.row_step[row] * limits.need[row])
