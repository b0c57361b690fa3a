"""An edit as a small program of its own: what it adds to a formulation's model, and what it takes away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Ints, all_whole
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel, RowKey


@dataclass(frozen=True, eq=False)
class Edit:
    """The edited model is the built one without the `dropped` rows, and with the rows of `program`.

    It minimizes `weight` times the built objective, plus the objective of `program`. That has a column, with
    its present bounds and domain, for each variable that is new, was changed or stands in a new row.
    """

    program: CompiledModel
    added: Bools  # the columns that the user declared
    widened: Bools  # the built columns that may now take a value that they could not
    dropped: Sequence[RowKey]  # built rows that are gone, and that no new row of the same name implies
    weight: float = 1.0  # never negative; 0 where the objective is another one altogether
    built: CompiledModel | None = None  # the whole unedited model, if reading the edit took that

    @property
    def milp(self) -> Milp:
        return self.program.milp

    @property
    def columns(self) -> Mapping[str, Mapping[Any, int]]:
        """By variable name, then index."""
        return self.program.columns

    @property
    def restricts(self) -> bool:
        """Whether every feasible point is feasible in the built model too, so that its cuts still hold."""
        return not self.dropped and not self.widened.any()

    @property
    def same_objective(self) -> bool:
        return self.weight == 1 and self.program.sign > 0 and not (self.milp.cost.any() or self.milp.offset)

    @property
    def keeps_bounds(self) -> bool:
        """Whether a bound on the built model is a bound on this one."""
        return self.restricts and self.same_objective

    @property
    def keeps_whole_costs(self) -> bool:
        """Whether the optimum is still a whole number, if the built model's is."""
        milp = self.milp
        harmless = milp.integer | (self.added & (milp.cost == 0))
        whole = all_whole(milp.cost, np.array([self.weight, milp.offset]))
        return self.restricts and whole and bool(harmless.all())

    @cached_property
    def least_cost(self) -> float:
        """The least that the program's objective can be, by the bounds of its columns alone."""
        milp = self.milp
        priced = milp.cost != 0
        return milp.offset + float(
            milp.cost[priced] @ np.where(milp.cost > 0, milp.lower, milp.upper)[priced]
        )

    @cached_property
    def with_bounds_as_rows(self) -> "Edit":
        """The same edit, with a row of its own name for each built variable that is fixed or kept from 0."""
        milp = self.milp
        held = np.flatnonzero(
            ~self.added & ((milp.lower == milp.upper) | (milp.lower > 0) | (milp.upper < 0))
        )
        lower, upper, widened = milp.lower.copy(), milp.upper.copy(), self.widened
        lower[held], upper[held] = (
            np.minimum(0.0, lower[held]),
            np.where(widened[held], upper[held].clip(0), np.inf),
        )
        rows = sparse.csr_array((np.ones(len(held)), (np.arange(len(held)), held)), (len(held), len(lower)))
        loose = replace(
            milp,
            matrix=sparse.vstack([milp.matrix, rows], format="csr"),
            row_lower=np.concatenate([milp.row_lower, milp.lower[held]]),
            row_upper=np.concatenate([milp.row_upper, milp.upper[held]]),
            lower=lower,
            upper=upper,
        )
        keys = [*self.program.row_keys, *((*key, False) for key in self.program.keys_at(held))]
        return replace(self, program=replace(self.program, milp=loose, row_keys=keys))

    def apply(self, built: CompiledModel) -> CompiledModel | None:
        """The edited model, from the built one. Its last rows are the edit's own.

        It may have been built on an instance with fewer links, whose missing variables count as 0. None if
        the edit's bounds do not let them be 0.
        """
        own, base = self.milp, built.milp
        place = self.places_in(built)
        missing = (place < 0) & ~self.added
        if ((own.lower[missing] > 0) | (own.upper[missing] < 0)).any():
            return None
        new = np.flatnonzero(self.added)
        place[new] = len(base.cost) + np.arange(len(new))
        columns = dict(built.columns)
        fresh: dict[str, dict[Any, int]] = {}
        for column, (name, index) in zip(new.tolist(), self.program.keys_at(new), strict=True):
            fresh.setdefault(name, {})[index] = int(place[column])
        columns |= {name: {**columns.get(name, {}), **more} for name, more in fresh.items()}

        present = np.flatnonzero(place >= 0)
        at, anew = place[present], (self.widened | self.added)[present]
        more = (0, len(new))
        cost, integer = np.pad(self.weight * base.cost, more), np.pad(base.integer, more)
        lower, upper = np.pad(base.lower, more), np.pad(base.upper, more)
        cost[at] += own.cost[present]
        lower[at] = np.where(anew, own.lower[present], np.maximum(lower[at], own.lower[present]))
        upper[at] = np.where(anew, own.upper[present], np.minimum(upper[at], own.upper[present]))
        integer[at] = own.integer[present]

        terms = self._by_column[:, present].tocsr()
        needed = np.flatnonzero((np.diff(terms.indptr) > 0) | (own.row_lower > 0) | (own.row_upper < 0))
        terms = terms[needed]
        gone = set(self.dropped)
        kept = np.flatnonzero([key not in gone for key in built.row_keys])
        rows = base.matrix[kept]
        matrix = sparse.vstack(
            [
                sparse.csr_array((rows.data, rows.indices, rows.indptr), (len(kept), len(cost))),
                sparse.csr_array((terms.data, at[terms.indices], terms.indptr), (len(needed), len(cost))),
            ],
            format="csr",
        )
        milp = Milp(
            cost,
            matrix.sorted_indices(),
            np.concatenate([base.row_lower[kept], own.row_lower[needed]]),
            np.concatenate([base.row_upper[kept], own.row_upper[needed]]),
            lower,
            upper,
            integer,
            self.weight * base.offset + own.offset,
        )
        keys = [built.row_keys[row] for row in kept.tolist()]
        keys += [self.program.row_keys[row] for row in needed.tolist()]
        return CompiledModel(milp, self.program.sign, columns, keys, own_rows=len(needed))

    def places_in(self, model: CompiledModel) -> Ints:
        """For each of the edit's columns, the model's column of that variable, or -1."""
        return self.program.places_in(model)

    @cached_property
    def _by_column(self) -> Any:
        return self.milp.matrix.tocsc()
