"""An edit's side rows in the search: each has a penalty on its violation, kept up to date as links change.

Some of the user's own variables simply follow the tree: each is as low as its rows allow, like an indicator
of a port in use or the greatest of some loads. Those are kept up to date too, with their cost.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.edits import Folded, least_cost
from netdesign_heuristics.access.search.rooted_tree import NOBODY, Tree
from netdesign_heuristics.core.edits import Outside
from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.side_rows import SideRows, violation
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

FINE, BROKEN, FOLLOWING = range(3)  # the entries of `Penalties.totals`
COST, LEVEL, HIGHEST, WHOLE, LOWEST = range(
    5
)  # the columns of `rows.outside`, which here holds the followers


class Penalties(NamedTuple):
    """The rows as they stand for the links in `parent` and `load`. Each row's typical term is about 1."""

    rows: SideRows
    shortfall: Floats
    penalty: Floats
    follower: Ints  # by row: the variable that rises to meet it, or NOBODY
    totals: Floats  # the change in penalties so far, the number of broken rows, and the followers' cost
    parent: Ints
    load: Floats
    on_flow: bool  # whether any row counts flows


class Rules(NamedTuple):
    """What a search must keep of the side rows, the variables that do not follow being given."""

    penalties: Penalties
    matrix: sparse.csc_array  # row by decision, and then by follower
    wants_more: Bools  # by row: whether a new link can mend it
    least_of_others: float  # the least that the other variables can cost
    is_guess: bool  # whether the other variables may make a tree dearer than it seems, or refuse it


def read_rules(problem: Folded, point: Floats | None = None) -> Rules:
    """The other variables are as in a `point` of the edit. With none, each row counts on all their help."""
    terms, outside, arrays = problem.terms, problem.terms.outside, problem.arrays
    follows = _followers(outside, terms.equation)
    others = sparse.csr_array(outside.matrix @ sparse.diags_array((~follows).astype(float)))
    others.eliminate_zeros()
    need = replace(terms, outside=replace(outside, matrix=others)).need_given(point)
    equation = terms.equation & ((np.diff(others.indptr) == 0) | (point is not None))
    followers = outside.matrix[:, follows]

    on_flow = terms.matrix.indices >= arrays.length.size
    row = np.repeat(np.arange(len(need)), np.diff(terms.matrix.indptr))
    worst = np.bincount(
        row, np.minimum(terms.matrix.data, 0) * np.where(on_flow, arrays.levels[-1], 1.0), len(need)
    )
    kept = np.flatnonzero(np.isfinite(need) & ((worst < need) | equation | (np.diff(followers.indptr) > 0)))
    sizes = np.abs(terms.matrix.data) * np.where(on_flow, problem.instance.demand.mean() or 1.0, 1.0)
    size = np.bincount(row, sizes, len(need)) / np.maximum(1, np.diff(terms.matrix.indptr))
    size = np.where(size > 0, size, 1.0)[kept]
    by_row = sparse.csr_array(
        sparse.diags_array(1 / size) @ sparse.hstack([terms.matrix, followers], format="csr")[kept]
    )
    matrix, need, equation = by_row.tocsc(), need[kept] / size, equation[kept]

    facts = np.column_stack(
        [outside.cost, outside.implied_lower, outside.implied_upper, outside.whole, outside.implied_lower]
    )
    rows = SideRows(
        start=matrix.indptr.astype(np.int64) if len(need) else np.zeros(1, np.int64),
        row=matrix.indices.astype(np.int64),
        value=matrix.data,
        need=need,
        least=np.where(equation, -np.inf, 0.0),
        touched=np.zeros(0, np.int64),
        outside=np.ascontiguousarray(facts[follows]),
    )
    helping = followers[kept].maximum(0).tocoo()
    follower = np.full(len(need), NOBODY)
    follower[helping.row[helping.data > 0]] = helping.col[helping.data > 0]
    shortfall = need - followers[kept] @ rows.outside[:, LEVEL] / size
    broken = np.where(equation, np.abs(shortfall), shortfall) > TOLERANCE * (1 + np.abs(need))
    totals = np.array([0.0, broken.sum(), rows.outside[:, COST] @ rows.outside[:, LEVEL]])
    nodes = len(arrays.demand)
    penalties = Penalties(
        rows,
        shortfall,
        np.ones(len(need)),
        follower,
        totals,
        np.full(nodes, NOBODY),
        np.zeros(nodes),
        bool(on_flow.any()),
    )
    wants_more = equation | (
        (terms.matrix.maximum(0) @ np.ones(terms.matrix.shape[1]))[kept] > 0 if len(need) else False
    )
    return Rules(
        penalties,
        matrix,
        wants_more,
        least_cost(outside, ~follows),
        is_guess=bool(others.nnz or outside.cost[~follows].any()),
    )


def _followers(outside: Outside, equation: Bools) -> Bools:
    """The variables that gain nothing by rising, and are the only one in each row that they help."""
    entries = outside.matrix.tocoo()
    shared = np.diff(outside.matrix.indptr)[entries.row] > 1
    follows = (outside.cost >= 0) & np.isfinite(outside.implied_lower)
    follows[entries.col[equation[entries.row] | (shared & (entries.data > 0))]] = False
    return np.asarray(follows)


