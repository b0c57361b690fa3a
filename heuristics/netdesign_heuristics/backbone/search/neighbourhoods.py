"""Regions of a design: for a dive, or for HiGHS to solve in an edited model."""

import math

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.formulations import encode
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.formulation import Values
from netdesign_models.core.verdict import Design

JITTER = 1.5  # in hops, so that regions around one node differ


def region(instance: BackboneInstance, rng: np.random.Generator, size: int) -> list[int]:
    """So many links, the fewest hops from a random node."""
    hops = np.full(len(instance.nodes), float(len(instance.nodes)))
    hops[rng.integers(len(hops))] = 0.0
    for _ in range(math.isqrt(size) + 1):
        np.minimum.at(hops, instance.link_ends.ravel(), hops[instance.link_ends[:, ::-1].ravel()] + 1)
    hops += JITTER * rng.random(len(hops))
    return list(np.argsort(hops[instance.link_ends].sum(axis=1))[:size].tolist())


def held_outside_region(instance: BackboneInstance, search: Search, design: Design, size: int) -> Values:
    """The link designs to hold, so that about `size` of them are free. All nodes are free."""
    options = max(1, sum(map(len, instance.designs_on_link)))
    free = set(region(instance, search.rng, math.ceil(size * len(instance.links) / options)))
    chosen = encode(instance, design)["link_design"]
    held = {
        (name, option.id): chosen.get((name, option.id), 0.0)
        for link, name in enumerate(instance.links)
        for option in instance.designs_on_link[link]
        if link not in free
    }
    return {"link_design": held} if held else {}
