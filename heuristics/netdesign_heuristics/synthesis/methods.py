"""The named heuristics of synthesis. Each serves both trees and meshes.

An iteration is one run of annealing, or one round of the Lagrangian bound with the searches that follow it.
"""

import math
from itertools import islice

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import network_of
from netdesign_heuristics.synthesis.bounds import mesh_bound, tree_bound
from netdesign_heuristics.synthesis.bounds.first_bound import WITH_LINK
from netdesign_heuristics.synthesis.exact import subsets
from netdesign_heuristics.synthesis.search.annealing import Annealing
from netdesign_heuristics.synthesis.search.mesh_search import MeshSearch
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_heuristics.synthesis.search.tree_search import TreeSearch
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.synthesis.instance import SynthesisInstance

MOST_SWEEPS, MOST_TEMPERATURE = 10_000, 1_000
STALL_GAIN = 0.03  # an ascent ends once a few rounds close less than this share of the gap
NODES_PER_RUN = 25  # a tree's round has a run for each so many nodes, as the bound's work grows faster
QUICK_SUBSETS = 13  # up to here, enumeration is quicker than any bound
MOST_STORED = 100_000  # multipliers in a result


def exchange(
    instance: SynthesisInstance,
    search: Search,
    *,
    sweeps: int | None = None,
    temperature: float | None = None,
) -> None:
    """Annealing with restarts: link exchange on a tree; slope scaling, then add and drop, on a mesh.

    A run makes `sweeps` moves for each node: by default 40 on a tree and 20 on a mesh. It starts near
    `temperature` times the mean cost of a built link: by default 0.25 on a tree and 0.03 on a mesh.
    """
    if searcher := _searcher(instance, search, sweeps, temperature):
        _restart_until_stale(searcher)


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    """The Lagrangian bound, and designs by descent from the links that its relaxation builds."""
    if searcher := _searcher(instance, search):
        _ascend(searcher, restarts=False)


def best(
    instance: SynthesisInstance,
    search: Search,
    *,
    sweeps: int | None = None,
    temperature: float | None = None,
) -> None:
    """`exchange` and `lagrangian` in turns, and for a small tree an exact dynamic program."""
    searcher = _searcher(instance, search, sweeps, temperature)
    if searcher is None:
        return
    nodes = len(instance.nodes)
    for _ in islice(search.steps(), searcher.OPENING_RUNS):
        searcher.restart()
    if nodes <= QUICK_SUBSETS:
        _enumerate(searcher)
    _ascend(searcher, restarts=True)
    if QUICK_SUBSETS < nodes <= subsets.MOST_NODES:
        _enumerate(searcher)
    _restart_until_stale(searcher)


def _searcher(
    instance: SynthesisInstance, search: Search, sweeps: int | None = None, temperature: float | None = None
) -> Annealing | None:
    """A search that has offered its first design, or None where there is nothing to choose."""
    kind = TreeSearch if instance.is_tree else MeshSearch
    sweeps = kind.SWEEPS if sweeps is None else sweeps
    temperature = kind.TEMPERATURE if temperature is None else temperature
    if not 1 <= sweeps <= MOST_SWEEPS:
        raise InputError(f"sweeps must be from 1 to {MOST_SWEEPS:,}, not {sweeps}")
    if not 0 <= temperature <= MOST_TEMPERATURE:
        raise InputError(f"temperature must be from 0 to {MOST_TEMPERATURE:,}, not {temperature}")
    if len(instance.nodes) == 1 or not (instance.is_tree or instance.total_demand):
        search.offer({"links": []})
        return None
    return kind(instance, network_of(instance), search, sweeps, temperature)


def _restart_until_stale(searcher: Annealing) -> None:
    search, nodes = searcher.search, len(searcher.instance.nodes)
    patience = searcher.PATIENCE * nodes
    if search.brief:
        patience //= 5
    for _ in search.steps():
        searcher.restart()
        if searcher.idle_runs > patience and (search.iterations is None or search.brief):
            return


def _enumerate(searcher: Annealing) -> None:
    search = searcher.search
    if isinstance(searcher, TreeSearch) and not search.stopped:
        found = subsets.best_tree(searcher.network, search.deadline)
        if found is not None:
            searcher.descend(found[1])
            search.prove(found[0], "dynamic programming over subsets")


def _ascend(searcher: Annealing, *, restarts: bool) -> None:
    if searcher.search.stopped:
        return
    if isinstance(searcher, TreeSearch) and tree_bound.affordable(searcher.network):
        _ascend_on_trees(searcher, restarts)
    elif isinstance(searcher, MeshSearch) and searcher.best and mesh_bound.affordable(searcher.network):
        _ascend_on_meshes(searcher)


def _ascend_on_trees(searcher: TreeSearch, restarts: bool) -> None:
    search, network = searcher.search, searcher.network
    anchor = searcher.best if searcher.best is not None else cheapest_tree(network, searcher.lengths)
    ascent, progress = tree_bound.TreeAscent(searcher.instance, network, anchor), _Progress(search, 4)
    for _ in search.steps():
        bound = ascent.round(search.deadline)
        if bound == -math.inf:
            return
        progress.note(bound, ascent.relaxation.rewards, links=len(ascent.working))
        search.memo[WITH_LINK] = ascent.relaxation.with_link
        if not search.stopped and ascent.shares.any():
            searcher.descend(cheapest_tree(network, -ascent.shares))
            root = int(search.rng.integers(len(network.traffic)))
            searcher.descend(shortest_path_tree(network, searcher.lengths / (ascent.shares + 1e-3), root))
        for _ in range(1 + len(network.traffic) // NODES_PER_RUN if restarts or searcher.best is None else 0):
            if not search.stopped:
                searcher.restart()
        if progress.stalled:
            return


def _ascend_on_meshes(searcher: MeshSearch) -> None:
    search = searcher.search
    ascent, progress = (
        mesh_bound.MeshAscent(searcher.instance, searcher.network),
        _Progress(search, 2 if search.brief else 4),
    )
    for round_number, _ in enumerate(search.steps(), 1):
        bound = ascent.round(searcher.cost, search.deadline)
        progress.note(bound, ascent.multipliers, links=int((ascent.shares > 0.01).sum()))
        search.memo[WITH_LINK] = ascent.with_link
        if round_number % 2 == 0 and not search.stopped:
            searcher.follow(ascent.shares)
        if progress.stalled:
            return


class _Progress:
    """Reports an ascent's bounds, and tells when they have stopped rising."""

    def __init__(self, search: Search, window: int) -> None:
        self.search, self.window = search, window
        self.bounds: list[float] = []

    def note(self, bound: float, multipliers: Floats, links: int) -> None:
        search = self.search
        if bound > max(self.bounds, default=-math.inf):
            small = multipliers.size <= MOST_STORED
            search.prove(bound, "Lagrangian", {"multipliers": multipliers.tolist()} if small else None)
        self.bounds.append(bound)
        cost = search.cost if math.isfinite(search.cost) else None
        search.record(step="bound", iteration=search.iteration, bound=bound, links=links, best=cost)

    @property
    def stalled(self) -> bool:
        """Whether the last rounds did about as well as those before. A tree's bound dips before it climbs."""
        bounds, window = self.bounds, self.window
        if len(bounds) < 2 * window:
            return False
        if max(bounds[-4 * window :]) < max(bounds):
            return True
        earlier, later = max(bounds[-2 * window : -window]), max(bounds[-window:])
        target = self.search.cost if math.isfinite(self.search.cost) else 1.1 * abs(later)
        return abs(later - earlier) <= STALL_GAIN * (target - earlier)
