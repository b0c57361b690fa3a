"""The two-stage heuristic of Sridharan and Ravi (1990), step for step.

The first stage relaxes `served_once` and picks the sites; the second assigns the terminals to them.
"""

from collections import deque
from typing import Literal

import numpy as np

from netdesign_heuristics.concentrator.arrays import arrays_of, shortlist
from netdesign_heuristics.concentrator.bounds.ascent import bound_at
from netdesign_heuristics.concentrator.bounds.relaxation import relaxed_plan, workspace
from netdesign_heuristics.concentrator.branches import whole_problem
from netdesign_heuristics.concentrator.search import reporting
from netdesign_heuristics.concentrator.search.costing import plan_of, settle
from netdesign_heuristics.concentrator.search.exact_assignment import assign_exactly
from netdesign_heuristics.concentrator.search.greedy import assign_by_regret
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools
from netdesign_models.core.errors import InputError

PAPER_ITERATIONS = 100
MOST_HALVINGS = 100  # so that the power stays a small number
GUESS = 1.1  # times the bound, in the place of the best cost while there is no design
CONVERGED = 1e-9  # a step that promises less than this share of the bound


def lagrangian(
    instance: ConcentratorInstance,
    search: Search,
    *,
    upper_bound: Literal["greedy", "exact"] = "exact",
    step: float = 0.6,
    halve_every: int = 12,
    memory: int = 5,
) -> None:
    """The paper's Lagrangian heuristic: subgradient steps, with a greedy or an exact assignment.

    `upper_bound` is the paper's HRSTIC (`greedy`) or TSTU (`exact`). `step` is its lambda, which is halved
    every `halve_every` iterations, and `memory` is how many sets of sites are not assigned again.
    """
    if upper_bound not in ("greedy", "exact"):
        raise InputError(f"upper_bound must be 'greedy' or 'exact', not {upper_bound!r}")
    if not 0 < step <= 2 or halve_every < 1 or memory < 0:
        raise InputError("step must be above 0 and at most 2, halve_every at least 1, and memory at least 0")
    problem = whole_problem(arrays := arrays_of(instance))
    links, work, terminals = problem.branch.links, workspace(problem), len(instance.terminals)

    def assign(opened: Bools, procedure: str) -> float | None:
        """Solve the single-source transportation problem, and pay for the sites that it uses."""
        candidates = shortlist(links, opened, np.full(terminals, len(opened)))
        site_of = np.empty(terminals, np.int64)
        if procedure == "greedy":
            found = assign_by_regret(arrays, candidates, site_of)
        else:
            found = assign_exactly(arrays, candidates, site_of, search.deadline)
        if not found or (cost := settle(problem, plan_of(problem, site_of))) == np.inf:
            return None
        if cost < search.cost:
            search.offer(reporting.assigned(instance, site_of))
        return cost

    # Step 1: an upper bound with every site open, and each multiplier at its terminal's cheapest link.
    everywhere = np.ones(len(instance.sites), np.bool_)
    assign(everywhere, "greedy")  # takes no time, so that a design is there however soon the run ends
    if upper_bound == "exact":
        assign(everywhere, "exact")
    multipliers, subgradient = arrays.cost.min(axis=1), work.subgradient[:terminals]
    remembered: deque[bytes] = deque(maxlen=memory)
    best_bound = -np.inf

    for iteration in search.steps():  # which ends once the bounds meet
        # Step 2: a knapsack for each site, then the surrogate knapsack, give a lower bound.
        bound = bound_at(problem, work, multipliers)
        if bound == np.inf:
            return
        if bound > best_bound:
            best_bound = bound
            reporting.prove(instance, search, bound, multipliers)

        # Step 3: the open sites give an upper bound, unless they are among the last few tried.
        opened, cost = work.relaxed.opened, None
        if is_new := opened.tobytes() not in remembered:
            remembered.append(opened.tobytes())
            cost = assign(opened, upper_bound)

        # Step 4: terminals that no site serves bid more, and those served twice bid less.
        factor = step / 2 ** min(iteration // halve_every, MOST_HALVINGS)
        norm = float(subgradient @ subgradient)
        guess = GUESS * abs(best_bound) or arrays.step_cost.max() or links.cost.max()
        ceiling = search.cost if search.cost < np.inf else guess
        length = factor * (ceiling - bound) / norm if norm else 0.0
        if search.recording:
            search.record(
                iteration=iteration + 1,
                bound=bound,
                best_bound=best_bound,
                cost=cost,
                best_cost=search.cost if search.cost < np.inf else None,
                step=factor,
                step_length=length,
                unserved=int((subgradient > 0).sum()),
                overserved=int((subgradient < 0).sum()),
                open_sites=[instance.sites[site] for site in np.flatnonzero(opened)],
                new_sites=is_new,
                multipliers=dict(zip(instance.terminals, multipliers.tolist(), strict=True)),
            )
        if not norm:  # every terminal is served once, so the relaxed solution is itself a design
            search.offer(reporting.assigned(instance, relaxed_plan(problem, work.relaxed).site_of))
        out_of_iterations = search.iterations is None and iteration + 1 == PAPER_ITERATIONS
        if out_of_iterations or length * norm <= CONVERGED * abs(best_bound):
            return
        multipliers += length * subgradient