def violations(penalties: Penalties) -> Floats:
    """By how much each row is broken."""
    rows = penalties.rows
    missing = np.where(rows.least == 0, penalties.shortfall, np.abs(penalties.shortfall))
    return np.where(missing > TOLERANCE * (1 + np.abs(rows.need)), missing, 0.0)


@inner_kernel
def _take(penalties: Penalties, column: int, amount: float) -> None:
    rows, shortfall = penalties.rows, penalties.shortfall
    for entry in range(rows.start[column], rows.start[column + 1]):
        row = rows.row[entry]
        before = violation(rows, shortfall, row)
        shortfall[row] -= amount * rows.value[entry]
        after = violation(rows, shortfall, row)
        if after != before:
            penalties.totals[FINE] += penalties.penalty[row] * (after - before)
            penalties.totals[BROKEN] += int(after > 0) - int(before > 0)


@inner_kernel
def _follow(penalties: Penalties, follower: int) -> None:
    """Set a variable to the least level that meets the rows which it helps."""
    rows = penalties.rows
    facts, column = rows.outside[follower], len(rows.start) - 1 - len(rows.outside) + follower
    level = facts[LOWEST]
    for entry in range(rows.start[column], rows.start[column + 1]):
        if rows.value[entry] > 0:
            level = max(level, facts[LEVEL] + penalties.shortfall[rows.row[entry]] / rows.value[entry])
    level = min(np.ceil(level - TOLERANCE) if facts[WHOLE] else level, facts[HIGHEST])
    if level != facts[LEVEL]:
        _take(penalties, column, level - facts[LEVEL])
        penalties.totals[FOLLOWING] += facts[COST] * (level - facts[LEVEL])
        facts[LEVEL] = level


@inner_kernel
def shift(penalties: Penalties, user: int, node: int, links: float, load: float) -> None:
    """Add to an arc's `connect` and to its `flow`."""
    rows, nodes = penalties.rows, len(penalties.parent)
    arcs = (len(rows.start) - 1 - len(rows.outside)) // 2
    for kind in range(2 if penalties.on_flow else 1):
        column, amount = kind * arcs + user * nodes + node, load if kind else links
        if amount != 0:
            _take(penalties, column, amount)
            for entry in range(rows.start[column], rows.start[column + 1] if len(rows.outside) else 0):
                if penalties.follower[rows.row[entry]] != NOBODY:
                    _follow(penalties, penalties.follower[rows.row[entry]])


@inner_kernel
def book(penalties: Penalties, tree: Tree, nodes: Ints, count: int) -> float:
    """Catch up with the tree at the first `count` of these nodes; return the change in penalties and cost."""
    before = penalties.totals[FINE] + penalties.totals[FOLLOWING]
    for place in range(count):
        user = nodes[place]
        old, new = penalties.parent[user], tree.parent[user]
        if old != new and old != NOBODY:
            shift(penalties, user, old, -1.0, -penalties.load[user])
        if new != NOBODY and (old != new or penalties.on_flow):
            more = tree.load[user] - (penalties.load[user] if old == new else 0.0)
            shift(penalties, user, new, 0.0 if old == new else 1.0, more)
        penalties.parent[user], penalties.load[user] = new, tree.load[user]
    return float(penalties.totals[FINE] + penalties.totals[FOLLOWING] - before)


@inner_kernel
def price_hanging(penalties: Penalties, tree: Tree, piece: int, top: int, parent: int) -> float:
    """The change in penalties and cost if a loose piece were hung under `parent` by its user `top`."""
    whole, change = tree.load[piece], 0.0
    for sign in (1.0, -1.0):  # do it, and undo it
        before = penalties.totals[FINE] + penalties.totals[FOLLOWING]
        shift(penalties, top, parent, sign, sign * whole)
        user = top
        while user != piece:
            above = tree.parent[user]
            shift(penalties, user, above, -sign, -sign * tree.load[user])
            shift(penalties, above, user, sign, sign * (whole - tree.load[user]))
            user = above
        user = parent
        while penalties.on_flow and tree.parent[user] != NOBODY:
            shift(penalties, user, tree.parent[user], 0.0, sign * whole)
            user = tree.parent[user]
        change = before - penalties.totals[FINE] - penalties.totals[FOLLOWING]
    return change


@inner_kernel
def price_replacing(penalties: Penalties, tree: Tree, piece: int, top: int, child: int) -> float:
    """As `price_hanging`, if the piece took the place of the link above `child`."""
    before, parent = penalties.totals[FINE] + penalties.totals[FOLLOWING], tree.parent[child]
    shift(penalties, child, parent, -1.0, -tree.load[child])
    change = penalties.totals[FINE] + penalties.totals[FOLLOWING] - before
    change += price_hanging(penalties, tree, piece, top, parent)
    shift(penalties, child, parent, 1.0, tree.load[child])
    return float(change)


@inner_kernel
def breaks_row(penalties: Penalties, user: int, node: int) -> bool:
    """Whether a link counts against a row that is broken."""
    rows, column = penalties.rows, user * len(penalties.parent) + node
    for entry in range(rows.start[column], rows.start[column + 1]):
        if rows.value[entry] < 0 and violation(rows, penalties.shortfall, rows.row[entry]) > 0:
            return True
    return False
