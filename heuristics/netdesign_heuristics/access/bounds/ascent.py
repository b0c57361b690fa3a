"""Raises the Lagrangian bound by the volume algorithm."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core import tolerances
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_solvers.deadline import Deadline

SOURCE = "Lagrangian relaxation"
#: Beyond this many users, or arcs times levels of load, solving the relaxation takes too long to be of use.
MOST_USERS, MOST_CHOICES = 400, 4_000_000
#: Up to this many users the prices, users squared of them, are saved with a result.
MOST_USERS_CERTIFIED = 100
FIRST_STRIDE, LEAST_STRIDE, MOST_STEPS = 0.03, 1e-3, 3000
#: An ascent that goes on from another's direction keeps a longer memory.
FRESH, RESUMED = Pace(0.04, 0.04, 20), Pace(0.02, 0.02, 20)
#: How fast the rate of a cut moves, and the price of no demand, beside the price of a mean demand.
CUT_SCALE = IDLE_SCALE = 0.05


class Ascent:
    """Multipliers and the bound that they give. It may go on in the `direction` of an earlier ascent."""

    def __init__(
        self, relaxation: Relaxation, multipliers: Floats, stride: float, direction: Floats | None = None
    ) -> None:
        demand, ports = relaxation.demand, len(relaxation.port_capacity)
        # A large demand has large prices, so they move faster; a port's rate moves all its prices at once.
        prices = np.tile(demand / (float(demand.mean()) or 1.0) + IDLE_SCALE, len(demand))
        rates = np.full(len(multipliers) - len(prices), CUT_SCALE)
        rates[:ports] = 1 / (float(demand @ demand) or 1.0)
        least = np.repeat([-np.inf, 0.0], [len(prices), len(rates)])
        self.volume = start_volume(
            multipliers, np.append(prices, rates), stride, least=least, direction=direction
        )
        self.relaxation, self._pace = relaxation, FRESH if direction is None else RESUMED
        # Running averages of the relaxed solutions, which tend to a fractional tree: how often each step
        # was chosen, that times its load, and each demand's port.
        self.shares, self.flows = np.zeros((2, len(relaxation.steps.cost)))
        self.arrivals = np.zeros((ports, len(demand)))

    def climb(self, target: float, cutoff: float, stop: Deadline, steps: int = MOST_STEPS) -> None:
        """Aim at `target`, the cost of a tree, until the bound passes `cutoff` or the stride has dwindled."""
        volume = self.volume
        for step in range(1, steps + 1):
            if not propose(volume, target):
                break
            relaxed = self.relaxation.solve(volume.trial)
            weight = max(1 / step, observe(volume, relaxed.bound, relaxed.subgradient, self._pace))
            self.arrivals += weight * (relaxed.arrivals - self.arrivals)
            self.shares *= 1 - weight
            self.flows *= 1 - weight
            self.shares[relaxed.chosen] += weight
            self.flows[relaxed.chosen] += weight * relaxed.load
            if volume.bound > cutoff or volume.stride < LEAST_STRIDE or stop.expired:
                break


def raise_bound(instance: AccessInstance, search: Search, stop: Deadline) -> None:
    """Prove the Lagrangian bound, going on from where an earlier phase of the run left it."""
    users = len(instance.users)
    too_large = users > MOST_USERS or instance.arcs * len(instance.arrays.levels) > MOST_CHOICES
    if too_large or search.design is None or search.stopped or stop.expired:
        return
    ascent = search.state.get(Ascent) or search.state.keep(
        Ascent(
            Relaxation(instance.arrays, instance.steps),
            np.zeros(users**2 + len(instance.ports)),
            FIRST_STRIDE,
        )
    )
    ascent.climb(search.cost, min(cutoff_for(instance, search.cost), search.cost * (1 - search.gap)), stop)
    prices, rates = np.split(ascent.volume.best, [users**2])
    certificate = {"prices": prices.reshape(users, users).tolist(), "rates": rates.tolist()}
    search.prove(ascent.volume.bound, SOURCE, certificate if users <= MOST_USERS_CERTIFIED else None)


def cutoff_for(instance: AccessInstance, cost: float) -> float:
    """No tree that is cheaper than `cost` has a bound above this."""
    return tolerances.cutoff(cost, whole_costs=instance.whole_costs)


def recompute_bound(instance: AccessInstance, certificate: Mapping[str, Any]) -> float:
    """The bound that saved prices give."""
    users, ports = len(instance.users), len(instance.ports)
    fault = InputError(
        f"the certificate must hold {users} x {users} finite 'prices', and {ports} 'rates' of at least 0"
    )
    try:
        prices, rates = (np.array(certificate[key], dtype=np.float64) for key in ("prices", "rates"))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise fault from error
    if prices.shape != (users, users) or rates.shape != (ports,):
        raise fault
    if not (np.isfinite(prices).all() and np.isfinite(rates).all() and (rates >= 0).all()):
        raise fault
    return Relaxation(instance.arrays, instance.steps).solve(np.append(prices, rates)).bound
