"""The volume algorithm (Barahona and Anbil, 2000), which raises any Lagrangian bound.

It steps from the best multipliers so far along a running average of the subgradients. That zigzags less than
the plain subgradient method, and the same average of the relaxed solutions tends to a fractional design,
which says where to round and where to branch. The caller owns the loop, in Python or in a kernel:

    while propose(volume, target):
        value = solve the relaxation at volume.trial, which gives a subgradient
        share = observe(volume, value, subgradient, pace)
        average += share * (relaxed solution - average)
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import summing_kernel
from netdesign_models.core.arrays import Floats

GROWTH, SHRINKAGE, LONGEST_STRIDE = 1.1, 0.66, 2.0  # the paper's factors and limit for the stride
BOUND, STRIDE, FAILURES, AVERAGED = range(4)  # the entries of `Volume.state`


class Volume(NamedTuple):
    """Where an ascent stands. Multipliers of all kinds, those of an edit's rows too, share one vector."""

    best: Floats  # the multipliers that give `bound`
    trial: Floats  # the multipliers to try next
    direction: Floats  # the average subgradient
    scale: Floats  # how readily each multiplier moves; at 0 it stays
    least: Floats  # 0 for the multiplier of an inequality, minus infinity for that of an equation
    state: Floats  # kernels change it in place

    @property
    def bound(self) -> float:
        return float(self.state[BOUND])

    @property
    def stride(self) -> float:
        """The share of the way to the target that a step aims to go."""
        return float(self.state[STRIDE])


class Pace(NamedTuple):
    """How an ascent learns. Give floats as floats, or a kernel is compiled twice."""

    least_weight: float  # of a new subgradient in the average; between the two, the
    most_weight: float  # weight is the one that makes the direction shortest
    patience: int  # after this many steps in a row without a gain, the stride shrinks
    least_stride: float = 0.0


def start_volume(
    multipliers: Floats,
    scale: Floats,
    stride: float,
    *,
    least: Floats | None = None,
    direction: Floats | None = None,
) -> Volume:
    """An ascent from a copy of these multipliers. It may go on in the `direction` of an earlier one."""
    least = np.full(len(multipliers), -np.inf) if least is None else least
    best = np.maximum(multipliers, least)
    state = np.array([-np.inf, stride, 0.0, float(direction is not None)])
    return Volume(
        best, best.copy(), np.zeros(len(best)) if direction is None else direction.copy(), scale, least, state
    )


@summing_kernel
def propose(volume: Volume, target: float) -> bool:
    """Set `trial` to the next multipliers; False if no step can lead towards the `target` bound.

    The first trial is the start itself.
    """
    best, trial, direction, scale, least, state = volume
    length = 0.0
    if state[BOUND] > -np.inf:
        norm = 0.0
        for i in range(len(best)):
            norm += ((best[i] > least[i]) | (direction[i] > 0)) * scale[i] * direction[i] * direction[i]
        length = state[STRIDE] * (target - state[BOUND]) / norm
        if not 0 < length < np.inf:
            return False
    for i in range(len(best)):
        trial[i] = max(least[i], best[i] + length * scale[i] * direction[i])
    return True


@summing_kernel
def observe(volume: Volume, value: float, subgradient: Floats, pace: Pace) -> float:
    """Learn the relaxation's `value` at `trial`, and return the share of its solution in the averages."""
    best, trial, direction, scale, least, state = volume
    old, new, agreement = 0.0, 0.0, 0.0
    for i in range(len(best)):
        weight = ((best[i] > least[i]) | (direction[i] > 0)) * scale[i]
        old += weight * direction[i] * direction[i]
        new += weight * subgradient[i] * subgradient[i]
        agreement += weight * subgradient[i] * direction[i]
    apart = old + new - 2 * agreement
    shortest = (old - agreement) / apart if apart > 0 else pace.most_weight
    share = min(pace.most_weight, max(pace.least_weight, shortest)) if state[AVERAGED] else 1.0
    state[AVERAGED] += 1
    for i in range(len(best)):
        direction[i] += share * (subgradient[i] - direction[i])

    if value > state[BOUND]:
        state[BOUND], state[FAILURES] = value, 0
        for i in range(len(best)):
            best[i] = trial[i]
        if agreement > 0:
            state[STRIDE] = min(LONGEST_STRIDE, GROWTH * state[STRIDE])
    else:
        state[FAILURES] += 1
        if state[FAILURES] >= pace.patience:
            state[STRIDE], state[FAILURES] = max(pace.least_stride, SHRINKAGE * state[STRIDE]), 0
    return share
