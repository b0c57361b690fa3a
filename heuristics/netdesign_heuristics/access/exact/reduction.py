"""Shrinks the model before it is built: drops the steps that only trees dearer than the best can use.

The Lagrangian bound rules out most steps at once, and branching rules out more. What no open branch needs is
dropped, and if no branch stays open, the best tree is optimal.
"""

import numpy as np

from netdesign_heuristics.access.bounds.root import root_of
from netdesign_heuristics.access.edits import folded
from netdesign_heuristics.access.exact.branching import Branching
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import NAMING, Steps, steps_at, steps_in_use
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools
from netdesign_solvers.modelling.edit import Edit

#: With more arcs times levels of load, no model of the steps that are left could be solved.
MOST_CHOICES = 300_000


def reduce(instance: AccessInstance, search: Search) -> AccessInstance:
    """The instance with the steps of the best tree and of all that may be cheaper."""
    root = root_of(folded(instance, search), search)
    # Where a link's cost is flat, the linear relaxation with its cuts is far ahead of this bound.
    stepped = len(instance.arrays.levels) > 1
    too_large = instance.arcs * len(instance.arrays.levels) > MOST_CHOICES
    root.advance(search, search.deadline, with_cuts=stepped or too_large)
    if too_large or root.best is None or search.design is None or search.ledger.gap <= search.gap:
        return instance
    branching = search.state.get(Branching)
    if branching is None and not (root.done or (root.cutting and not stepped)):
        return instance
    if branching is None:
        branching = search.state.keep(Branching(root, search.cutoff))
    if stepped:
        branching.advance(search)
    return _with_steps(instance, branching.needed(search.cutoff), search)


def _with_steps(instance: AccessInstance, needed: Steps, search: Search) -> AccessInstance:
    """An edit may have merged or cut steps, so all of the instance's that overlap a needed one are kept."""
    assert search.design is not None
    arrays, steps = instance.arrays, instance.steps
    levels = np.searchsorted(arrays.levels[:-1], np.array([needed.least, needed.most]) / NAMING)
    first, last = (steps_at(arrays, steps, needed.user, needed.node, level) for level in levels)
    opened = np.bincount(first, minlength=len(steps.cost) + 1) - np.bincount(
        last + 1, minlength=len(steps.cost) + 1
    )
    kept = opened.cumsum()[:-1] > 0
    kept[steps_in_use(steps, *instance.links_of(search.design))] = True
    return instance.with_steps(
        steps.only(kept | _may_stand_by(instance, search.edit)[steps.user, steps.node])
    )


def _may_stand_by(instance: AccessInstance, edit: Edit | None) -> Bools:
    """User by node: the arcs on which an edit may want `channels`, even if the tree does not use them."""
    wanted, position = np.zeros(instance.length.shape, np.bool_), instance.node_index
    if edit is not None:
        for index, column in edit.columns.get("channels", {}).items():
            if not edit.added[column] and edit.milp.upper[column] > 0:
                wanted[position[index[0]], position[index[1]]] = True
    return wanted
