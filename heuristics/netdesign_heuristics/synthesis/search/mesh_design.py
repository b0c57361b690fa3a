"""A routing of the search, and its translation into a design."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_heuristics.synthesis.search.protection import has_routes
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import Link, reverse
from netdesign_models.synthesis.paths import scaled_to


class Routing(NamedTuple):
    """Open links, and for each path in use its commodity, its place in `paths` and its flow."""

    case: MeshCase
    is_open: Bools
    idle: Ints  # open links that are of no use, unless as part of a spare route
    paths: Ints
    commodity: Ints
    path: Ints
    flow: Floats

    def design(self) -> Design:
        """The same under the user's ids."""
        names, pairs = self.case.instance.links, list(self.case.instance.pairs)
        taken: list[list[tuple[list[Link], float]]] = [[] for _ in pairs]
        for commodity, path, flow in zip(
            self.commodity.tolist(), self.path.tolist(), self.flow.tolist(), strict=True
        ):
            arcs, node = [], pairs[commodity][0]
            for link in links_of(self.paths, path).tolist() if flow else ():
                arcs.append(names[link] if names[link][0] == node else reverse(names[link]))
                node = arcs[-1][1]
            taken[commodity].append((arcs, flow))
        routing = chain.from_iterable(map(scaled_to, self.case.instance.pairs.values(), taken))
        return {
            "links": [names[link] for link in np.flatnonzero(self._needed_links())],
            "routing": list(routing),
        }

    def _needed_links(self) -> Bools:
        """Idle links go, the dearest first, where every demand keeps its routes. Free ones would linger."""
        built = self.is_open.copy()
        for link in self.idle[np.argsort(-self.case.prices[self.idle], kind="stable")].tolist():
            built[link] = False
            built[link] = self.case.instance.routes > 1 and not has_routes(self.case, built)
        return built


def links_of(paths: Ints, path: int) -> Ints:
    """The links of a stored path, from its source on."""
    return paths[path + paths[path] : path : -1]
