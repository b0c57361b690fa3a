"""Capacities and side rows in the primal-dual method: their duals change what the lines cost.

The rows' columns are the shares of the working lines, then their flows, then an edit's own columns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.side_rows import COST, LOWER, UPPER, SideRows
from netdesign_heuristics.synthesis.bounds.lines import Lines
from netdesign_models.core.arrays import Floats, Ints

Singles = NDArray[np.float32]

ROW_PACE, TOLL_PACE = 0.3, 1.0  # step lengths, as shares of the longest that would be stable on their own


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


def limits_of(
    lines: Lines, rows: SideRows, charges: Charges, share_step: float, flow_step: Floats, flow_unit: float
) -> Limits:
    """The `lines` and the costs of `rows` are in the method's units already, but not the rows' flows.

    A dual's step is the inverse of how far the primal steps that it causes would move its own row.
    """
    count, links = len(lines.link), (len(rows.start) - 1 - len(rows.outside)) // 2
    columns = np.concatenate([lines.link, links + lines.link, 2 * links + np.arange(len(rows.outside))])
    sizes = rows.start[columns + 1] - rows.start[columns]
    column = np.repeat(np.arange(len(columns)), sizes)
    entry = np.arange(len(column)) + (rows.start[columns] - np.cumsum(sizes) + sizes)[column]
    row, value = rows.row[entry], rows.value[entry] * np.where(column // count == 1, flow_unit, 1.0)

    # A row that these lines cannot break would only shorten the steps of the others.
    lower = np.append(np.zeros(2 * count), rows.outside[:, LOWER])
    upper = np.concatenate([np.ones(count), lines.high, rows.outside[:, UPPER]])
    least_activity = np.bincount(
        row, value * np.where(value > 0, lower[column], upper[column]), len(rows.need)
    )
    live = (least_activity < rows.need) | (rows.least < 0) | (charges.multipliers != 0)
    # Nor does a column count that could only do harm, and so stays at 0.
    useful = np.bincount(column, live[row] & ((value > 0) | (rows.least[row] < 0)), len(columns)) > 0
    useful |= np.append(
        np.ones(2 * count, bool), (rows.outside[:, COST] != 0) | (rows.outside[:, LOWER] != 0)
    )
    row, column, value = (part[live[row] & useful[column]] for part in (row, column, value))

    own, crowd = column >= 2 * count, np.bincount(column, minlength=len(columns))
    step = np.concatenate([np.full(count, share_step), flow_step, np.zeros(len(rows.outside))])
    response = np.maximum(share_step, np.bincount(row, value**2 * (step * crowd)[column], len(rows.need)))
    inertia = np.bincount(column[own], (value**2 / response[row])[own], len(columns))[2 * count :]
    step[2 * count :] = np.divide(1, inertia, out=np.zeros(len(inertia)), where=inertia > 0)
    response += np.bincount(row[own], (value**2 * (step * crowd)[column])[own], len(rows.need))

    width = lines.high - lines.low
    kink = np.divide(
        lines.at_high - lines.at_low, width, out=np.zeros(count), where=lines.limited & (width > 0)
    )
    toll_step = lines.limited * TOLL_PACE / (flow_step + lines.high**2 * share_step)
    return Limits(
        any=bool(live.any() or lines.limited.any() or (lines.slope < 0).any()),
        charges=charges,
        lines=np.column_stack(
            [lines.slope, lines.low, lines.high, lines.at_low, lines.at_high, kink, toll_step]
        ),
        outside=rows.outside,
        row=row,
        column=column,
        value=value,
        need=rows.need,
        least=rows.least,
        row_step=live * ROW_PACE / response,
        outside_step=step[2 * count :],
        amount=np.zeros(len(columns)),
        surcharge=np.zeros(len(columns)),
    )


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
