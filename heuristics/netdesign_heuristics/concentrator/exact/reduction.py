"""Shrinks an instance before its model is built, by what the heuristic's multipliers rule out."""

import numpy as np

from netdesign_heuristics.concentrator.arrays import arrays_of
from netdesign_heuristics.concentrator.bounds.relaxation import links_of, whole_space, workspace
from netdesign_heuristics.concentrator.exact.fixing import narrow
from netdesign_heuristics.concentrator.methods import Run
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search import reporting
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools, Floats

BRANCHING = "Lagrangian branch and bound"


def reduce(instance: ConcentratorInstance, search: Search) -> ConcentratorInstance:
    """The instance without the links that no design cheaper than the best one can use.

    After `heuristic`, its tree is searched further, since each branch that it closes rules out more.
    After a heuristic that left only multipliers, they alone decide.
    """
    run = search.state.get(Run)
    alive = _branch(run, search) if run is not None else None
    if alive is None:
        if (multipliers := search.state.get(reporting.Multipliers)) is None:
            return instance
        alive = _fix_by_multipliers(instance, search, multipliers.values)
    site_of = reporting.best_assignment(instance, search)
    alive[np.arange(len(alive)), site_of] = True
    return instance.with_links(alive)


def _branch(run: Run, search: Search) -> Bools | None:
    """Go on with the search, and return the links left in its tree, if it has come to have one."""
    for _ in search.steps():
        if not run.advance(search):
            break
        if run.tree is not None:
            search.prove(run.tree.bound, BRANCHING)
    if run.tree is not None:
        search.prove(run.tree.bound, BRANCHING)
    return None if run.tree is None else run.tree.surviving_links()


def _fix_by_multipliers(instance: ConcentratorInstance, search: Search, multipliers: Floats) -> Bools:
    arrays = arrays_of(instance)
    incumbent = Incumbent(arrays, ConcentratorParameters(), search.rng, whole_costs=instance.whole_costs)
    if (site_of := reporting.best_assignment(instance, search)) is not None:
        incumbent.consider(site_of)
    branch = narrow(
        arrays, whole_space(arrays, incumbent.links), workspace(arrays), multipliers, incumbent.cutoff
    )
    return links_of(arrays, [] if branch is None else [branch])
