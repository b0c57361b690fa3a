"""An edit's rows inside the kernels: what it adds to them, and to the cost, when a terminal joins a site."""

from typing import NamedTuple

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.side_rows import SideRows, take, take_at_penalty
from netdesign_models.core.arrays import Bools, Floats


class PackedRows(NamedTuple):
    """The columns are the sites' steps, loads and counts, the links if any is in a row, then the user's."""

    rows: SideRows
    whole: Bools  # which of the user's variables take whole values
    first_load: int
    first_count: int
    first_link: int
    first_own: int
    on_terminals: bool  # whether it matters to any row where the terminals go


@inner_kernel
def link_column(side: PackedRows, terminal: int, site: int) -> int:
    return side.first_link + terminal * (side.first_count - side.first_load) + site


@inner_kernel
def join(
    side: PackedRows, shortfall: Floats, terminal: int, site: int, demand: float, members: float
) -> None:
    """Count a terminal in at a site; or out, with its demand and members negative."""
    take(side.rows, shortfall, side.first_load + site, demand)
    take(side.rows, shortfall, side.first_count + site, members)
    if side.first_own > side.first_link:
        take(side.rows, shortfall, link_column(side, terminal, site), 1.0 if members > 0 else -1.0)


@inner_kernel
def join_at_penalty(
    side: PackedRows,
    shortfall: Floats,
    penalty: Floats,
    terminal: int,
    site: int,
    demand: float,
    members: float,
) -> float:
    """As `join`, and return the change in what the broken rows cost."""
    change = take_at_penalty(side.rows, shortfall, penalty, side.first_load + site, demand)
    change += take_at_penalty(side.rows, shortfall, penalty, side.first_count + site, members)
    if side.first_own > side.first_link:
        amount = 1.0 if members > 0 else -1.0
        change += take_at_penalty(side.rows, shortfall, penalty, link_column(side, terminal, site), amount)
    return change


@inner_kernel
def link_surcharge(
    side: PackedRows,
    multipliers: Floats,
    surcharge: Floats,
    terminal: int,
    site: int,
    demand: float,
    members: float,
) -> float:
    """What the relaxed rows add to a link's cost. `price_rows` has set the `surcharge` of the sites."""
    total = demand * surcharge[side.first_load + site] + members * surcharge[side.first_count + site]
    if side.first_own > side.first_link:
        column = link_column(side, terminal, site)
        for entry in range(side.rows.start[column], side.rows.start[column + 1]):
            total -= multipliers[side.rows.row[entry]] * side.rows.value[entry]
    return float(total)
