"""Spare links for a finished tree, and the single failures that still cut traffic."""

import math
import numbers
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance
from netdesign.pipeline.start import StartLike, read_start
from netdesign_heuristics.synthesis.search.spares import cheapest_cover, join_leaves
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance
from netdesign_models.core.limits import LARGEST_NUMBER
from netdesign_models.core.tolerances import OPTIMAL_GAP, exceeds, relative_gap
from netdesign_models.core.verdict import amount
from netdesign_models.synthesis.checker import link_cost
from netdesign_models.synthesis.failures import Failure, single_failures
from netdesign_models.synthesis.instance import SynthesisInstance, link_name
from netdesign_solvers.deadline import Deadline

RULES = {"cheapest": "a cheapest set that leaves no bridge", "leaves": "a second link for each leaf"}
MOST_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class Redundancy:
    """What `add_redundancy` added, and what it leaves exposed."""

    instance: str
    rule: str
    reserve: float
    tree_cost: float
    added: list[list[str]]
    added_cost: float
    bound: float | None  # for the rule `cheapest`: no set that protects as much costs less
    optimal: bool  # whether that bound proves the added cost
    links: list[list[str]]  # the tree's and the added ones
    bridges: list[list[str]]  # links whose failure parts the network, whether or not traffic crosses them
    failures: list[Failure]  # of one link or one node, that cut traffic; the worst first

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain data."""
        return asdict(self)

    def __str__(self) -> str:
        proof = ""
        if self.bound is not None:
            proof = ", proved cheapest" if self.optimal else f"; none costs less than {amount(self.bound)}"
        lines = [
            f"{self.instance}: {RULES[self.rule]}",
            f"tree cost   {amount(self.tree_cost)}",
            f"added cost  {amount(self.added_cost)}, with a reserve of {amount(self.reserve)} a link{proof}",
            f"added       {_listed(self.added)}",
            f"bridges     {_listed(self.bridges)}",
        ]
        for kind in "link", "node":
            failures = [failure for failure in self.failures if failure.kind == kind]
            lines.append(f"{kind} failures that cut traffic: {len(failures) or 'none'}")
            lines += [f"  {failure}" for failure in failures[:MOST_SHOWN]]
            if len(failures) > MOST_SHOWN:
                lines.append(f"  and {len(failures) - MOST_SHOWN:,} more")
        return "\n".join(lines)


def add_redundancy(
    instance: Instance | Result | str | Path,
    tree: StartLike | None = None,
    *,
    rule: Literal["cheapest", "leaves"] = "cheapest",
    reserve: float = 1.0,
    seed: int | None = None,
    time_limit: float = 60.0,
) -> Redundancy:
    """Add spare links to a synthesis tree, and report which single failures still cut traffic.

    Args:
        instance: An instance, a path or the name of a bundled example; or, alone, the result of a solve.
        tree: A result, a design, or a JSON file with either.
        rule: `cheapest` finds the cheapest links that leave no bridge, but for those that no candidate link
            can protect. `leaves` is the paper's rule, which joins each leaf to a neighbour.
        reserve: A spare link is priced as if it carried this flow, and must have room for it.
        seed: For `leaves`: draw among a leaf's three cheapest links, instead of taking the cheapest.
        time_limit: Seconds for `cheapest`, after which the best set so far comes back with its bound.
    """
    _check_request(rule, reserve, seed, time_limit)
    network, tree_links, tree_cost = _finished_tree(instance, tree)
    prices = np.array([link_cost(network, link, reserve) for link in range(len(network.links))])
    prices[[exceeds(reserve, capacity) for capacity in network.capacity]] = prices[tree_links] = math.inf

    bound = None
    if rule == "leaves":
        added = join_leaves(
            network, tree_links, prices, None if seed is None else np.random.default_rng(seed)
        )
    else:
        added, bound = cheapest_cover(network, tree_links, prices, Deadline(time_limit))
    added_cost = math.fsum(prices[added])
    links = [network.links[link] for link in (*tree_links, *added)]
    bridges, failures = single_failures(network, links)
    return Redundancy(
        instance=network.name,
        rule=rule,
        reserve=float(reserve),
        tree_cost=tree_cost,
        added=[list(network.links[link]) for link in added],
        added_cost=added_cost,
        bound=None if bound is None else min(bound, added_cost),
        optimal=bound is not None and relative_gap(added_cost, bound) <= OPTIMAL_GAP,
        links=[list(link) for link in links],
        bridges=[list(link) for link in bridges],
        failures=failures,
    )


def _check_request(rule: str, reserve: float, seed: int | None, time_limit: float) -> None:
    if rule not in RULES:
        raise InputError(unknown("rule", rule, RULES))
    if not (isinstance(reserve, numbers.Real) and 0 <= reserve <= LARGEST_NUMBER):
        raise InputError(f"the reserve must be a flow from 0 to {LARGEST_NUMBER:g}, not {reserve!r}")
    if not (isinstance(time_limit, numbers.Real) and 0 < time_limit < math.inf):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, at least 0, not {seed!r}")


def _finished_tree(
    instance: Instance | Result | str | Path, tree: StartLike | None
) -> tuple[SynthesisInstance, list[int], float]:
    if isinstance(instance, Result):
        if instance.source is None or tree is not None:
            raise InputError("give the instance first, and then the tree")
        return _finished_tree(instance.source, instance)
    network = as_instance(instance)
    if not isinstance(network, SynthesisInstance):
        raise InputError(
            f"redundancy is added to a synthesis tree, but {network.name!r} is a {network.problem} instance"
        )
    if not network.is_tree:
        raise InputError(f"{network.name!r} is a mesh; give it the setting routes = 2 to have no bridge")
    if tree is None:
        raise InputError("give the tree as well: a result, a design, or a file with either")
    verdict = read_start(network, tree).verdict
    if not verdict.feasible:
        raise InputError(f"the design is not a tree of {network.name!r}: {verdict.violations[0]}")
    return network, [network.link_index[tuple(link)] for link in verdict.design["links"]], verdict.cost


def _listed(links: list[list[str]]) -> str:
    more = f" and {len(links) - MOST_SHOWN:,} more" if len(links) > MOST_SHOWN else ""
    return ", ".join(link_name(tuple(link)) for link in links[:MOST_SHOWN]) + more or "none"
