"""Better multipliers by the volume algorithm (Barahona and Anbil, 2000).

It steps from the best multipliers so far along a running average of the subgradients. That
zigzags less than the plain subgradient method, and the same average of the relaxed solutions
tends to a fractional design, which says where to round and where to branch.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import Network
from netdesign_heuristics.concentrator.bounds.relaxation import Branch, Workspace, relax
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Floats


class Ascent(NamedTuple):
    """Where the volume algorithm stands on one branch."""

    multipliers: Floats  # the best so far
    direction: Floats  # the average subgradient
    site_share: Floats  # how often each site was open, on the same average
    link_share: Floats  # and how often each of the branch's links was used
    scale: Floats  # how readily each multiplier moves: large terminals have large multipliers


class Pace(NamedTuple):
    """How one call of `ascend` proceeds."""

    target: float  # a step aims at this bound
    cutoff: float  # a bound above this is enough
    weight: float  # the most that a new solution counts for in the averages
    steps: int
    patience: int  # after this many failures in a row the stride shrinks


def start_ascent(network: Network, branch: Branch, multipliers: Floats) -> Ascent:
    """An ascent from a copy of these multipliers, with nothing averaged yet."""
    return Ascent(
        multipliers=multipliers.copy(),
        direction=np.zeros(len(multipliers)),
        site_share=np.zeros(len(branch.state)),
        link_share=np.zeros(len(branch.links.site)),
        scale=0.2 + network.demand / (network.demand.mean() or 1.0),
    )


@lean_kernel
def ascend(
    network: Network, branch: Branch, work: Workspace, ascent: Ascent, pace: Pace, bound: float, stride: float
) -> tuple[float, float]:
    """Take some steps, each the fraction `stride` of the way to the target; return the bound and stride.

    `bound` is that of the ascent's multipliers, or minus infinity on the first call.
    """
    best, direction, site_share, link_share, scale = ascent
    target, cutoff, weight, steps, patience = pace
    relaxed, _, subgradient, trial, _ = work
    terminals = len(best)
    failures = 0
    fading = 1.0  # link shares are stored divided by this, so a step touches only links in use
    for _ in range(steps):
        norm = 0.0
        for i in range(terminals):
            norm += scale[i] * direction[i] ** 2
        first = bound == -np.inf
        if bound > cutoff or bound >= target or (not first and norm < 1e-12):
            break
        length = 0.0 if first else stride * (target - bound) / norm
        for i in range(terminals):
            trial[i] = best[i] + length * scale[i] * direction[i]
        value = relax(network, branch, trial, work)

        agreement, new_norm = 0.0, 0.0
        for i in range(terminals):
            agreement += scale[i] * subgradient[i] * direction[i]
            new_norm += scale[i] * subgradient[i] ** 2
        if first or new_norm == 0:
            share = 1.0 - 1e-12
        else:  # the share that makes the new direction shortest, within limits
            shortest = (norm - agreement) / max(norm + new_norm - 2 * agreement, 1e-12)
            share = min(weight, max(weight / 10, shortest))
        fading *= 1 - share
        for i in range(terminals):
            direction[i] += share * (subgradient[i] - direction[i])
        for site in range(len(site_share)):
            site_share[site] += share * (relaxed.opened[site] - site_share[site])
            if relaxed.opened[site]:
                for bid in range(relaxed.bids[site]):
                    if relaxed.accepted[site, bid]:
                        link_share[relaxed.bid_link[site, bid]] += share / fading

        if value > bound:
            bound, failures = value, 0
            for i in range(terminals):
                best[i] = trial[i]
            if agreement > 0:
                stride = min(2.0, 1.1 * stride)
        else:
            failures += 1
            if failures == patience:
                stride, failures = 0.66 * stride, 0
    for link in range(len(link_share)):
        link_share[link] *= fading
    return bound, stride


def first_multipliers(network: Network) -> Floats:
    """What each terminal would pay if it could rent its share of a full site."""
    rent = network.step_cost[:, -1] / np.where(network.capacity > 0, network.capacity, np.inf)
    return np.asarray((network.cost + network.demand[:, None] * rent).min(axis=1))
