"""The trees one move away from a design, for mending a start that breaks a user's edit."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.access.search.moves import cut, hang, list_tops, start_draft, undo
from netdesign_heuristics.access.search.rooted_tree import grow_tree, price_path
from netdesign_models.access.arrays import channel_costs
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.verdict import Design

#: The new parents tried for a subtree: those nearest to any of its users.
MOST_PARENTS = 30


def neighbours(instance: AccessInstance, design: Design) -> Iterator[Design]:
    """Each feasible tree that one cut and paste gives, re-rooting included, the cheapest first."""
    arrays = instance.arrays
    tree = grow_tree(arrays, instance.parents(design))
    draft = start_draft(tree)
    moves = []
    for user in range(arrays.users):
        whole = tree.load[user]
        released, _ = cut(arrays, draft, user)
        tops = draft.tops[: list_tops(arrays, draft, user, arrays.users)]
        distance = arrays.length[tops].min(axis=0)
        distance[tops] = np.inf
        for parent in np.argsort(distance)[: min(MOST_PARENTS, np.isfinite(distance).sum())].tolist():
            path_cost, overload = price_path(arrays, draft.tree, parent, whole)
            if overload == 0:
                linked = np.flatnonzero(np.isfinite(arrays.length[tops, parent]))
                new_link = channel_costs(arrays, tops[linked], np.array(parent), whole)
                changes = released + path_cost + draft.turning_cost[linked] + new_link
                moves += [
                    (change, user, top, parent)
                    for change, top in zip(changes, tops[linked].tolist(), strict=True)
                ]
        undo(tree, draft)
    for _, user, top, parent in sorted(moves):
        if (top, parent) != (user, tree.parent[user]):
            cut(arrays, draft, user)
            hang(arrays, draft, user, top, parent)
            yield instance.design(draft.tree.parent)
            undo(tree, draft)
