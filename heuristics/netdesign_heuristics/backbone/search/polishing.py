"""Gives a finished design the routing that keeps utilization lowest, by LPs or by the router."""

from collections.abc import Callable

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.search.state_router import Refusal, StateRouter
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.checker import checked_routings, peak_loads, read_hardware
from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Routing, Witness, faults, remember
from netdesign_models.backbone.routing_lp import RoutingLp, Shortfall, routing_lp
from netdesign_models.backbone.utilization import lowest_utilization
from netdesign_models.core.arrays import Floats
from netdesign_models.core.verdict import Design

EXACT_SIZE = 200  # demands times periods, up to which the LPs take no time to speak of
ROUTER_PRECISION = 0.01  # finer levels would make every question a close case


def polish(instance: BackboneInstance, design: Design, search: Search) -> Design:
    """The design with the peak loads of that routing, unless they come from an edited model's own flows."""
    if "modelled_loads" in design:
        return design
    capacity = read_hardware(instance, design).capacity(instance)
    routing = lowest_routing(
        instance, capacity, lambda: search.iterations is None and search.deadline.expired
    )
    return {**design, "peak_loads": peak_loads(instance, capacity, routing)}


def lowest_routing(
    instance: BackboneInstance, capacity: Floats, stopped: Callable[[], bool] = lambda: False
) -> Routing:
    """Of the normal state, for capacities that the checker accepts. It is remembered with them."""
    witness = checked_routings(instance, capacity)
    assert isinstance(witness, Witness), "the checker has accepted these capacities"
    if witness.lowest:
        return witness.routings[None]
    routing = lowered(instance, instance.normal, capacity, witness.routings[None], stopped)
    remember(instance, capacity, Witness({**witness.routings, None: routing}, lowest=True))
    return routing


def lowered(
    instance: BackboneInstance,
    state: OperatingState,
    capacity: Floats,
    routing: Routing,
    stopped: Callable[[], bool] = lambda: False,
) -> Routing:
    """A routing of one state that keeps utilization lowest, given one that fits."""
    if not state.share.any():
        return routing
    if len(instance.demands) * len(instance.periods) <= EXACT_SIZE:
        lp = routing_lp(instance, state, capacity)
        assert isinstance(lp, RoutingLp), "a routing exists"
        lower = lowest_utilization(instance, state, capacity, routing, lp.route_within, 0.0)
    else:
        lower = lowest_utilization(
            instance,
            state,
            capacity,
            routing,
            _by_router(instance, state, capacity, stopped),
            ROUTER_PRECISION,
        )
    return routing if any(faults(instance, state, capacity, lower)) else lower


def _by_router(
    instance: BackboneInstance, state: OperatingState, capacity: Floats, stopped: Callable[[], bool]
) -> Callable[[Floats], Routing | Shortfall]:
    sizes = np.minimum(capacity, instance.most_load)
    rates = 1 / np.where(sizes > 0, sizes, sizes[sizes > 0].min() / len(instance.nodes))
    router, hard = StateRouter(BackboneArrays(instance), state, rates), [0]

    def route_within(limit: Floats) -> Routing | Shortfall:
        outcome = router.route(limit, hard, stopped)
        if not isinstance(outcome, Refusal):
            return outcome
        hard[:] = dict.fromkeys([*outcome.periods, *hard])
        return outcome.shortfall

    return route_within
