"""Reasons why a concentrator instance has no design."""

from collections.abc import Sequence

import numpy as np

from netdesign_models.concentrator.instance import ConcentratorInstance, fillable
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import ZERO, allowed, exceeds
from netdesign_models.core.verdict import amount

NAMES_SHOWN = 5
FLOW_UNITS = 2**30  # SciPy's maximum flow counts in 32-bit integers
MOST_FLOW_LINKS = 2_000_000


def diagnose(instance: ConcentratorInstance) -> str | None:
    """A proof of infeasibility in the user's terms, or None if no simple one exists."""
    room = fillable(instance.room, instance.demand)
    usable = np.isfinite(instance.cost) & (instance.demand[:, None] <= room)
    return (
        _homeless_terminals(instance, usable)
        or _total_shortfall(instance, room)
        or _too_many_large_terminals(instance, room)
        or _local_shortfall(instance, usable, room)
    )


def _homeless_terminals(instance: ConcentratorInstance, usable: Bools) -> str | None:
    homeless = np.flatnonzero(~usable.any(axis=1))
    if not homeless.size:
        return None
    row, *others = homeless[np.argsort(-instance.demand[homeless], kind="stable")]
    terminal, reachable = instance.terminals[row], instance.room[np.isfinite(instance.cost[row])]
    cause = f"terminal {terminal} has no link to any site"
    if reachable.size:
        cause = (
            f"terminal {terminal} fits no site: its demand is {amount(instance.demand[row])}, "
            f"and the largest site that it can reach holds {amount(reachable.max())}"
        )
    if others:
        names = [f"{instance.terminals[other]} (demand {amount(instance.demand[other])})" for other in others]
        cause += f"; no site can take {_listed('terminal', names)} either"
    return cause


def _total_shortfall(instance: ConcentratorInstance, room: Floats) -> str | None:
    demand = instance.demand.sum()
    if not exceeds(demand, room.sum()):
        return None
    return (
        f"the terminals demand {amount(demand)} in all, but the sites hold only {_held(instance.room, room)}"
    )


def _too_many_large_terminals(instance: ConcentratorInstance, room: Floats) -> str | None:
    """Of the k largest terminals, no site takes more than it can of the smallest among them."""
    falling = np.sort(instance.demand)[::-1]
    before = np.append(0.0, np.cumsum(falling))
    sizes, sites = np.unique(allowed(room) + ZERO * before[-1], return_counts=True)
    counts = np.flatnonzero(np.append(falling[1:] < falling[:-1], True)) + 1
    places = (counts[:, None] - np.searchsorted(before, before[counts, None] - sizes)) @ sites
    worst = np.argmax(counts - places)
    if places[worst] >= counts[worst]:
        return None
    return (
        f"{counts[worst]:,} terminals demand {amount(falling[counts[worst] - 1])} or more each, "
        f"but the sites have room for only {places[worst]:,} of them"
    )


def _local_shortfall(instance: ConcentratorInstance, usable: Bools, room: Floats) -> str | None:
    """Terminals that demand more than all the sites within their reach hold: a minimum cut."""
    total = instance.demand.sum()
    if usable.all() or usable.sum() > MOST_FLOW_LINKS or not total:
        return None
    from scipy.sparse import csgraph, csr_array

    terminals, sites = usable.shape
    source, sink = terminals + sites, terminals + sites + 1
    rows, columns = np.nonzero(usable)
    tails = np.concatenate((np.full(terminals, source), rows, terminals + np.arange(sites)))
    heads = np.concatenate((np.arange(terminals), terminals + columns, np.full(sites, sink)))
    supply, intake = np.floor(instance.demand / total * FLOW_UNITS), np.ceil(room / total * FLOW_UNITS)
    limits = np.concatenate((supply, np.full(len(rows), FLOW_UNITS + 1), intake)).astype(np.int32)
    graph = csr_array((limits, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1, sink + 1))
    residual = graph - csgraph.maximum_flow(graph, source, sink).flow
    reached = csgraph.breadth_first_order(residual > 0, source, return_predecessors=False)

    crowded = np.sort(reached[reached < terminals])
    within_reach = np.flatnonzero(usable[crowded].any(axis=0))
    demand = instance.demand[crowded].sum()
    if not exceeds(demand, room[within_reach].sum()):
        return None
    group = _listed("terminal", [instance.terminals[row] for row in crowded])
    choices = _listed("site", [instance.sites[column] for column in within_reach])
    return (
        f"{group} demand {amount(demand)} in all, but can join only {choices}, "
        f"with room for {_held(instance.room[within_reach], room[within_reach])}"
    )


def _held(nominal: Floats, filled: Floats) -> str:
    if exceeds(nominal.sum(), filled.sum()):
        return f"{amount(filled.sum())} in whole terminals ({amount(nominal.sum())} if they could be split)"
    return amount(nominal.sum())


def _listed(noun: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:NAMES_SHOWN])}{more}"
