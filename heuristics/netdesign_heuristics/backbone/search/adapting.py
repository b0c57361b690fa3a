"""Annealing within an edited model: rows that a design breaks join the pool, as the router's refusals do."""

from dataclasses import replace

import numpy as np

from netdesign_heuristics.backbone.bounds.columns import HardwareColumns
from netdesign_heuristics.backbone.bounds.cuts import Inequality
from netdesign_heuristics.backbone.methods import PATIENCE, REPAIR_ROUNDS, cycles
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.search.equipment import equip
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.formulations import encode
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import Design
from netdesign_solvers.modelling.compiled import CompiledModel

ROWS_AT_ONCE = 20
TRIES = 3  # at a first design


def adapt(
    instance: BackboneInstance, compiled: CompiledModel, design: Design, search: Search
) -> Design | None:
    """A cheap design near this one that keeps the model's rows, as far as the design's variables decide them.

    The cost that it lowers is the instance's, and each node has its cheapest hardware.
    """
    if not instance.demands or not (state := BackboneState.of(instance, search)).router.complete:
        return None
    search = replace(search, ledger=Ledger(search.deadline), iteration=0, records=None)
    local = _EditedSearch(state, search, compiled)
    for _ in range(TRIES):
        local.move_to(state.arrays.levels_of(design))
        if local.repair(REPAIR_ROUNDS):
            break
    else:
        return None
    last_gain = 0
    for iteration, temperature in zip(
        search.steps(), cycles(local, None, BackboneParameters()), strict=False
    ):
        before = local.cost
        local.step(temperature)
        last_gain = iteration if local.cost < before else last_gain
        if iteration - last_gain > PATIENCE * len(instance.links) ** 2:
            break
    local.settle()
    return search.design


class _EditedSearch(LocalSearch):
    def __init__(self, state: BackboneState, search: Search, compiled: CompiledModel) -> None:
        super().__init__(state, search)
        self.compiled, self.link_column = compiled, HardwareColumns(self.arrays, compiled).column
        instance = self.arrays.instance
        self.module_column, self.chassis_column = (
            [compiled.columns_of(name, [(node, part) for part in items]) for node in instance.nodes]
            for name, items in (("module_count", instance.modules), ("node_design", instance.node_designs))
        )

    def probe(self, level: Ints, periods: int) -> bool:
        milp = self.compiled.milp
        point = self.compiled.point(encode(self.arrays.instance, self.arrays.design(level)))
        broken = [
            (milp.matrix[[row]].toarray()[0], milp.row_lower[row], milp.row_upper[row])
            for row in milp.violated_rows(point)[:ROWS_AT_ONCE]
        ]
        broken += [
            (np.eye(1, len(point), column)[0], milp.lower[column], milp.upper[column])
            for column in milp.violated_columns(point)[:ROWS_AT_ONCE]
        ]
        for coefficients, lower, upper in broken:
            activity = coefficients @ np.nan_to_num(point)
            sign, missing = (1, lower - activity) if activity < lower else (-1, activity - upper)
            change = self._changes(sign * coefficients, level)
            need = missing - change.min(axis=1).sum()
            gain = np.minimum(1.0, (change - change.min(axis=1, keepdims=True)) / need)
            self.require(Inequality(self.arrays.links, gain))
        return not broken and super().probe(level, periods)

    def _changes(self, coefficients: Floats, level: Ints) -> Floats:
        """By how much a row's activity would change if one link alone took another level."""
        arrays, level = self.arrays, level.copy()
        coefficients = np.append(coefficients, 0.0)  # for the column -1, which is none
        values = coefficients[self.link_column]
        for node, links in enumerate(arrays.instance.links_at):
            of_module = coefficients[self.module_column[node]]
            of_chassis = np.append(coefficients[self.chassis_column[node]], 0.0)
            for link in links if of_module.any() or of_chassis.any() else ():
                kept = level[link]
                for other in range(arrays.options.levels[link]):
                    level[link] = other
                    equip(arrays.parts, arrays.options, level, node)
                    values[link, other] += (
                        of_module @ arrays.parts.chosen[:-1] + of_chassis[arrays.parts.chosen[-1]]
                    )
                level[link] = kept
        return np.asarray(values - values[arrays.links, level][:, None])
