"""The trees next to a tree, among which one may fit a user's edit."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.synthesis.arrays import arrays_of, typical_costs, typical_flow
from netdesign_heuristics.synthesis.search.exchange import Tree, measure, new_split, price_exchanges
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance

PENALTY = 1000  # a unit over a capacity, in costs of a unit on the dearest link


def neighbours(instance: SynthesisInstance, design: Design) -> Iterator[Design]:
    """Each tree that is one link exchange away, the cheapest first. A mesh has none."""
    if not instance.is_tree or not design["links"]:
        return
    arrays, nodes = arrays_of(instance), len(instance.nodes)
    links = np.array([instance.link_index[i, j] for i, j in design["links"]])
    tree, split = Tree(links, np.zeros(len(links)), np.zeros(nodes)), new_split(nodes)
    rises = np.full((len(links), len(instance.links)), np.inf)
    measure(arrays, tree, split)
    price_exchanges(arrays, tree, split, PENALTY * typical_costs(arrays).max() / typical_flow(arrays), rises)
    slots, added = np.nonzero(np.isfinite(rises))
    for exchange in np.argsort(rises[slots, added], kind="stable"):
        changed = links.copy()
        changed[slots[exchange]] = added[exchange]
        yield {"links": [instance.links[link] for link in changed]}
