"""Reads an edit into the arrays, and into the rows that the arrays cannot state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, arrays_of, new_arrays
from netdesign_heuristics.concentrator.folding import alive, simplified
from netdesign_heuristics.concentrator.patterns import (
    joined_terminals,
    with_loads_and_counts,
    with_one_row_a_terminal,
    with_whole_levels,
)
from netdesign_heuristics.concentrator.rows import LINK, OWN, STEP, Rows, new_entries, no_rows, shape_of
from netdesign_heuristics.core.edits import Terms, read_terms
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.switches import LEFT_OUT, disaggregated
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.modelling.edit import Edit


class Loosened(ConcentratorInstance):
    """An instance with no capacities, for an edit that drops some. It remembers what the edit keeps."""

    def __init__(self, built: ConcentratorInstance, unlimited: Bools, *, covered: bool) -> None:
        super().__init__(built.data)
        self.capacity, self.type_capacity = self.capacity + np.inf, self.type_capacity + np.inf
        self.sizes = np.where(unlimited[:, None], self.sizes, built.sizes)
        self.cover = built.sizes if covered else None  # `capacity_cover` still counts the old sizes


def relaxed(instance: ConcentratorInstance, edit: Edit, formulation: str) -> ConcentratorInstance | None:
    """An instance whose bounds hold where an edit drops rows. Only open sites may serve, as before."""
    dropped = {name for name, _, _ in edit.dropped}
    if edit.widened.any() or not dropped <= {"capacity", "linking", "capacity_cover"}:
        return None
    if "capacity" not in dropped:
        return instance if "linking" not in dropped or instance.demand.all() else None
    if "linking" in dropped or formulation != "strong":
        return None
    unlimited = np.zeros(len(instance.sites), np.bool_)
    unlimited[[instance.site_index[site] for name, site, _ in edit.dropped if name == "capacity"]] = True
    return Loosened(instance, unlimited, covered="capacity_cover" not in dropped)


@dataclass(frozen=True, eq=False)
class Reading:
    """The edited problem. Without an edit it is the instance's arrays, and no rows."""

    arrays: ConcentratorArrays
    rows: Rows
    group: Ints  # each of the instance's terminals' position in the arrays
    own: Ints  # each of the user's variables' column in the edit's program

    @cached_property
    def hopeless(self) -> bool:
        """Whether it is plain to see that there is no design."""
        arrays = self.arrays
        fits = np.isfinite(arrays.cost) & (arrays.demand[:, None] <= arrays.capacity)
        return not fits.any(axis=1).all() or bool(np.isinf(arrays.step_cost[arrays.forced]).all(axis=1).any())


class Readings(dict[tuple[int, int], tuple[Reading, ConcentratorInstance, Edit | None]]):
    """By the identities of an instance and an edit, which are kept alive beside their reading."""


def reading_of(instance: ConcentratorInstance, search: Search) -> Reading:
    """The problem under the search's edit. It is read once for all who share the search's state."""
    known, key = search.state.get(Readings) or search.state.keep(Readings()), (id(instance), id(search.edit))
    if key not in known:
        known[key] = read(instance, search.edit), instance, search.edit
    return known[key][0]


def read(instance: ConcentratorInstance, edit: Edit | None) -> Reading:
    arrays = arrays_of(instance)
    if edit is None:
        return Reading(arrays, no_rows(arrays), np.arange(len(arrays.demand)), np.zeros(0, np.int64))
    terms = _terms(instance, arrays, edit)
    arrays = _with_prices_and_bounds(arrays, terms)
    rows = _rows(arrays, terms)
    if isinstance(instance, Loosened) and instance.cover is not None:
        rows = _with_cover(rows, instance.cover, float(instance.demand.sum()))
    fixed = _parts(arrays, terms.lower > 0)[2]
    arrays, rows = simplified(arrays, with_loads_and_counts(arrays, alive(arrays, rows), fixed))[:2]
    group, arrays, rows = joined_terminals(arrays, with_one_row_a_terminal(rows))
    arrays, rows = simplified(arrays, with_whole_levels(arrays, rows))[:2]

    # A terminal takes one link whatever happens, so all its links can be made dearer alike.
    rebate = np.minimum(arrays.cost.min(axis=1), 0.0)
    arrays = arrays._replace(
        cost=arrays.cost - rebate[:, None], constant=arrays.constant + float(rebate.sum())
    )
    return Reading(arrays, rows, group, terms.outside.columns)


