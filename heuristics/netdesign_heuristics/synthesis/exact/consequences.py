"""What follows from keeping and forbidding links, by the side rows and by the shape of a tree."""

import numpy as np

from netdesign_heuristics.core.side_rows import IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.search.spanning import forest
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import FLOW_TOLERANCE, allowed

ROUNDS = 3  # of reading all rows; more seldom find anything


def narrowed(arrays: SynthesisArrays, terms: LinkTerms, branch: Branch) -> Branch | None:
    """The same trees, with more links kept and fewer allowed; None if there are none."""
    narrow = _by_rows(arrays, terms, branch) if len(terms.side.need) else branch
    if narrow is None or not holds_tree(arrays, narrow.kept, narrow.allowed):
        return None
    _, part = forest(arrays, np.flatnonzero(narrow.kept))
    usable = narrow.kept | (narrow.allowed & (part[arrays.tail] != part[arrays.head]))  # or it closes a cycle
    return narrow._replace(kept=usable if usable.sum() < len(part) else narrow.kept, allowed=usable)


def holds_tree(arrays: SynthesisArrays, kept: Bools, usable: Bools) -> bool:
    """Whether the usable links join all nodes, and the kept ones are among them and form no cycle."""
    tree, _ = forest(arrays, np.append(np.flatnonzero(kept), np.flatnonzero(usable)))
    return bool(
        len(tree) == len(arrays.traffic) - 1 and kept[tree].sum() == kept.sum() and usable[tree].all()
    )


def _by_rows(arrays: SynthesisArrays, terms: LinkTerms, branch: Branch) -> Branch | None:
    """A whole-valued column may leave its most helpful value only as far as each of its rows can spare."""
    rows, links, outside = terms.side.rows, len(branch.kept), branch.outside.copy()
    most_flow = branch.allowed * np.minimum(arrays.capacity, allowed(arrays.traffic.sum() / 2))
    lower: Floats = np.concatenate([branch.kept, np.zeros(links), outside[:, IMPLIED_LOWER]])
    upper: Floats = np.concatenate([branch.allowed, most_flow, outside[:, IMPLIED_UPPER]])
    whole = np.concatenate([np.ones(links, bool), np.zeros(links, bool), terms.whole])

    # An equation is read a second time, turned round.
    column, both = np.repeat(np.arange(len(whole)), np.diff(rows.start)), terms.side.equation[rows.row]
    row, column = np.append(rows.row, len(rows.need) + rows.row[both]), np.append(column, column[both])
    value = np.append(rows.value, -rows.value[both])
    need = np.append(rows.need, np.where(terms.side.equation, -rows.need, -np.inf))
    for _ in range(ROUNDS):
        helpful = np.where(value > 0, upper[column], lower[column])
        most, size = (
            np.bincount(row, part, len(need)) for part in (value * helpful, np.abs(value * helpful))
        )
        spare = most - need + FLOW_TOLERANCE * (size + np.abs(need))
        if (spare < 0).any():
            return None
        tight = np.flatnonzero(whole[column] & (spare[row] < np.abs(value) * (upper - lower)[column]))
        if not len(tight):
            break
        limit, rising = helpful[tight] - np.trunc(spare[row[tight]] / value[tight]), value[tight] > 0
        np.maximum.at(lower, column[tight[rising]], limit[rising])
        np.minimum.at(upper, column[tight[~rising]], limit[~rising])
        if (lower > upper).any():
            return None
    outside[terms.whole, LOWER] = outside[terms.whole, IMPLIED_LOWER] = lower[2 * links :][terms.whole]
    outside[terms.whole, UPPER] = outside[terms.whole, IMPLIED_UPPER] = upper[2 * links :][terms.whole]
    return Branch(lower[:links] > 0, upper[:links] > 0, outside)
