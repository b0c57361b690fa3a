"""Passes designs and bounds between the arrays of a heuristic and the run's `Search`."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Floats, Ints

LAGRANGIAN = "Lagrangian relaxation"


class Multipliers(NamedTuple):
    """Those of the best bound so far, kept for variable fixing."""

    values: Floats


def offer(instance: ConcentratorInstance, search: Search, site_of: Ints) -> float:
    """Hand an assignment to the checker, and return its cost."""
    sites = (instance.sites[site] for site in site_of.tolist())
    return search.offer({"assignment": dict(zip(instance.terminals, sites, strict=True))})


def best_assignment(instance: ConcentratorInstance, search: Search) -> Ints | None:
    """The run's best design, wherever it came from, as a site for each terminal."""
    if (design := search.design) is None:
        return None
    assignment = design["assignment"]
    return np.array([instance.site_index[assignment[terminal]] for terminal in instance.terminals], np.int64)


def prove(instance: ConcentratorInstance, search: Search, bound: float, multipliers: Floats) -> None:
    """Report a Lagrangian bound with the multipliers that give it."""
    if np.isfinite(bound):  # an infinite one means that there is no design, which is for HiGHS to say
        search.state.keep(Multipliers(multipliers.copy()))
        by_terminal = dict(zip(instance.terminals, multipliers.tolist(), strict=True))
        search.prove(bound, LAGRANGIAN, {"multipliers": by_terminal})
