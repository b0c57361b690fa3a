"""An edit's rows in the problem's terms, as NumPy sees them. `packed_rows` has the kernels' view.

Besides steps and links, a row may weigh a site's whole load or its count of terminals. So a least load has
two entries rather than one for each link, and costs a bound or a search next to nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, Plan
from netdesign_heuristics.concentrator.packed_rows import PackedRows
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, SideRows
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

STEP, LOAD, COUNT, LINK, OWN = range(5)  # what an entry weighs; OWN is one of the user's own variables
NONE = -1
FEW_ROWS = 2  # a variable in more rows than this is taken to be shared by many sites


class Entries(NamedTuple):
    """The rows' coefficients."""

    row: Ints
    kind: Ints
    site: Ints  # 0 for OWN
    at: Ints  # the step, the link's terminal or the user's variable; 0 for LOAD and COUNT
    value: Floats

    def where(self, chosen: Bools | Ints) -> "Entries":
        row, kind, site, at, value = self
        return Entries(row[chosen], kind[chosen], site[chosen], at[chosen], value[chosen])

    def of(self, kind: int) -> "Entries":
        return self.where(self.kind == kind)

    def plus(self, *others: "Entries") -> "Entries":
        return Entries(*map(np.concatenate, zip(self, *others, strict=True)))

    def summed(self) -> "Entries":
        """With one entry for each coefficient, and none for a coefficient of 0."""
        if not len(self.row):
            return self
        labels = self[:-1]
        keys = np.ravel_multi_index(labels, [int(label.max()) + 1 for label in labels])
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        value = totals(inverse, self.value, len(first))
        return self.where(first)._replace(value=value).where(value != 0)


def new_entries(row: Ints, kind: int, site: Ints | int, at: Ints | int, value: Floats) -> Entries:
    kinds, sites, ats = (np.zeros(len(row), np.int64) + label for label in (kind, site, at))
    return Entries(row.astype(np.int64), kinds, sites, ats, value)


def totals(label: Ints, amount: Floats, labels: int) -> Floats:
    """The sum of the amounts under each label."""
    return np.bincount(label, amount, labels).astype(np.float64)


def extremes(label: Ints, amount: Floats | Ints, labels: int) -> tuple[Floats, Floats]:
    """The least and the greatest amount under each label."""
    least, greatest, numbers = np.full(labels, np.inf), np.full(labels, -np.inf), amount.astype(np.float64)
    np.minimum.at(least, label, numbers)
    np.maximum.at(greatest, label, numbers)
    return least, greatest


