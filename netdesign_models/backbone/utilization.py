"""The routing that keeps utilization lowest, so that only real bottlenecks look full.

It lowers the highest peak utilization as far as it can, holds the links that stand in the way at that level,
and goes on with the others: progressive filling, from the top.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Routing
from netdesign_models.backbone.routing_lp import OutOfTime, Shortfall
from netdesign_models.core.arrays import Floats

IDLE = 1e-3  # a utilization that is not worth lowering
IN_THE_WAY = 0.01  # of the largest term of a metric inequality
MOST_REFUSALS = 12  # for one level


def lowest_utilization(
    instance: BackboneInstance,
    state: OperatingState,
    capacity: Floats,
    routing: Routing,
    route_within: Callable[[Floats], Routing | Shortfall],
    precision: float,
) -> Routing:
    """Improve on a routing. If `route_within` runs out of time, the best so far stands.

    Each level of utilization is found to within the relative `precision`.
    """
    capacity = np.minimum(capacity, instance.most_load / IDLE)
    limit, free = capacity.copy(), (capacity > 0) & state.alive
    with suppress(OutOfTime):
        while free.any():
            peaks = routing.loads(instance, state).max(axis=0)
            utilization = np.divide(peaks, capacity, out=np.zeros(len(peaks)), where=free)
            if (top := float(utilization.max())) <= IDLE:
                break
            level, tight = top / 2, np.zeros(len(free), np.bool_)
            for refusals in range(MOST_REFUSALS):
                outcome = route_within(np.where(free, level * capacity, limit))
                if isinstance(outcome, Routing):
                    routing, top = outcome, level
                    break
                worth = outcome.lengths * capacity * free
                tight = worth > IN_THE_WAY * worth.max() if worth.any() else utilization == top
                missing = outcome.need - outcome.lengths[~free] @ limit[~free]
                least = max(level, missing / worth.sum()) if worth.any() else top
                if (level := least * (1 + precision * (1 + refusals))) >= top:
                    break
            limit[tight], free[tight] = np.minimum(1.0, top * (1 + precision)) * capacity[tight], False
    return routing
