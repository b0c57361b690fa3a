"""`solve`, the front door."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance, choose_formulation, store
from netdesign.pipeline.plugins import EditFunction, as_edit
from netdesign.pipeline.progress import live_progress
from netdesign.pipeline.request import Request, all_cores, parse_method
from netdesign.pipeline.rules import with_rules
from netdesign.pipeline.run import Run
from netdesign.pipeline.stages import Stages
from netdesign.pipeline.start import StartLike
from netdesign.pipeline.supervisor import supervise
from netdesign_models.core.highs import Options
from netdesign_models.core.instance import Instance
from netdesign_solvers.deadline import Deadline


def solve(
    instance: Instance | str | Path,
    *,
    method: str = "auto",
    formulation: str | None = None,
    model: Any = None,
    edit: EditFunction | str | Path | None = None,
    rules: Mapping[str, Any] | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-6,
    seed: int = 0,
    iterations: int | None = None,
    threads: int | None = None,
    start: StartLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    solver: str | None = None,
    highs_options: Options | None = None,
    record: bool = False,
    progress: bool = False,
) -> Result:
    """Find a design, check it, and bound how far from optimal it is.

    The best design so far comes back within the time limit plus 10% or 2 s, and also after Ctrl-C.

    Args:
        instance: An instance, a path or the name of a bundled example.
        method: `auto`, `heuristic`, `cold`, `lp`, `integerize`, a named heuristic, or `NAME+highs`.
        formulation: By default the problem chooses one for the instance.
        model: A model from `build_model`, perhaps edited. Only its variables' values are changed.
        edit: A function `edit(model, instance)`, or a file that defines one, to apply to the model.
        rules: Ready-made edits by name, as `netdesign list` shows them.
        time_limit: Seconds for everything, but for compiling kernels on first use.
        gap: Stop once (cost - bound) / cost is this small.
        seed: With `iterations`, it settles a heuristic's design.
        iterations: A limit on the heuristic's main loop.
        threads: All cores by default. Searches, bounds and HiGHS then run side by side.
        start: A result, a design, or a JSON file with either, to go on from.
        parameters: The heuristic's own, as `netdesign list` shows them.
        solver: Another of Pyomo's solvers to take the place of HiGHS, such as `cbc`.
        highs_options: Passed on to HiGHS; unknown ones are refused.
        record: Keep the heuristic's account of each iteration in `Result.records`.
        progress: Show a live line on a terminal.

    Raises:
        InputError: For a mistake in the request or the model. An infeasible instance is a result.
    """
    instance = as_instance(instance)
    clock = Deadline()  # loading the problem counts too
    rules, edit = with_rules(instance, rules, model, as_edit(edit))
    request = Request(
        method=parse_method(instance.problem, method, parameters),
        formulation=formulation,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        iterations=iterations,
        threads=all_cores() if threads is None else threads,
        solver=None if solver == "highs" else solver,
        highs_options=highs_options or {},
        record=record,
        rules=rules,
    )
    run = Run(instance, choose_formulation(instance, formulation, model), request, clock.lasting(time_limit))
    stages = Stages(run, model, edit, start)
    with live_progress(run, progress) as refresh:
        interrupted = supervise(stages, run.deadline, refresh)
    result = Result.of(run.result(interrupted))
    if model is not None and run.values is not None:
        store(run.values, model)
    return result
