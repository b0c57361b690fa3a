"""Reasons why a concentrator instance has no design."""

import numpy as np

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.verdict import amount, exceeds


def diagnose(instance: ConcentratorInstance) -> str | None:
    """A proof of infeasibility in the user's terms, or None if no simple one exists."""
    for terminal, demand, costs in zip(instance.terminals, instance.demand, instance.cost, strict=True):
        reachable = instance.room[np.isfinite(costs)]
        if not reachable.size:
            return f"terminal {terminal} has no link to any site"
        if exceeds(demand, reachable.max()):
            return (
                f"terminal {terminal} fits no site: its demand is {amount(demand)}, "
                f"and the largest site that it can reach holds {amount(reachable.max())}"
            )
    demand, room = instance.demand.sum(), instance.room.sum()
    if exceeds(demand, room):
        return f"the terminals demand {amount(demand)} in all, but the sites hold only {amount(room)}"
    return None
