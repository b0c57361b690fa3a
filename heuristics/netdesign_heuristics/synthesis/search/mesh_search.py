"""Slope scaling for a first mesh, then annealing by adding and dropping links, with rerouting."""

import math
from dataclasses import replace

import numpy as np

from netdesign_heuristics.synthesis.arrays import link_costs, typical_costs, typical_flow
from netdesign_heuristics.synthesis.search.annealing import Annealing, temperatures
from netdesign_heuristics.synthesis.search.path_program import SplitRouting
from netdesign_heuristics.synthesis.search.protection import protect
from netdesign_heuristics.synthesis.search.router import Mesh, Router
from netdesign_models.core.arrays import Bools, Floats

SCALINGS = 12
HEATS = (1, 0.3, 10, 3, 1)  # runs take turns: a dense mesh needs a cool run, and a ring a hot one
DROP_SHARE = 0.3  # of all moves, those that add no link of their own
MENDING_NOISE = 1.5  # the most by which a link's price is raised when routes are mended
MOVES_PER_OFFER = 200  # checking a routing takes far longer than a move


class MeshSearch(Annealing):
    """Runs of annealing on the set of built links."""

    SWEEPS, TEMPERATURE = 20, 0.03
    OPENING_RUNS, PATIENCE = 0, 2  # the bound comes first, as its relaxation gives the best starts

    def _begin(self) -> None:
        instance, arrays, search = self.instance, self.arrays, self.search
        self.router = Router(instance, arrays, search.deadline)
        self.all_links = np.arange(len(arrays.tail))
        self.prices, self.typical_flow = typical_costs(arrays), typical_flow(arrays)
        self.pairs = np.array([[instance.node_index[end] for end in pair] for pair in instance.key_pairs])
        by_price = np.argsort(np.where(arrays.link_at >= 0, self.prices[arrays.link_at], np.inf), axis=1)
        self.nearest = np.take_along_axis(arrays.link_at, by_price, axis=1)  # by node, the cheapest first
        self.degree = (arrays.link_at >= 0).sum(axis=1)
        self.best: Mesh | None = None

        flows = np.full(len(self.all_links), self.typical_flow)
        if first := self.router.route_at(self.all_links, self._spread_rates(flows), split=False):
            self._note(self._protected(first, self.prices))
            self._offer()
        if search.design is not None:
            given = {
                instance.link_index[row["source"], row["target"]]: row["flow"]
                for row in search.design["flows"]
            }
            self._note(self.router.route(np.array(list(given), np.int64), np.array(list(given.values()))))
        self._note(self._scale_slopes(flows, self.prices))
        self._offer()

    def restart(self) -> None:
        """One run: in turn from the best mesh so far, and from slope scaling on random flows."""
        rng = self.search.rng
        self.runs += 1
        if self.best is not None and self.runs % 2:
            self._anneal(self.best, "best")
        else:
            self._start_from(rng.lognormal(0, 1, len(self.all_links)), "slope scaling")

    def follow(self, shares: Floats) -> None:
        """One run from slope scaling that favours the links which a relaxation builds."""
        self.runs += 1
        self._start_from(2 * shares + 1e-3, "relaxation")

    def _start_from(self, favour: Floats, origin: str) -> None:
        self._anneal(self._scale_slopes(self.typical_flow * favour, self.prices / favour), origin)

    def _scale_slopes(self, flows: Floats, prices: Floats) -> Mesh | None:
        """Spread each link's whole cost over the flow that it last had, reroute, and repeat."""
        best: Mesh | None = None
        for _ in range(SCALINGS):
            mesh = self.router.route_at(self.all_links, self._spread_rates(flows))
            if mesh is None:
                break
            used = mesh.flows > 0
            settled = np.allclose(flows[mesh.links[used]], mesh.flows[used])
            flows = flows.copy()
            flows[mesh.links[used]] = mesh.flows[used]
            mesh = self._protected(mesh, prices)
            if mesh is not None and (best is None or mesh.cost < best.cost):
                best = mesh
            if settled or self.search.stopped:
                break
        return best and (self.router.route(best.links, best.flows) or best)

    def _spread_rates(self, flows: Floats) -> Floats:
        flows = np.maximum(np.minimum(flows, self.arrays.capacity), 1e-9 * self.typical_flow)
        rates = self.router.rates(self.all_links, flows)
        average = link_costs(self.arrays, self.all_links, flows) / flows
        spread = np.maximum(self.arrays.fixed_cost / flows, average - rates[:, -1])
        return np.asarray(rates + spread[:, None])

    def _protected(self, mesh: Mesh, prices: Floats) -> Mesh | None:
        """The links that carry flow, and the cheapest more that give each demand its routes."""
        if self.instance.routes == 1:
            return mesh
        built, flows = np.zeros(len(self.all_links), bool), np.zeros(len(self.all_links))
        built[mesh.links], flows[mesh.links] = mesh.flows > 0, mesh.flows
        if not protect(self.arrays, self.pairs, self.instance.routes, built, prices):
            return None
        return self.router.route(np.flatnonzero(built), flows[built])

    def _anneal(self, mesh: Mesh | None, origin: str) -> None:
        if mesh is None:
            return
        rng = self.search.rng
        self._note(mesh)
        heat = HEATS[self.runs % len(HEATS)] * rng.lognormal(0, 0.3)
        hottest = heat * self.temperature * mesh.cost / len(mesh.links)
        for move, temperature in enumerate(temperatures(hottest, self.sweeps * self.nodes), 1):
            if self.search.stopped:
                break
            ceiling = mesh.cost + temperature * rng.standard_exponential()
            neighbour = self._neighbour(mesh, ceiling)
            if neighbour is not None and neighbour.cost <= ceiling:
                mesh = neighbour
                self._note(mesh)
            if move % MOVES_PER_OFFER == 0:
                self._offer()
        self._offer()
        self._record(origin, hottest, mesh.cost)

    def _neighbour(self, mesh: Mesh, ceiling: float) -> Mesh | None:
        """Add links, drop links, or both; mend the routes that this breaks; and reroute."""
        rng, arrays = self.search.rng, self.arrays
        built = np.zeros(len(self.all_links), bool)
        built[mesh.links] = True
        added, dropped = self._move(mesh, built)
        built[added], built[dropped] = True, False
        if dropped:
            prices = self.prices * rng.uniform(1, MENDING_NOISE, len(self.prices))
            prices[dropped] = np.inf
            if not protect(arrays, self.pairs, self.instance.routes, built, prices):
                return None
        elif not added:
            return None

        links = np.flatnonzero(built)
        if self.router.estimate(links, mesh) > ceiling:
            return None
        expected = np.full(len(built), self.typical_flow * rng.lognormal(0, 1))
        expected[mesh.links] = mesh.flows
        return self.router.route(links, expected[links])

    def _move(self, mesh: Mesh, built: Bools) -> tuple[list[int], list[int]]:
        """Drop a link; or add one, and drop a link at none, one or both of its ends."""
        rng, tail, head = self.search.rng, self.arrays.tail, self.arrays.head
        link = self._unbuilt_link(built) if rng.random() > DROP_SHARE else None
        if link is None:
            return [], [int(mesh.links[rng.integers(len(mesh.links))])]
        added, dropped, loose_ends = [link], [], []
        for end in rng.permutation([tail[link], head[link]])[: rng.integers(3)]:
            at_end = mesh.links[(tail[mesh.links] == end) | (head[mesh.links] == end)]
            if len(at_end):
                dropped.append(int(at_end[rng.integers(len(at_end))]))
                loose_ends.append(tail[dropped[-1]] + head[dropped[-1]] - end)
        if len(loose_ends) == 2 and rng.random() < 0.5:  # join them too, as 2-opt does: no degree changes
            closing = int(self.arrays.link_at[loose_ends[0], loose_ends[1]])
            added += [closing] if closing >= 0 else []
        return added, dropped

    def _unbuilt_link(self, built: Bools) -> int | None:
        """A link at a random node; the cheaper, the likelier."""
        rng = self.search.rng
        node = rng.integers(len(self.degree))
        links = self.nearest[node, : self.degree[node]]
        links = links[~built[links]]
        return int(links[int((len(links) + 1) ** rng.random()) - 1]) if len(links) else None

    def _without_idle_links(self, mesh: Mesh) -> Mesh:
        """Leave out the links that carry nothing and give no needed route. Free ones would linger."""
        built, barred = np.isin(self.all_links, mesh.links), np.full(len(self.all_links), np.inf)
        for link in sorted(mesh.links[mesh.flows == 0], key=lambda link: -self.prices[link]):
            built[link] = False
            built[link] = not protect(self.arrays, self.pairs, self.instance.routes, built, barred)
        return replace(mesh, links=mesh.links[built[mesh.links]], flows=mesh.flows[built[mesh.links]])

    def _note(self, mesh: Mesh | None) -> None:
        if mesh is not None and mesh.cost < self.cost * (1 - 1e-9):
            self.best, self.cost, self.runs_to_best = mesh, mesh.cost, self.runs

    def _offer(self) -> None:
        if self.best is None or self.best.cost >= self.search.cost * (1 - 1e-9):
            return
        design = self.router.design(self._without_idle_links(self.best))
        if isinstance(self.best.routing, SplitRouting) and not self.search.check(design).feasible:
            # Flows of very different sizes can defeat the linear program's tolerances.
            self.best, self.cost = None, math.inf
        else:
            self.search.offer(design)
