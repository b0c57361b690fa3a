"""Shrinks an instance before its model is built, by what the heuristic's multipliers rule out."""

from netdesign_heuristics.concentrator.bounds.relaxation import workspace
from netdesign_heuristics.concentrator.branches import links_of, whole_problem
from netdesign_heuristics.concentrator.edits import Reading, reading_of
from netdesign_heuristics.concentrator.exact.fixing import narrow
from netdesign_heuristics.concentrator.methods import Run
from netdesign_heuristics.concentrator.search.reporting import Multipliers
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.designs import links_in
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools


def reduce(instance: ConcentratorInstance, search: Search) -> ConcentratorInstance:
    """The instance without the links that no design cheaper than the best one can use.

    After `heuristic`, its tree is searched further, since each branch that it closes rules out more.
    After a heuristic that left only multipliers, they alone decide.
    """
    reading, alive = reading_of(instance, search), None
    if (run := search.state.get(Run)) is not None and run.reading is reading:
        for _ in search.steps():
            if not run.advance(search, proving=True):
                break
        alive = run.surviving_links(search)
    if alive is None and search.edit is None and (multipliers := search.state.get(Multipliers)) is not None:
        alive = _fix_by_multipliers(reading, multipliers, search.cutoff)
    if alive is None or search.design is None:
        return instance
    alive = alive[reading.group]
    for terminal, site in links_in(search.design):
        alive[instance.terminal_index[terminal], instance.site_index[site]] = True
    return instance.with_links(alive)


def _fix_by_multipliers(reading: Reading, multipliers: Multipliers, cutoff: float) -> Bools:
    problem = whole_problem(reading.arrays)
    narrowed = narrow(problem, workspace(problem), multipliers.values, cutoff)
    return links_of(reading.arrays, [] if narrowed is None else [narrowed.branch])
