"""Slope scaling for a first mesh, then annealing by adding and dropping links, with rerouting."""

import math

import numpy as np

from netdesign_heuristics.search import Search
from netdesign_heuristics.synthesis.network import Network, link_costs, typical_costs, typical_flow
from netdesign_heuristics.synthesis.path_program import SplitRouting
from netdesign_heuristics.synthesis.protection import protect
from netdesign_heuristics.synthesis.router import Mesh, Router
from netdesign_models.arrays import Bools, Floats, Ints
from netdesign_models.synthesis.instance import SynthesisInstance

SCALINGS = 12
COOLING = 0.05  # the last temperature of a run, as a share of its first
MOVES = ((0, 1), (0, 1), (1, 0), (1, 1), (1, 1), (1, 2))  # links added and dropped, drawn evenly
MOVES_PER_OFFER = 200  # checking a routing takes far longer than a move


class MeshSearch:
    """Runs of annealing on the set of built links."""

    SWEEPS, TEMPERATURE = 20, 0.03
    OPENING_RUNS = 1  # before work on the bound begins
    PATIENCE = 2  # runs without a better mesh, for each node, before the search gives up

    def __init__(
        self, instance: SynthesisInstance, network: Network, search: Search, sweeps: int, temperature: float
    ) -> None:
        self.instance, self.network, self.search = instance, network, search
        self.sweeps, self.temperature = sweeps, temperature
        self.router = Router(instance, network, search.deadline)
        self.all_links = np.arange(len(network.tail))
        self.prices = typical_costs(network)
        self.pairs = np.array([[instance.node_index[end] for end in pair] for pair in instance.key_pairs])
        by_price = np.argsort(np.where(network.link_at >= 0, self.prices[network.link_at], np.inf), axis=1)
        self.nearest = np.take_along_axis(
            network.link_at, by_price, axis=1
        )  # each node's links, cheapest first
        self.degree = (network.link_at >= 0).sum(axis=1)
        self.best: Mesh | None = None
        self.runs = 0
        self.runs_to_best = 0

        flows = np.full(len(self.all_links), typical_flow(network))
        if first := self.router.route_at(self.all_links, self._spread_rates(flows), split=False):
            self._note(self._protected(first))
            self._offer()
        if search.design is not None:
            given = {
                instance.link_index[row["source"], row["target"]]: row["flow"]
                for row in search.design["flows"]
            }
            self._note(self.router.route(np.array(list(given), np.int64), np.array(list(given.values()))))
        self._note(self._scale_slopes(flows))
        self._offer()

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def idle_runs(self) -> int:
        """How many runs have passed since the best mesh was found."""
        return self.runs - self.runs_to_best

    def restart(self) -> None:
        """One run: in turn from the best mesh so far, and from slope scaling on random flows."""
        rng = self.search.rng
        self.runs += 1
        if self.best is not None and self.runs % 2:
            self._anneal(self.best, "best")
        else:
            flows = typical_flow(self.network) * rng.lognormal(0, 1, len(self.all_links))
            self._anneal(self._scale_slopes(flows), "slope scaling")

    def follow(self, shares: Floats) -> None:
        """One run from slope scaling that favours the links which a relaxation builds."""
        self._anneal(self._scale_slopes(typical_flow(self.network) * (2 * shares + 1e-3)), "relaxation")

    def _scale_slopes(self, flows: Floats) -> Mesh | None:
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
            mesh = self._protected(mesh)
            if mesh is not None and (best is None or mesh.cost < best.cost):
                best = mesh
            if settled or self.search.stopped:
                break
        return best and (self.router.route(best.links, best.flows) or best)

    def _spread_rates(self, flows: Floats) -> Floats:
        flows = np.maximum(np.minimum(flows, self.network.capacity), 1e-9 * typical_flow(self.network))
        rates = self.router.rates(self.all_links, flows)
        average = link_costs(self.network, self.all_links, flows) / flows
        spread = np.maximum(self.network.fixed_cost / flows, average - rates[:, -1])
        return np.asarray(rates + spread[:, None])

    def _protected(self, mesh: Mesh) -> Mesh | None:
        """The links that carry flow, and the cheapest more that give each demand its routes."""
        if self.instance.routes == 1:
            return mesh
        built, flows = np.zeros(len(self.all_links), bool), np.zeros(len(self.all_links))
        built[mesh.links], flows[mesh.links] = mesh.flows > 0, mesh.flows
        if not protect(self.network, self.pairs, self.instance.routes, built, self.prices):
            return None
        return self.router.route(np.flatnonzero(built), flows[built])

    def _anneal(self, mesh: Mesh | None, origin: str) -> None:
        if mesh is None:
            return
        rng, nodes = self.search.rng, len(self.instance.nodes)
        self._note(mesh)
        hottest = self.temperature * mesh.cost / max(1, len(mesh.links)) * rng.lognormal(0, 0.7)
        for move, temperature in enumerate(hottest * np.geomspace(1, COOLING, self.sweeps * nodes), 1):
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
        self.search.record(
            step="exchange",
            iteration=self.search.iteration,
            start=origin,
            temperature=hottest,
            cost=mesh.cost,
            best=self.cost,
        )

    def _neighbour(self, mesh: Mesh, ceiling: float) -> Mesh | None:
        """Add a link, drop some, or both; mend the routes that this breaks; and reroute."""
        rng, network = self.search.rng, self.network
        built, expected = np.zeros(len(self.all_links), bool), np.zeros(len(self.all_links))
        built[mesh.links] = True
        expected += typical_flow(network) * rng.lognormal(0, 1)
        expected[mesh.links] = mesh.flows

        adds, drops = MOVES[rng.integers(len(MOVES))]
        if adds:
            added = self._unbuilt_link(built)
            if added is None:
                return None
            ends = rng.permutation([network.tail[added], network.head[added]])[:drops]
            choices = [
                mesh.links[(network.tail[mesh.links] == end) | (network.head[mesh.links] == end)]
                for end in ends
            ]
            built[added] = True
        else:
            choices = [mesh.links]
        dropped = [links[rng.integers(len(links))] for links in choices if len(links)]
        if dropped and not self._drop(built, np.array(dropped)):
            return None
        links = np.flatnonzero(built)
        if self.router.estimate(links, mesh) > ceiling:
            return None
        return self.router.route(links, expected[links])

    def _drop(self, built: Bools, dropped: Ints) -> bool:
        prices = self.prices.copy()
        built[dropped], prices[dropped] = False, np.inf
        return protect(self.network, self.pairs, self.instance.routes, built, prices)

    def _unbuilt_link(self, built: Bools) -> int | None:
        """A link at a random node; the cheaper, the likelier."""
        rng = self.search.rng
        node = rng.integers(len(self.degree))
        links = self.nearest[node, : self.degree[node]]
        links = links[~built[links]]
        return int(links[int((len(links) + 1) ** rng.random()) - 1]) if len(links) else None

    def _note(self, mesh: Mesh | None) -> None:
        if mesh is not None and mesh.cost < self.cost * (1 - 1e-9):
            self.best, self.runs_to_best = mesh, self.runs

    def _offer(self) -> None:
        if self.best is None or self.best.cost >= self.search.cost * (1 - 1e-9):
            return
        design = self.router.design(self.best)
        if isinstance(self.best.routing, SplitRouting) and not self.search.check(design).feasible:
            self.best = None  # flows of very different sizes can defeat the linear program's tolerances
        else:
            self.search.offer(design)
