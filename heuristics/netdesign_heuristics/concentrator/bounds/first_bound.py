"""A bound that takes no time and no kernel."""

import numpy as np

from netdesign_heuristics.concentrator.edits import reading_of
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.side_rows import COST
from netdesign_models.concentrator.instance import ConcentratorInstance


def first_bound(instance: ConcentratorInstance, search: Search) -> None:
    """Every terminal pays at least for its cheapest link. An edit may force sites open, or pay for them."""
    reading = reading_of(instance, search)
    arrays, rows = reading.arrays, reading.rows
    sites = np.minimum(arrays.step_cost.min(axis=1), np.where(arrays.forced, np.inf, 0.0))
    terms = np.concatenate((arrays.cost.min(axis=1), sites, rows.own[:, COST] * rows.cheapest_levels))
    if np.isfinite(terms).all():
        search.prove(arrays.constant + terms.sum(), "cheapest links")
