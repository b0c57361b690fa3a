"""The method from end to end: relax, pivot to an integer point, fall back if need be, and improve it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from netdesign_heuristics.integerizing import rounding
from netdesign_heuristics.integerizing.diving import Diver
from netdesign_heuristics.integerizing.large_neighbourhoods import search_large_neighbourhoods
from netdesign_heuristics.integerizing.pivoting import pivot_to_integers
from netdesign_heuristics.integerizing.pump import Pump
from netdesign_heuristics.integerizing.run import Run, Step, Tracer
from netdesign_heuristics.integerizing.unit_search import search_unit_neighbourhood
from netdesign_models.core.arrays import Floats
from netdesign_solvers.backends.scaling import in_natural_units
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

PIVOTING_SHARE = 0.6  # of the time, so that the fallback has its turn
FIRST_BACKTRACKS, GROWTH = 50, 1.5  # each dive may backtrack so much more than the last
PUMP_ROUNDS = 60  # by then the true objective has faded from the pump's
SHOWN_POINT = 10  # variables, up to which the trace spells out each point


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a run found."""

    message: str
    point: Floats | None = None  # checked against the rows, the bounds and integrality
    bound: float | None = None  # the LP's
    infeasible: bool = False  # the LP proved it
    used_fallback: bool = False  # pivoting found no point, so diving and the pump were tried
    costs: dict[str, float] = field(default_factory=dict)  # the best objective of each stage that gained
    counts: dict[str, int] = field(default_factory=dict)


def integerize(
    milp: Milp,
    *,
    stop: Deadline,
    seed: int = 0,
    iterations: int | None = None,
    on_point: Callable[[Floats], object] | None = None,
    on_step: Callable[[Step], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
    name_of: Callable[[int], str] | None = None,
    fallback: bool = True,
) -> Outcome:
    """Look for a good integer point with LPs and pivots alone.

    `iterations` counts the wide neighbourhoods searched; at 0 the run ends with the paper's stage 2.
    `on_point` gets each better point, `on_step` each step of the trace, and `on_bound` the LP's value.
    `name_of` names a column for the trace, or row `i` when given the number of columns plus `i`.
    """
    scaled, scales = in_natural_units(milp)
    units = scales[: len(milp.cost)]
    tracer = on_step and _in_users_terms(on_step, scales, name_of)
    run = Run(
        scaled, np.random.default_rng(seed), on_point and (lambda point: on_point(point * units)), tracer
    )
    if _plainly_infeasible(run.milp):
        return Outcome("the bounds of a variable or a row leave it no value", infeasible=True)
    relaxed = run.relax(run.milp.lower, run.milp.upper, stop)
    if relaxed.status != "optimal":
        return Outcome(_NO_RELAXATION[relaxed.status], infeasible=relaxed.status == "infeasible")
    run.bound = relaxed.objective
    if on_bound is not None:
        on_bound(run.bound)
    run.trace("relaxation", "solve", relaxed.point)

    pivoting_stop = stop.share(PIVOTING_SHARE) if fallback else stop
    pivot_to_integers(run, relaxed.point, pivoting_stop, as_published=iterations == 0)
    used_fallback = run.point is None and fallback and not stop.expired
    searched_all = used_fallback and _fall_back(run, relaxed.point, stop)
    if run.point is not None:
        search_unit_neighbourhood(run, stop)
        search_large_neighbourhoods(run, relaxed.point, iterations, stop)
    return Outcome(
        _account(run, used_fallback, searched_all),
        None if run.point is None else run.point * units,
        min(run.bound, run.cost),
        used_fallback=used_fallback,
        costs=run.costs,
        counts=run.counts,
    )


def _in_users_terms(
    on_step: Callable[[Step], object], scales: Floats, name_of: Callable[[int], str] | None
) -> Tracer:
    """Names the variables of each step, and undoes the scaling of its numbers."""

    def tracer(step: Step, point: Floats) -> None:
        width = len(point)
        name = name_of or (lambda number: f"column {number}" if number < width else f"row {number - width}")
        if "theta" in step:
            scale = float(scales[step["entering"]])
            step |= {"d": step["d"] / scale, "alpha": step["alpha"] / scale, "theta": step["theta"] * scale}
        step |= {role: name(step[role]) for role in ("variable", "entering", "leaving") if role in step}
        if width <= SHOWN_POINT:
            step["point"] = dict(zip(map(name, range(width)), (point * scales[:width]).tolist(), strict=True))
        on_step(step)

    return tracer


def _fall_back(run: Run, relaxed: Floats, stop: Deadline) -> bool:
    """Dive ever more patiently, and pump in between. True if a dive ran out of things to try."""
    diver, pump = Diver(run, "diving"), None
    guide = None
    for attempt in count():
        rule = guide or rounding.in_turn(attempt + 1, run.program.width, run.rng)  # pivoting tried rule 0
        run.trace("diving", "dive", relaxed)
        if diver.dive(rule, int(FIRST_BACKTRACKS * GROWTH**attempt), stop, in_batches=attempt == 0):
            return True
        guide = None
        if attempt % 2 and run.point is None and not stop.expired:
            run.trace("pump", "pump", relaxed)
            pump = pump or Pump(run)
            guide = rounding.towards(pump.pump(relaxed, PUMP_ROUNDS, stop))
        if run.point is not None or stop.expired:
            break
    return False


def _plainly_infeasible(milp: Milp) -> bool:
    """Cases that HiGHS takes for a malformed or an empty model."""
    empty = milp.with_only_rows(np.diff(milp.matrix.indptr) == 0)
    crossed = np.any(milp.lower > milp.upper) or np.any(milp.row_lower > milp.row_upper)
    return bool(crossed or empty.violated_rows(np.zeros(len(milp.cost))).size)


_NO_RELAXATION = {
    "infeasible": "no point meets the constraints, even with fractions allowed",
    "unbounded": "the LP relaxation is unbounded, so there is no optimal basis to pivot from",
    "stopped": "the run ended before the LP relaxation was solved",
    "failed": "HiGHS could not solve the LP relaxation; it may be unbounded or badly scaled",
}


def _account(run: Run, used_fallback: bool, searched_all: bool) -> str:
    pivots = f"{run.counts['pivots']:,} pivots"
    if run.first_stage == "pivoting" and not run.counts["passes"]:
        return "the optimum of the LP relaxation is an integer point already"
    if run.first_stage is not None:
        gains = " and ".join(words for stage, words in _IMPROVERS.items() if stage in run.costs)
        return _FINDERS[run.first_stage] + (f"; {gains} improved it" if gains else "")
    if searched_all:
        return "found no integer point; the fallback tried every branch, so there is probably none"
    tried = f"{pivots}, nor did the fallback" if used_fallback else pivots
    return f"pivoting found no integer point in {tried}; there may still be one"


_FINDERS = {
    "pivoting": "pivoting found an integer point",
    "diving": "pivoting found no integer point, but the fallback on LP diving did",
    "pump": "pivoting found no integer point, but the fallback on a feasibility pump did",
}
_IMPROVERS = {"unit search": "the unit search", "wide search": "LP dives in wider neighbourhoods"}
