"""The rounding cuts as rows of a compiled model, for the rounds at its root."""

import numpy as np

from netdesign_heuristics.access.bounds.rounding import Rounding, Row
from netdesign_heuristics.core.search import Search
from netdesign_models.access.formulations import step_names
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Cut
from netdesign_solvers.modelling.compiled import CompiledModel

TINY = 1e-6


class RoundingCuts:
    """The separator of `strong`, or with `by_load` of `load`."""

    def __init__(
        self, instance: AccessInstance, compiled: CompiledModel, search: Search, *, by_load: bool
    ) -> None:
        steps, name = instance.loads if by_load else instance.steps, instance.nodes
        self._users = len(instance.users)
        self._rounding = rounding = Rounding(instance, steps, search, by_load=by_load)
        arcs = [(name[user], name[node]) for user, node in zip(rounding.user, rounding.node, strict=True)]
        self._connect, self._flow = compiled.columns_of("connect", arcs), compiled.columns_of("flow", arcs)
        self._step = compiled.columns_of("step", step_names(instance, steps))

    def __call__(self, point: Floats) -> list[Cut]:
        return [self._sparse(row) for row in self._rounding.violated(point[self._step], point[self._flow])]

    def _sparse(self, row: Row) -> Cut:
        """The same cut with fewer entries.

        What an arc's steps share goes on `connect`, and what most arcs of a user share goes to the right
        side, since the user has one parent.
        """
        user = self._rounding.user
        on_connect = row.on_step[self._rounding.first_step]
        on_step = row.on_step - on_connect[self._rounding.arc]
        shifted = np.bincount(user, on_connect == 1, self._users) > np.bincount(
            user, on_connect == 0, self._users
        )
        on_binaries = np.concatenate([on_connect - shifted[user], on_step])

        # Tiny coefficients are left out, and made up for: each user has two of these binaries at 1.
        tiny = np.abs(on_binaries) < TINY
        slack = min(np.abs(on_binaries[tiny]).sum(), 2 * TINY * self._users)
        values = np.concatenate([np.where(tiny, 0.0, on_binaries), row.on_flow])
        columns = np.concatenate([self._connect, self._step, self._flow])
        return Cut(columns[values != 0], values[values != 0], lower=row.needed - shifted.sum() - slack)
