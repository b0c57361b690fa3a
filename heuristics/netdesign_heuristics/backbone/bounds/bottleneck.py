"""A cut whose largest links cannot carry its traffic: a proof that there is no design."""

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import CutSets
from netdesign_models.backbone.diagnosis import possible_capacity
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.verdict import amount


def bottleneck(instance: BackboneInstance) -> str | None:
    """Name the cut that is shortest of capacity, if one is found."""
    capacity = possible_capacity(instance)
    if (capacity >= instance.most_load).all():
        return None
    cut_sets = CutSets(BackboneArrays(instance))
    for row in cut_sets.short(capacity, most=1):
        links = np.flatnonzero(cut_sets.crossing[row])
        most = np.minimum(capacity[links], cut_sets.ceiling[row]).sum()
        return (
            f"in its busiest period, {amount(cut_sets.need[row])} must cross the cut of the links "
            f"{', '.join(instance.links[link] for link in links)}; with their largest designs, and within "
            f"the diversification, they carry only {amount(most)}"
        )
    return None
