"""The rounding cuts as rows of a compiled model, for the rounds at its root."""

import numpy as np

from netdesign_heuristics.access.bounds.rounding import Rounding, cut_rows
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import arc_starts
from netdesign_models.access.formulations import step_names
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Cut
from netdesign_solvers.modelling.compiled import CompiledModel

TINY = 1e-6  # a smaller coefficient is lost in the solver's tolerances


class RoundingCuts:
    """The separator of `strong`, or with `by_load` of `load`."""

    def __init__(
        self, instance: AccessInstance, compiled: CompiledModel, search: Search, *, by_load: bool
    ) -> None:
        self._steps = steps = instance.loads if by_load else instance.steps
        self._rounding = Rounding(instance.arrays, instance, search.rng, by_load=by_load)
        self._users, name, starts = len(instance.users), instance.nodes, arc_starts(steps)
        self._nodes, self._first_step = len(name), starts[:-1]
        self._user, self._arc = (
            steps.user[starts[:-1]],
            np.repeat(np.arange(len(starts) - 1), np.diff(starts)),
        )
        arcs = [
            (name[user], name[node]) for user, node in zip(self._user, steps.node[starts[:-1]], strict=True)
        ]
        self._connect, self._flow = compiled.columns_of("connect", arcs), compiled.columns_of("flow", arcs)
        self._step = compiled.columns_of("step", step_names(instance, steps))

    def __call__(self, point: Floats) -> list[Cut]:
        cuts = self._rounding.violated(self._steps, point[self._step], point[self._flow])
        rows, steps = cut_rows(cuts, self._steps, self._nodes).toarray(), len(self._step)
        return [
            self._sparse(row[:steps], row[steps:], cut.needed) for row, cut in zip(rows, cuts, strict=True)
        ]

    def _sparse(self, on_step: Floats, on_flow: Floats, needed: float) -> Cut:
        """The same cut with fewer entries.

        What an arc's steps share goes on `connect`, and what most arcs of a user share goes to the right
        side, since the user has one parent.
        """
        user = self._user
        on_connect = on_step[self._first_step]
        on_step = on_step - on_connect[self._arc]
        shifted = np.bincount(user, on_connect == 1, self._users) > np.bincount(
            user, on_connect == 0, self._users
        )
        on_binaries = np.concatenate([on_connect - shifted[user], on_step])

        # Tiny coefficients are left out, and made up for: each user has two of these binaries at 1.
        tiny = np.abs(on_binaries) < TINY
        slack = min(np.abs(on_binaries[tiny]).sum(), 2 * TINY * self._users)
        values = np.concatenate([np.where(tiny, 0.0, on_binaries), on_flow])
        columns = np.concatenate([self._connect, self._step, self._flow])
        return Cut(columns[values != 0], values[values != 0], lower=needed - shifted.sum() - slack)
