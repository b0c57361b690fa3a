"""The methods of synthesis on a mesh. Their work is kept in the search's state, to be taken up again."""

import math
from dataclasses import dataclass

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.bounds.mesh_bound import MeshAscent, affordable
from netdesign_heuristics.synthesis.bounds.mesh_first_bound import shortest_path_bound
from netdesign_heuristics.synthesis.exact.mesh_branching import MeshBranching
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase, case_of
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.mesh_neighbourhoods import links_near
from netdesign_heuristics.synthesis.search.mesh_search import MeshSearch
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance

FIRST_BOUND_SHARE = 0.4  # of the time; it matters only on thousands of nodes
SEARCH_SHARE = 0.5  # the search's work for each unit of the root bound's
EARLY_ROUND = 2  # of the bound, after which the search gets a whole turn: a good design may be proved at once
BRIEF_RUNS = 3  # of annealing, before HiGHS takes over
TURN = 10_000_000  # work after which annealing lets branching have a turn: about a twentieth of a second
BRANCHING_SHARE = 0.3  # its work for each unit of the annealing's, and as much again for each failed run


@dataclass(eq=False)
class MeshWork:
    case: MeshCase
    searcher: MeshSearch | None = None
    ascent: MeshAscent | None = None
    branching: MeshBranching | None = None
    converged: bool = False  # the ascent has ended
    owed: float = 0.0  # work that is due to branching


def first_bound(instance: SynthesisInstance, search: Search) -> None:
    bound = shortest_path_bound(_work(instance, search).case, search.deadline.share(FIRST_BOUND_SHARE))
    if math.isfinite(bound):
        search.prove(bound, "shortest paths")


def exchange(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    if searcher := _searcher(work := _work(instance, search), search, parameters):
        _anneal(work, searcher, search)


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    if searcher := _searcher(work := _work(instance, search), search, SynthesisParameters()):
        _ascend(work, searcher, search)
        if not search.stopped and search.iterations is None:
            searcher.advance()


def heuristic(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    """The root bound first, as it shows where to search; then annealing and branching in turns."""
    if searcher := _searcher(work := _work(instance, search), search, parameters):
        _ascend(work, searcher, search)
        if work.converged:
            _anneal(work, searcher, search)
            if not search.brief and search.iterations is None:
                _branch(work, search, math.inf)


def reduce(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    """Branch, and leave out each link with which no design is as cheap as the best."""
    work = _work(instance, search)
    if work.ascent is None or search.design is None or not search.bounding:
        return instance
    if search.iterations is None:
        _branch(work, search, math.inf)
    ceiling = search.cost + OPTIMAL_GAP * abs(search.cost)
    kept = work.case.terms.allowed & (work.ascent.relaxed.with_link + work.case.terms.offset <= ceiling)
    if work.branching is not None:
        kept &= work.branching.possible_links(search.cutoff)
    kept |= work.case.terms.kept
    kept[[instance.link_index[tuple(link)] for link in search.design["links"]]] = True
    return instance if kept.all() else instance.with_links(kept)


def neighbourhood(
    instance: SynthesisInstance, search: Search, design: Design, size: int
) -> SynthesisInstance:
    work = search.state.get(MeshWork) or _work(instance, search)
    advice = None if work.ascent is None else work.ascent.advice()
    built = np.zeros(work.case.links, bool)
    built[[instance.link_index[tuple(link)] for link in design["links"]]] = True
    near = links_near(work.case, built, size, advice, search.rng)
    return instance if near.all() else instance.with_links(near)


def _work(instance: SynthesisInstance, search: Search) -> MeshWork:
    work = search.state.get(MeshWork)
    if work is None or work.case.instance is not instance or work.case.edit is not search.edit:
        work = search.state.keep(MeshWork(case_of(instance, search.edit)))
    return work


def _searcher(work: MeshWork, search: Search, parameters: SynthesisParameters) -> MeshSearch | None:
    """A search that has offered its first design, or None where there is nothing to route."""
    case = work.case
    if not case.instance.total_demand:
        worthwhile = case.terms.kept | (case.terms.allowed & (case.arrays.fixed_cost < 0))
        search.offer({"links": [case.instance.links[link] for link in np.flatnonzero(worthwhile)]})
        return None
    if work.searcher is None or work.searcher.search is not search:
        work.searcher = MeshSearch(case, search, parameters)
        work.searcher.begin()
    return work.searcher


def _ascend(work: MeshWork, searcher: MeshSearch, search: Search) -> None:
    """Rounds of the root bound. The search between them follows its links, and gives it a better target."""
    work.converged |= not affordable(work.case)
    if work.converged:
        return
    for _ in search.steps():
        ascent = work.ascent = work.ascent or MeshAscent(work.case)
        before = ascent.work
        ascent.round(search)
        work.converged, spent = ascent.stalled(search.cost), ascent.work - before
        searcher.follow(ascent)
        if search.iterations is not None and len(ascent.bounds) % EARLY_ROUND == 0:
            searcher.advance()  # the rounds may use up all iterations
        elif not search.stopped:
            urgent = len(ascent.bounds) == EARLY_ROUND or search.cost == math.inf
            searcher.advance(max(SEARCH_SHARE * spent, TURN * urgent))
        if work.converged:
            return


def _anneal(work: MeshWork, searcher: MeshSearch, search: Search) -> None:
    """Runs until they stop gaining, with turns for branching that grow as they fail."""
    while not search.stopped:
        if not searcher.running:
            enough = (
                searcher.runs >= BRIEF_RUNS if search.brief else searcher.stale and search.iterations is None
            )
            if enough or next(search.steps(), None) is None:
                return
        before = searcher.work
        searcher.advance(TURN)
        work.owed += search.favour * BRANCHING_SHARE * (1 + searcher.failures) * (searcher.work - before)
        work.owed -= _branch(work, search, work.owed)


def _branch(work: MeshWork, search: Search, amount: float) -> float:
    """Branch for about that much work, where it can prove anything, and return the work done.

    Where branching gets nowhere, the root is tuned further, and branching then begins anew. That often gains
    nothing, so it is done only while other threads go on with the search.
    """
    if work.ascent is None or not (work.converged and search.bounding):
        return amount
    if not math.isfinite(search.cost - work.ascent.bound):
        return amount
    ascent, spent = work.ascent, 0.0
    while spent < amount and not search.stopped:
        if ascent.refining:
            before = ascent.work
            ascent.round(search)
            spent += BRANCHING_SHARE * (ascent.work - before)  # so it gets as much time as annealing
            continue
        branching = work.branching = work.branching or MeshBranching(ascent)
        before = branching.work
        branching.advance(search, min(TURN, amount))
        spent += branching.work - before
        if branching.done(search):
            break
        if search.favour > 1 and branching.stuck(search) and ascent.refine():
            work.branching = None  # its multipliers are for cuts that the root may now drop
    return spent