@dataclass(frozen=True, eq=False)
class Rows:
    """In each row, the entries times what they weigh add up to at least `need`."""

    entries: Entries
    need: Floats
    own: Floats  # the cost and bounds of each of the user's variables, as in `SideRows.outside`
    whole: Bools  # which of them take whole values
    shape: tuple[int, int, int]  # terminals, sites, steps

    def __len__(self) -> int:
        return len(self.need)

    def only(self, kept: Bools) -> "Rows":
        entries = self.entries.where(kept[self.entries.row])
        entries = entries._replace(row=(np.cumsum(kept) - 1)[entries.row])
        return replace(self, entries=entries, need=self.need[kept])

    def has(self, *kinds: int) -> Bools:
        """By row: whether it has an entry of one of these kinds."""
        return np.asarray(self._counts[:, kinds].any(axis=1))

    @cached_property
    def _counts(self) -> Ints:
        cells = self.entries.row * (OWN + 1) + self.entries.kind
        return np.bincount(cells, minlength=len(self) * (OWN + 1)).reshape(-1, OWN + 1)

    @cached_property
    def noise(self) -> Floats:
        """By row: a shortfall that is only rounding."""
        return np.asarray(TOLERANCE * (1 + np.abs(self.need)))

    @cached_property
    def site(self) -> Ints:
        """By row: the one site that it is about, or NONE."""
        entries = self.entries.where(self.entries.kind != OWN)
        least, greatest = extremes(entries.row, entries.site, len(self))
        return np.where(least == greatest, least, NONE).astype(np.int64)

    @cached_property
    def terminal(self) -> Ints:
        """By row: the one terminal whose links are all that it is about, or NONE."""
        links = self.entries.of(LINK)
        least, greatest = extremes(links.row, links.at, len(self))
        return np.where((least == greatest) & ~self.has(STEP, LOAD, COUNT), least, NONE).astype(np.int64)

    @cached_property
    def by_step(self) -> Floats:
        """Row by step: the coefficients of a row that is about one site."""
        entries, steps = self.entries.of(STEP), self.shape[2]
        return totals(entries.row * steps + entries.at, entries.value, len(self) * steps).reshape(-1, steps)

    def slope(self, kind: int) -> Floats:
        """By row: the coefficient of the load or the count, in a row that is about one site."""
        entries = self.entries.of(kind)
        return totals(entries.row, entries.value, len(self))

    @cached_property
    def own_range(self) -> tuple[Floats, Floats]:
        """By row: the least and the most that the user's variables can add to it."""
        own = self.entries.of(OWN)
        ends = np.sort(own.value[:, None] * self.own[own.at][:, [IMPLIED_LOWER, IMPLIED_UPPER]], axis=1)
        return totals(own.row, ends[:, 0], len(self)), totals(own.row, ends[:, 1], len(self))

    @cached_property
    def separable(self) -> bool:
        """Whether each of the user's variables can be set by itself, once the design is known."""
        return bool((self._counts[:, OWN] <= 1).all())

    @cached_property
    def shared(self) -> Bools:
        """Which of the user's variables belong to more than one site or terminal, as a maximum does."""
        own, spread = self.entries.of(OWN), (self.site == NONE) & (self.terminal == NONE)
        weight = np.where(spread[own.row], FEW_ROWS + 1.0, 1.0)
        return totals(own.at, weight, len(self.own)) > FEW_ROWS

    @cached_property
    def cheapest_levels(self) -> Floats:
        """Each of the user's variables at its cheaper bound, which may be infinite."""
        cost, lower, upper = self.own[:, [COST, IMPLIED_LOWER, IMPLIED_UPPER]].T
        return np.asarray(np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0.0, lower, upper))))

    @cached_property
    def wants_open(self) -> Bools:
        """By site: whether shutting it while it is idle could break a row."""
        met_when_shut = (self.site != NONE) & (self.need - self.own_range[0] <= self.noise)
        steps = self.entries.of(STEP)
        wanted = steps.site[(steps.value > 0) & ~met_when_shut[steps.row]]
        return np.bincount(wanted, minlength=self.shape[1]) > 0

    @cached_property
    def tells_steps_apart(self) -> bool:
        """Whether it matters to some row which step an open site takes."""
        entries, (_, sites, steps) = self.entries.of(STEP), self.shape
        cells, cell, counts = np.unique(entries.row * sites + entries.site, False, True, True)
        least, greatest = extremes(cell, entries.value, len(cells))
        return bool(((counts < steps) | (least != greatest)).any())

    def shortfall(
        self, arrays: ConcentratorArrays, step_share: Floats, terminal: Ints, site: Ints, share: Floats
    ) -> Floats:
        """What the rows lack, before the user's variables help, where steps and links have these shares."""
        if not len(self):
            return self.need
        entries, sites = self.entries, self.shape[1]
        used = np.zeros(arrays.cost.shape if self.has(LINK).any() else (0, 0))
        if used.size:
            used[terminal, site] = share
        load = totals(site, share * arrays.demand[terminal], sites)
        count = totals(site, share * arrays.members[terminal], sites)
        amount = np.zeros(len(entries.row))
        for kind, table in (STEP, step_share.T), (LOAD, load[None]), (COUNT, count[None]), (LINK, used):
            chosen = entries.kind == kind
            amount[chosen] = table[entries.at[chosen], entries.site[chosen]]
        return self.need - totals(entries.row, entries.value * amount, len(self))

    def shortfall_of(self, arrays: ConcentratorArrays, plan: Plan) -> Floats:
        """What the rows lack in a plan, in which terminals may be unassigned."""
        if not len(self):
            return self.need
        terminal, own = np.flatnonzero(plan.site_of >= 0), self.entries.of(OWN)
        taken = 1.0 * (plan.step_of[:, None] == np.arange(self.shape[2]))
        lack = self.shortfall(arrays, taken, terminal, plan.site_of[terminal], np.ones(len(terminal)))
        return lack - totals(own.row, own.value * plan.level[own.at], len(self))

    def priced(self, arrays: ConcentratorArrays, multipliers: Floats) -> tuple[Floats, Floats]:
        """The costs of links and steps with the rows relaxed at these multipliers."""
        if not len(self):
            return arrays.cost, arrays.step_cost
        (terminals, sites, steps), charges = self.shape, []
        for kind, depth in (STEP, steps), (LOAD, 1), (COUNT, 1), (LINK, terminals):
            row, _, site, at, value = self.entries.of(kind)
            charges.append(
                -totals(at * sites + site, multipliers[row] * value, depth * sites).reshape(-1, sites)
            )
        step, load, count, link = charges
        link += arrays.cost + arrays.demand[:, None] * load + arrays.members[:, None] * count
        return link, arrays.step_cost + step.T

    @cached_property
    def packed(self) -> PackedRows:
        (terminals, sites, steps), (row, kind, site, at, value) = self.shape, self.entries
        links = terminals * sites if self.has(LINK).any() else 0
        first = np.cumsum([0, sites * steps, sites, sites, links, len(self.own)])
        column = first[kind] + np.choose(kind, [site * steps + at, site, site, at * sites + site, at])
        order = np.argsort(column, kind="stable")
        start = np.concatenate(([0], np.cumsum(np.bincount(column, minlength=first[-1]))))
        # A link that a row can only make dearer is priced when it is read, and most are never read.
        priced = np.concatenate((np.arange(first[LINK]), np.unique(column[(kind == LINK) & (value > 0)])))
        rows = SideRows(start, row[order], value[order], self.need, np.zeros(len(self)), priced, self.own)
        load, count, link, own = first[LOAD : OWN + 1].tolist()
        return PackedRows(rows, self.whole, load, count, link, own, bool(self.has(LOAD, COUNT, LINK).any()))


def no_rows(arrays: ConcentratorArrays) -> Rows:
    nothing = np.zeros(0)
    entries = new_entries(np.zeros(0, np.int64), STEP, 0, 0, nothing)
    return Rows(entries, nothing, np.zeros((0, IMPLIED_UPPER + 1)), nothing > 0, shape_of(arrays))


def shape_of(arrays: ConcentratorArrays) -> tuple[int, int, int]:
    sites, steps = arrays.step_cost.shape
    return len(arrays.demand), sites, steps
