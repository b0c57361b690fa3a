"""Raises the Lagrangian bound by the volume algorithm.

The volume algorithm (Barahona and Anbil, 2000) steps from the best prices so far along a running average of
the subgradients, which zigzags much less than the subgradients themselves.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netdesign_heuristics.access.bounds.relaxation import Relaxation, Relaxed
from netdesign_heuristics.core.search import Search
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_solvers.deadline import Deadline

SOURCE = "Lagrangian relaxation"
#: Beyond this many users, or arcs times levels of load, solving the relaxation takes too long to be of use.
MOST_USERS, MOST_CHOICES = 400, 4_000_000
#: Up to this many users the prices, users squared of them, are saved with a result.
MOST_USERS_CERTIFIED = 100
FIRST_STRIDE, LEAST_STRIDE, PATIENCE = 0.03, 1e-3, 20
MOST_STEPS = 3000
#: The weight of a new subgradient in the average: on long strides, on short ones, and in a resumed ascent.
COARSE_WEIGHT, WEIGHT, FINE_WEIGHT = 0.1, 0.04, 0.02
#: How fast the rate of a cut moves, beside the price of a mean demand.
CUT_PACE = 0.05


class Heading(NamedTuple):
    """The running average of the subgradients."""

    for_prices: Floats
    for_rates: Floats


class Ascent:
    """Prices, and the bound that they give.

    Given the `heading` of an ascent that ended at these prices, it goes on from there with a longer memory.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        prices: Floats,
        rates: Floats,
        stride: float,
        heading: Heading | None = None,
    ) -> None:
        self.relaxation, self.prices, self.rates, self.stride = relaxation, prices, rates, stride
        self.heading, self._resumed = heading or Heading(0 * prices, 0 * rates), heading is not None
        self.bound = -np.inf
        # Running averages of the relaxed solutions, which tend to a fractional tree.
        self.shares = np.zeros(len(relaxation.steps.cost))  # how often each step was chosen,
        self.flows = np.zeros(len(relaxation.steps.cost))  # that times its load,
        self.arrivals = np.zeros((len(relaxation.port_capacity), len(prices)))  # and each demand's port

    def climb(self, target: float, cutoff: float, stop: Deadline, steps: int = MOST_STEPS) -> None:
        """Aim at `target`, the cost of a tree, until the bound passes `cutoff` or the stride has dwindled."""
        demand = self.relaxation.demand
        # A large demand has large prices, so they move faster; a port's rate moves all its prices at once.
        pace = demand / (float(demand.mean()) or 1.0) + 0.05
        rate_pace = np.full(len(self.rates), CUT_PACE)
        rate_pace[: len(self.arrivals)] = 1 / (float(demand @ demand) or 1.0)
        relaxed = self.relaxation.solve(self.prices, self.rates)
        self.bound, failures = relaxed.bound, 0
        self._steer(relaxed, FINE_WEIGHT if self._resumed else 1.0)
        self._average(relaxed, 1.0)
        for step in range(steps):
            direction, rate_direction = self.heading
            rate_move = rate_pace * np.where((self.rates > 0) | (rate_direction > 0), rate_direction, 0.0)
            move = pace * direction
            slope = float(np.vdot(move, direction) + rate_move @ rate_direction)
            if self.bound > cutoff or self.stride < LEAST_STRIDE or slope < 1e-9 or stop.expired:
                break
            length = self.stride * (target - self.bound) / slope
            prices, rates = self.prices + length * move, np.maximum(0.0, self.rates + length * rate_move)
            relaxed = self.relaxation.solve(prices, rates)
            if relaxed.bound > self.bound:
                self.bound, self.prices, self.rates, failures = relaxed.bound, prices, rates, 0
                if np.vdot(move, relaxed.imbalance) + rate_move @ relaxed.violation > 0:
                    self.stride = min(2.0, 1.1 * self.stride)
            elif (failures := failures + 1) == PATIENCE:
                self.stride, failures = 0.66 * self.stride, 0
            weight = FINE_WEIGHT if self._resumed else COARSE_WEIGHT if self.stride > 0.05 else WEIGHT
            self._steer(relaxed, weight)
            self._average(relaxed, max(weight, 1 / (step + 2)))

    def _steer(self, relaxed: Relaxed, weight: float) -> None:
        for_prices, for_rates = self.heading
        self.heading = Heading(
            for_prices + weight * (relaxed.imbalance - for_prices),
            for_rates + weight * (relaxed.violation - for_rates),
        )

    def _average(self, relaxed: Relaxed, weight: float) -> None:
        self.arrivals += weight * (relaxed.arrivals - self.arrivals)
        self.shares *= 1 - weight
        self.flows *= 1 - weight
        self.shares[relaxed.chosen] += weight
        self.flows[relaxed.chosen] += weight * relaxed.load


def raise_bound(instance: AccessInstance, search: Search, stop: Deadline) -> None:
    """Prove the Lagrangian bound, going on from where an earlier phase of the run left it."""
    too_large = (
        len(instance.users) > MOST_USERS or instance.arcs * len(instance.network.levels) > MOST_CHOICES
    )
    if too_large or search.design is None or search.stopped or stop.expired:
        return
    if "ascent" not in search.memo:
        prices, rates = np.zeros((len(instance.users),) * 2), np.zeros(len(instance.ports))
        search.memo["ascent"] = Ascent(
            Relaxation(instance.network, instance.steps), prices, rates, FIRST_STRIDE
        )
    ascent = search.memo["ascent"]
    ascent.climb(search.cost, min(cutoff_for(instance, search.cost), search.cost * (1 - search.gap)), stop)
    certificate = {"prices": ascent.prices.tolist(), "rates": ascent.rates.tolist()}
    search.prove(ascent.bound, SOURCE, certificate if len(instance.users) <= MOST_USERS_CERTIFIED else None)


def cutoff_for(instance: AccessInstance, cost: float) -> float:
    """No tree that is cheaper than `cost` has a bound above this."""
    return cost * (1 + 1e-9) - (0.99 if instance.whole_costs and cost < 1e6 else 0.0)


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
    return Relaxation(instance.network, instance.steps).solve(prices, rates).bound
