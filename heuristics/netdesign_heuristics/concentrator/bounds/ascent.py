"""The volume algorithm on one branch: better multipliers, and an average of the relaxed solutions."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays
from netdesign_heuristics.concentrator.bounds.relaxation import Branch, Workspace, relax
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.volume import BOUND, Pace, Volume, observe, propose, start_volume
from netdesign_models.core.arrays import Floats

STRIDE = 0.1  # at first; short, since a branch inherits good multipliers
LEAST_SCALE = 0.2  # a multiplier moves in proportion to its demand, plus this much of the mean demand
RETUNING = Pace(least_weight=0.01, most_weight=0.1, patience=3)  # for multipliers that are nearly right
NEARLY_ALL = 1 - 1e-12  # the greatest share of one solution in an average, so that `fading` is never 0


class Ascent(NamedTuple):
    volume: Volume
    site_share: Floats  # how often each site was open, on the volume algorithm's average
    link_share: Floats  # and how often each of the branch's links was used


def start_ascent(arrays: ConcentratorArrays, branch: Branch, multipliers: Floats) -> Ascent:
    """An ascent from a copy of these multipliers, with nothing averaged yet."""
    scale = LEAST_SCALE + arrays.demand / (arrays.demand.mean() or 1.0)
    volume = start_volume(multipliers, scale, STRIDE)
    return Ascent(volume, np.zeros(len(branch.state)), np.zeros(len(branch.links.site)))


@lean_kernel
def ascend(
    arrays: ConcentratorArrays,
    branch: Branch,
    work: Workspace,
    ascent: Ascent,
    pace: Pace,
    target: float,
    cutoff: float,
    steps: int,
) -> float:
    """Take some steps towards the `target`, or until the bound passes the `cutoff`; return the bound."""
    volume, site_share, link_share = ascent
    relaxed = work.relaxed
    fading = 1.0  # link shares are stored divided by this, so a step touches only links in use
    for _ in range(steps):
        if volume.state[BOUND] > cutoff or not propose(volume, target):
            break
        value = relax(arrays, branch, volume.trial, work)
        share = min(NEARLY_ALL, observe(volume, value, work.subgradient, pace))
        fading *= 1 - share
        for site in range(len(site_share)):
            site_share[site] += share * (relaxed.opened[site] - site_share[site])
            for bid in range(relaxed.bids[site] * relaxed.opened[site]):
                link_share[relaxed.bid_link[site, bid]] += relaxed.accepted[site, bid] * share / fading
        if not work.subgradient.any():
            break
    for link in range(len(link_share)):
        link_share[link] *= fading
    return float(volume.state[BOUND])


def first_multipliers(arrays: ConcentratorArrays) -> Floats:
    """What each terminal would pay if it could rent its share of a full site."""
    rent = arrays.step_cost[:, -1] / np.where(arrays.capacity > 0, arrays.capacity, np.inf)
    return np.asarray((arrays.cost + arrays.demand[:, None] * rent).min(axis=1))
