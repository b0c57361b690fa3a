"""The best search: annealing runs, exact re-solving of small regions, and recombination of their branches."""

from netdesign_heuristics.access.bounds.root import root_of
from netdesign_heuristics.access.edits import Folded, folded, least_cost
from netdesign_heuristics.access.exact.subsets import best_tree, is_small
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.construction import offer
from netdesign_heuristics.access.search.runs import Runs
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Ints
from netdesign_solvers.deadline import Deadline

#: The bound's share of the time where link costs have steps, and where they are flat and it gains less.
STEPPED_BOUND_SHARE, FLAT_BOUND_SHARE = 0.4, 0.1
#: The bound gets its seconds in portions of at least this, since each change empties the processor's cache.
LEAST_PORTION = 0.2


@configured(AccessParameters)
def heuristic(instance: AccessInstance, search: Search, parameters: AccessParameters) -> None:
    """Annealing with ruin and recreate, recombined by set partitioning, with a Lagrangian bound."""
    problem = folded(instance, search)
    if (runs := search.state.get(Runs)) is None:
        known = None
        if is_small(problem.arrays):
            known = _solve_exactly(problem, search)
            if known is None or search.edit is None or search.ledger.gap <= search.gap:
                return
        runs = search.state.keep(Runs(problem, search, parameters, known))
    if not len(runs.parent):  # an edit has cut some user off
        return
    root, is_timed = root_of(problem, search), search.iterations is None
    share = STEPPED_BOUND_SHARE if len(problem.arrays.levels) > 1 else FLAT_BOUND_SHARE
    # After a brief beginning, `reduce` has turns of its own for the bound.
    share = share if search.bounding and not runs.began_brief else 0.0
    runs.share, runs.stalled = 1 - share, runs.stalled and not runs.began_brief

    for _ in () if runs.stalled else search.steps():
        spent = Deadline()
        next(runs.stages)
        runs.seconds += spent.elapsed
        if runs.stalled:
            break
        if (owed := share * (runs.seconds + root.seconds) - root.seconds) > LEAST_PORTION:
            root.advance(search, search.deadline.after(owed / (1 - share)), with_cuts=is_timed)
    if share and is_timed:
        root.advance(search, search.deadline)
    elif share:
        root.advance(search, search.deadline.share(share), with_cuts=False)


def _solve_exactly(problem: Folded, search: Search) -> Ints | None:
    """The best tree under all of an edit but its rows. None if there is no tree."""
    if (solved := best_tree(problem.arrays)) is None:
        return None
    offer(problem.instance, search, solved[1])
    search.prove(solved[0] + problem.offset + least_cost(problem.terms.outside), "dynamic programming")
    return solved[1]
