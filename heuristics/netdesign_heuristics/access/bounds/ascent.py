"""Raises a relaxation's bound by the volume algorithm."""

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.bounds.relaxation import FREE, Choices, Relaxation, Relaxed
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_models.core.arrays import Floats
from netdesign_solvers.deadline import Deadline

#: How readily multipliers move, beside the price of a mean demand: the price of no demand, the potentials of
#: a user and of a port, the rate of a cut, a limit on reach, and an edit's row with one link in it.
IDLE_SCALE, POTENTIAL_SCALE, PORT_SCALE, CUT_SCALE, REACH_SCALE, ROW_SCALE = 0.05, 0.06, 0.5, 0.05, 1.0, 1.0
CHILD_SCALE = 0.3  # likewise, a row that a limit on children implies


class Ascent:
    """Multipliers and the bound that they give. It may go on in the `direction` of an earlier ascent.

    Running averages of the relaxed solutions tend to a fractional tree: `shares` says how often each step
    was chosen, `flows` that times its load, and `arrivals[port, user]` where each demand ends.
    """

    def __init__(
        self, relaxation: Relaxation, multipliers: Floats, stride: float, direction: Floats | None = None
    ) -> None:
        self.relaxation, users = relaxation, len(relaxation.owners)
        least = np.zeros(relaxation.size)
        floors = relaxation.split(least)
        floors.potentials[:users], floors.rows[:] = -np.inf, relaxation.rows.least
        self.volume = start_volume(multipliers, _scales(relaxation), stride, least=least, direction=direction)
        self.shares, self.flows = np.zeros((2, len(relaxation.steps.cost)))
        self.arrivals = np.zeros((len(relaxation.choices.port_capacity), users))
        self.iterations = 0

    def climb(self, target: float, cutoff: float, pace: Pace, stop: Deadline, iterations: int) -> bool:
        """Aim at `target` for up to so many iterations in all. False if time ran out before that."""
        relaxation, volume, subgradient = self.relaxation, self.volume, np.zeros(self.relaxation.size)
        trial, slopes = relaxation.split(volume.trial), relaxation.split(subgradient)
        while self.iterations < iterations and volume.bound <= cutoff and propose(volume, target):
            self.iterations += 1
            share = max(
                1 / self.iterations, observe(volume, relaxation.solve(trial, slopes), subgradient, pace)
            )
            _average(relaxation.choices, relaxation.relaxed, share, self.shares, self.flows, self.arrivals)
            if stop.expired:
                return False
        return True


def _scales(relaxation: Relaxation) -> Floats:
    """Multipliers whose subgradients vary widely move slowly. The result has no units."""
    problem, choices, owners, users = (
        relaxation.problem,
        relaxation.choices,
        relaxation.owners,
        len(relaxation.owners),
    )
    demand, vector = problem.instance.demand, np.zeros(relaxation.size)
    mean, scale = float(demand.mean()) or 1.0, relaxation.split(vector)
    # A large demand has large prices, so they move faster.
    scale.prices[:] = np.where(owners == FREE, 1.0, demand[owners] / mean + IDLE_SCALE)
    scale.potentials[:users] = POTENTIAL_SCALE / mean**2
    scale.potentials[users:] = PORT_SCALE / (mean * np.maximum(choices.port_capacity, mean))
    if choices.delay.any():
        scale.per_delay[:] = REACH_SCALE / float(choices.delay[choices.delay > 0].mean()) ** 2

    rows, edited = relaxation.rows, len(problem.terms.need)
    scale.rows[edited:] = CUT_SCALE
    scale.rows[edited : edited + len(relaxation.child_rows)] = CHILD_SCALE
    if edited:
        steps, arcs = len(choices.cost), len(choices.node)
        matrix = sparse.csc_array((rows.value, rows.row, rows.start), (len(rows.need), len(rows.start) - 1))[
            :edited
        ]
        # What a step adds to a row, if its user picks any of its steps at random and half fills it.
        on_step = abs(matrix[:, :steps]) + abs(matrix[:, steps + choices.arc]).multiply(
            relaxation.steps.most / 2
        )
        chance = 1 / np.bincount(relaxation.steps.user)[relaxation.steps.user]
        variance = np.maximum(on_step.power(2) @ chance, on_step.max(axis=1).toarray().ravel() ** 2 / 4)
        outside, facts = matrix[:, steps + arcs :], problem.terms.outside
        span = np.nan_to_num(facts.implied_upper - facts.implied_lower, posinf=0.0)
        variance = np.where(variance > 0, variance, 1.0)
        variance += np.minimum(outside.power(2) @ span**2, 4 * variance)
        scale.rows[:edited] = ROW_SCALE / variance
    return vector


@lean_kernel
def _average(
    choices: Choices, relaxed: Relaxed, share: float, shares: Floats, flows: Floats, arrivals: Floats
) -> None:
    ports, users = arrivals.shape
    for step in range(len(shares)):
        shares[step] *= 1 - share
        flows[step] *= 1 - share
    for port in range(ports):
        for user in range(users):
            arrivals[port, user] *= 1 - share
    for user in range(users):
        step = relaxed.step[user]
        shares[step] += share
        flows[step] += share * relaxed.load[user]
        port = choices.node[choices.arc[step]] - users
        for place in range(relaxed.carrying[user] if port >= 0 else 0):
            arrivals[port, relaxed.carried[user, place]] += share
