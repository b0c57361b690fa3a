"""Routes all demands over a given set of links, and costs the result."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from netdesign_heuristics.synthesis.arrays import ROOM, SynthesisArrays, link_costs
from netdesign_heuristics.synthesis.search.path_program import PathProgram, SplitRouting
from netdesign_heuristics.synthesis.search.shortest_paths import Path, ShortestPaths, shortest_paths
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_models.synthesis.paths import scaled_to
from netdesign_solvers.deadline import Deadline

REROUTINGS = 3  # at most, each at the marginal costs of the flows before it


@dataclass(frozen=True, eq=False)
class Mesh:
    """Built links with a routing that fits."""

    links: Ints
    flows: Floats  # by position in `links`
    cost: float
    routing: ShortestPaths | SplitRouting


class Router:
    """Shortest paths where they will do; a linear program where capacities or convex costs split flows."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays, stop: Deadline) -> None:
        self.instance, self.arrays, self.stop = instance, arrays, stop
        self.has_convex = not all(curve.concave for curve in instance.curves)
        self.has_concave = not all(curve.convex for curve in instance.curves)
        self.limited = bool(np.isfinite(arrays.capacity).any() or np.isfinite(arrays.node_capacity).any())
        self.wanted = np.nonzero(np.triu(arrays.demand))

    @cached_property
    def program(self) -> PathProgram:
        return PathProgram(self.arrays)

    def route(self, links: Ints, expected: Floats) -> Mesh | None:
        """Route at the costs near the expected flows; on concave curves, again at those near the outcome."""
        best = None
        for _ in range(REROUTINGS if self.has_concave else 1):
            rates = self.rates(links, expected)
            mesh = self.route_at(links, rates)
            if mesh is None or (best is not None and mesh.cost >= best.cost):
                break
            best, expected = mesh, np.zeros(len(links))
            expected[np.searchsorted(links, mesh.links)] = mesh.flows
            if self.has_concave and np.array_equal(rates, self.rates(links, expected)):
                break
        return best

    def rates(self, links: Ints, flows: Floats) -> Floats:
        """The cost of a unit on each piece, made convex: exact at the given flow, and too high elsewhere."""
        arrays = self.arrays
        slopes = arrays.slopes[arrays.curve[links]]
        if self.has_concave:
            piece = (arrays.knots[arrays.curve[links], 1:] < flows[:, None]).sum(axis=1, keepdims=True)
            places = np.arange(slopes.shape[1])
            later = np.maximum.accumulate(np.where(places >= piece, slopes, 0), axis=1)
            earlier = np.minimum.accumulate(np.where(places <= piece, slopes, np.inf)[:, ::-1], axis=1)
            slopes = np.where(places >= piece, later, earlier[:, ::-1])
        return np.asarray(arrays.unit_cost[links, None] * slopes)

    def route_at(self, links: Ints, rates: Floats, *, split: bool = True) -> Mesh | None:
        """The cheapest routing at those rates; without `split`, shortest paths or nothing."""
        routing: ShortestPaths | SplitRouting | None
        routing = shortest = shortest_paths(self.arrays, links, np.ascontiguousarray(rates[:, 0]))
        if np.isinf(shortest.distance[self.wanted]).any():
            return None
        if not self._fits(links, shortest.flows):
            routing = self.program.solve(links, rates, self.stop) if split else None
        elif self.has_convex and split:
            routing = self.program.solve(links, rates, self.stop)
        if routing is None:
            return None
        kept = (routing.flows > 0) | (self.instance.routes > 1)  # an idle link may still be a spare route
        links, flows = links[kept], routing.flows[kept]
        if isinstance(routing, SplitRouting):
            routing = routing._replace(flows=flows, lengths=routing.lengths[kept])
        return Mesh(links, flows, float(link_costs(self.arrays, links, flows).sum()), routing)

    def estimate(self, links: Ints, near: Mesh) -> float:
        """What those links cost at the least by the prices of a split routing, which saves most programs."""
        if not isinstance(near.routing, SplitRouting):
            return 0.0
        arrays, tolls = self.arrays, near.routing.tolls
        toll = tolls[arrays.tail] + tolls[arrays.head]
        lengths, rents = arrays.least_rate + toll, arrays.fixed_cost.copy()
        lengths[near.links] = near.routing.lengths
        rents[near.links] = link_costs(arrays, near.links, near.flows)
        rents[near.links] -= (lengths - toll)[near.links] * near.flows
        carriage = shortest_paths(arrays, links, lengths[links]).flows @ lengths[links]
        return float(carriage + rents[links].sum() - toll[near.links] @ near.flows)

    def _fits(self, links: Ints, flows: Floats) -> bool:
        if not self.limited:
            return True
        arrays, nodes = self.arrays, len(self.arrays.traffic)
        on_links = np.bincount(arrays.tail[links], flows, nodes) + np.bincount(
            arrays.head[links], flows, nodes
        )
        throughput = (arrays.traffic + on_links) / 2
        return bool(
            (flows <= ROOM * arrays.capacity[links]).all()
            and (throughput <= ROOM * arrays.node_capacity).all()
        )

    def design(self, mesh: Mesh) -> Design:
        """The mesh under the user's ids."""
        paths: dict[Path, float]
        if isinstance(mesh.routing, SplitRouting):
            paths = mesh.routing.paths
        else:
            ends = map(mesh.routing.path, self.wanted[0].tolist(), self.wanted[1].tolist())
            paths = dict(zip(ends, self.arrays.demand[self.wanted].tolist(), strict=True))
        links = [self.instance.links[link] for link in mesh.links]
        built = {*links, *((head, tail) for tail, head in links)}
        by_pair: dict[tuple[str, str], list[tuple[list[str], float]]] = {
            pair: [] for pair in self.instance.pairs
        }
        for path, flow in paths.items():
            names = [self.instance.nodes[node] for node in path]
            if built.issuperset(pairwise(names)):  # all but a solver's dust on a closed link
                by_pair[names[0], names[-1]].append((names, flow))
        routing = [
            row for pair, value in self.instance.pairs.items() for row in scaled_to(value, by_pair[pair])
        ]
        return {"links": links, "routing": routing}
