"""Regions of a design for HiGHS to solve in an edited model."""

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.formulations import encode
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.formulation import Values
from netdesign_models.core.verdict import Design


def held_outside_region(instance: BackboneInstance, search: Search, design: Design, size: int) -> Values:
    """The link designs to hold, so that about `size` are free around a random node. All nodes are free."""
    free: set[int] = set()
    waiting: list[int] = []
    options = 0
    unreached = search.rng.permutation(len(instance.nodes)).tolist()
    while options < size and (waiting or unreached):
        node = waiting.pop(int(search.rng.integers(len(waiting)))) if waiting else unreached.pop()
        for link in instance.links_at[node]:
            if link not in free and options < size:
                free.add(link)
                options += len(instance.designs_on_link[link])
                waiting.append(int(np.sum(instance.link_ends[link])) - node)
    chosen = encode(instance, design)["link_design"]
    held = {
        (name, option.id): chosen.get((name, option.id), 0.0)
        for link, name in enumerate(instance.links)
        for option in instance.designs_on_link[link]
        if link not in free
    }
    return {"link_design": held} if held else {}