def _terms(instance: ConcentratorInstance, arrays: ConcentratorArrays, edit: Edit) -> Terms:
    """The edit over `open`, then `equip` site by site, then `assign` terminal by terminal."""
    terminals, sites, steps = shape_of(arrays)
    terminal, site, first_link = instance.terminal_index, instance.site_index, sites * (1 + steps)
    numbering = {
        "open": site.__getitem__,
        "equip": lambda index: sites + site[index[0]] * steps + instance.site_types.index(index[1]),
        "assign": lambda index: first_link + terminal[index[0]] * sites + site[index[1]],
    }
    terms = read_terms(edit, numbering, first_link + terminals * sites)
    choice = np.full(len(terms.price), LEFT_OUT)
    choice[:first_link] = np.append(np.arange(sites), sites + np.arange(sites).repeat(steps))
    return disaggregated(terms, choice, with_columns=False)  # the search reads the same rows


def _parts(arrays: ConcentratorArrays, by_position: Any) -> tuple[Any, Any, Any]:
    """What belongs to `open` (as a column), to `equip` and to `assign`."""
    _, sites, steps = shape_of(arrays)
    opened, equipped, assigned = np.split(by_position, [sites, sites * (1 + steps)])
    return opened[:, None], equipped.reshape(sites, steps), assigned.reshape(-1, sites)


def _with_prices_and_bounds(arrays: ConcentratorArrays, terms: Terms) -> ConcentratorArrays:
    open_price, step_price, link_price = _parts(arrays, terms.price)
    must_open, must_take, must_join = _parts(arrays, terms.lower > 0)
    shut, barred_step, barred_link = _parts(arrays, terms.upper < 1)
    barred_step = barred_step | shut | (must_take.sum(axis=1, keepdims=True) > must_take)
    barred_link = barred_link | np.isinf(arrays.cost) | (must_join.sum(axis=1, keepdims=True) > must_join)
    cost = np.where(barred_link, np.inf, terms.weight * np.where(barred_link, 0.0, arrays.cost) + link_price)
    step_cost = np.where(barred_step, np.inf, terms.weight * arrays.step_cost + open_price + step_price)
    forced = (must_open | must_take).any(axis=1)
    return new_arrays(
        arrays.demand, arrays.members, cost, arrays.step_capacity, step_cost, forced, terms.offset
    )


def _rows(arrays: ConcentratorArrays, terms: Terms) -> Rows:
    """An equation becomes two rows, and the coefficient of `open` goes to each of the site's steps."""
    _, sites, steps = shape_of(arrays)
    source = np.concatenate((np.arange(len(terms.need)), np.flatnonzero(terms.equation)))
    sign = np.where(np.arange(len(source)) < len(terms.need), 1.0, -1.0)
    inside, own = terms.matrix[source].tocoo(), terms.outside.matrix[source].tocoo()
    row, position, value = inside.row, inside.col.astype(np.int64), inside.data * sign[inside.row]
    opens, links = position < sites, position >= sites * (1 + steps)
    equips = ~opens & ~links
    site, step = np.divmod(position[equips] - sites, steps)
    of_steps = new_entries(row[equips], STEP, site, step, value[equips]).plus(
        *(new_entries(row[opens], STEP, position[opens], each, value[opens]) for each in range(steps))
    )
    terminal, site = np.divmod(position[links] - sites * (1 + steps), sites)
    entries = of_steps.summed().plus(
        new_entries(row[links], LINK, site, terminal, value[links]),
        new_entries(own.row, OWN, 0, own.col.astype(np.int64), own.data * sign[own.row]),
    )
    outside = terms.outside
    facts = [outside.cost, outside.lower, outside.upper, outside.implied_lower, outside.implied_upper]
    return Rows(entries, terms.need[source] * sign, np.column_stack(facts), outside.whole, shape_of(arrays))


def _with_cover(rows: Rows, sizes: Floats, demand: float) -> Rows:
    site, step = np.nonzero(sizes)
    if not site.size:
        return rows
    cover = new_entries(np.full(len(site), len(rows)), STEP, site, step, sizes[site, step] / sizes.max())
    return replace(rows, entries=rows.entries.plus(cover), need=np.append(rows.need, demand / sizes.max()))
