"""Hands a model and its start to other tools, as files."""

from pathlib import Path
from typing import Any

from netdesign.api.solve import solve
from netdesign.io.files import check_writable, write_atomically
from netdesign.pipeline.building import as_instance, choose_formulation, users_model
from netdesign.pipeline.plugins import EditFunction, as_edit
from netdesign.pipeline.rules import Rules, with_rules
from netdesign.problems.registry import get_problem
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_solvers.modelling.compiler import compile_model
from netdesign_solvers.modelling.writing import model_file, solution_file


def export(
    instance: Instance | str | Path,
    path: str | Path,
    *,
    formulation: str | None = None,
    model: Any = None,
    edit: EditFunction | str | Path | None = None,
    rules: Rules | None = None,
    with_start: bool = True,
    time_limit: float = 5.0,
    seed: int = 0,
) -> list[Path]:
    """Write the model as an `.lp` or `.mps` file under readable names, and return the files written.

    With `with_start`, the heuristic's design, fitted to any edit, goes beside it into a HiGHS solution file
    with the ending `.sol`, unless none is found.

    Args:
        instance: An instance, a path or the name of a bundled example.
        path: The model file to write.
        formulation: By default the problem chooses one for the instance.
        model: A model from `build_model`, perhaps edited. It is not changed.
        edit: A function `edit(model, instance)`, or a file that defines one, to apply to the model.
        rules: Ready-made edits, as `netdesign list` shows them.
        with_start: Whether to write the start too.
        time_limit: Seconds for the heuristic that finds the start.
        seed: The heuristic's seed.
    """
    instance, path = as_instance(instance), Path(path)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: a model file must end in .lp or .mps")
    start_path = path.with_suffix(".sol") if with_start else None
    for output in filter(None, (path, start_path)):
        check_writable(output)

    chosen = _written_out(instance, formulation, model)
    _, edit = with_rules(instance, rules, model, as_edit(edit))
    model = users_model(instance, chosen, model, edit or _copy_only)
    compiled = compile_model(model)
    if contradiction := compiled.contradiction():
        raise InputError(get_problem(instance.problem).diagnose(instance) or contradiction)
    write_atomically(path, model_file(compiled, path.suffix.lower()))
    if start_path is None:
        return [path]

    solve(instance, model=model, method="heuristic", time_limit=time_limit, seed=seed, threads=1)
    if (point := compiled.stored(model)) is None:
        start_path.unlink(missing_ok=True)  # an earlier model's start must not pass for this one's
        return [path]
    write_atomically(start_path, solution_file(compiled, point))
    return [path, start_path]


def _copy_only(model: Any, instance: Instance) -> None:
    """An edit works on a copy, so this one keeps the start's values out of the user's model."""


def _written_out(instance: Instance, name: str | None, model: Any) -> Formulation[Any]:
    """A formulation whose rows are all in the model; a file of any other would be a mere relaxation."""
    problem = get_problem(instance.problem)
    formulation = choose_formulation(instance, name, model)
    if formulation.name not in problem.lazy_cuts:
        return formulation
    whole = next(other for other in problem.formulations if other.name not in problem.lazy_cuts)
    if name is not None or model is not None:
        raise InputError(
            f"the formulation {formulation.name!r} finds most of its rows while it is solved, "
            f"so no file can hold it; export {whole.name!r}"
        )
    return choose_formulation(instance, whole.name)
