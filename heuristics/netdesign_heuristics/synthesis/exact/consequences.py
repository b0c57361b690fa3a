"""What follows from keeping and forbidding links, by the side rows and by the shape of a tree."""

import numpy as np

from netdesign_heuristics.core.side_rows import IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.search.exchange import Tree, measure, new_split
from netdesign_heuristics.synthesis.search.spanning import forest
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import FLOW_TOLERANCE, allowed

ROUNDS = 3  # of reading all rows; more seldom find anything


def narrowed(arrays: SynthesisArrays, terms: LinkTerms, branch: Branch) -> Branch | None:
    """The same trees, with more links kept and fewer allowed; None if there are none."""
    narrow = _by_rows(arrays, terms, branch, np.zeros(len(branch.kept))) if len(terms.side.need) else branch
    if narrow is None or not holds_tree(arrays, narrow.kept, narrow.allowed):
        return None
    _, part = forest(arrays, np.flatnonzero(narrow.kept))
    usable = narrow.kept | (narrow.allowed & (part[arrays.tail] != part[arrays.head]))  # or it closes a cycle
    if usable.sum() >= len(part):
        return narrow._replace(allowed=usable)
    single = narrow._replace(kept=usable, allowed=usable)
    return (
        _by_rows(arrays, terms, single, tree_flows(arrays, usable))
        if len(terms.side.outside.whole)
        else single
    )


def holds_tree(arrays: SynthesisArrays, kept: Bools, usable: Bools) -> bool:
    """Whether the usable links join all nodes, and the kept ones are among them and form no cycle."""
    tree, _ = forest(arrays, np.append(np.flatnonzero(kept), np.flatnonzero(usable)))
    return bool(
        len(tree) == len(arrays.traffic) - 1 and kept[tree].sum() == kept.sum() and usable[tree].all()
    )


def tree_flows(arrays: SynthesisArrays, built: Bools) -> Floats:
    """By link, what that tree carries."""
    links, nodes, flows = np.flatnonzero(built), len(arrays.traffic), np.zeros(len(built))
    tree = Tree(links, np.zeros(len(links)), np.zeros(nodes), np.zeros(0), np.zeros(0))
    measure(arrays, tree, new_split(nodes))
    flows[links] = tree.flow
    return flows


def _by_rows(arrays: SynthesisArrays, terms: LinkTerms, branch: Branch, least_flow: Floats) -> Branch | None:
    """A column may leave its most helpful value only as far as each of its rows can spare."""
    rows, links, outside = terms.side.rows, len(branch.kept), branch.outside.copy()
    most_flow = branch.allowed * np.minimum(branch.most_flow, allowed(arrays.traffic.sum() / 2))
    if (least_flow > allowed(most_flow)).any():
        return None
    lower: Floats = np.concatenate(
        [branch.kept, np.minimum(least_flow, most_flow), outside[:, IMPLIED_LOWER]]
    )
    upper: Floats = np.concatenate([branch.allowed, most_flow, outside[:, IMPLIED_UPPER]])
    whole = np.concatenate([np.ones(links, bool), np.zeros(links, bool), terms.side.outside.whole])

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
        tight = np.flatnonzero(spare[row] < np.abs(value) * (upper - lower)[column])
        if not len(tight):
            break
        step, rising = spare[row[tight]] / value[tight], value[tight] > 0
        limit = helpful[tight] - np.where(whole[column[tight]], np.trunc(step), step)
        np.maximum.at(lower, column[tight[rising]], limit[rising])
        np.minimum.at(upper, column[tight[~rising]], limit[~rising])
        if (lower > upper).any():
            return None
    settled = (
        terms.side.outside.whole | least_flow.any()
    )  # until the flows are known, a continuous column's bounds are loose
    outside[settled, LOWER] = outside[settled, IMPLIED_LOWER] = lower[2 * links :][settled]
    outside[settled, UPPER] = outside[settled, IMPLIED_UPPER] = upper[2 * links :][settled]
    return Branch(lower[:links] > 0, upper[:links] > 0, upper[links : 2 * links], outside)
