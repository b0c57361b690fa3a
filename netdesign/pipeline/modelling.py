"""Gets the model ready: builds it if it fits, or compiles the user's and finds what was edited."""

import warnings
from typing import Any

import psutil

from netdesign.pipeline.building import apply_edit, build, choose_formulation, users_model
from netdesign.pipeline.plugins import EditFunction
from netdesign.pipeline.run import Run
from netdesign.pipeline.translation import Bridge
from netdesign_models.core.errors import InputWarning
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_solvers.modelling.comparison import UNKNOWN_EDIT, compare
from netdesign_solvers.modelling.compiler import Contradiction, compile_model

# For each column or row of a model: Pyomo's build and compilation, and its memory together with HiGHS's.
SECONDS_EACH = 2e-5
BYTES_EACH = 2500
BUILD_SHARE = 0.5  # of the time left; a model that takes longer leaves HiGHS nothing to work with
ALWAYS_FITS = 5000


def why_too_large(run: Run, instance: Instance, formulation: Formulation[Any]) -> str | None:
    size = formulation.size(instance)
    model = f"the model {formulation.name!r} would have about {size:,} columns and rows"
    if size * BYTES_EACH > (free := psutil.virtual_memory().available):
        return f"{model}, and need {size * BYTES_EACH / 1e9:.1f} GB of the {free / 1e9:.1f} GB that are free"
    if size > ALWAYS_FITS and size * SECONDS_EACH > BUILD_SHARE * run.deadline.left:
        return f"{model}, and take {size * SECONDS_EACH:.1f} s of the {run.deadline.left:.1f} s left to build"
    return None


def build_own(run: Run, instance: Instance, formulation: Formulation[Any]) -> Bridge:
    """The unedited model."""
    run.formulation = formulation.name
    with run.phase("build"):
        return Bridge(run, instance, formulation, compile_model(build(instance, formulation)))


def reduced(run: Run, formulation: Formulation[Any], chosen: bool) -> tuple[Instance, Formulation[Any]]:
    """The instance without what no better design uses, and its formulation unless the user has `chosen`."""
    if run.problem.reduce is None or run.found.design is None:
        return run.instance, formulation
    stop = run.deadline.share(run.problem.reduce_share(run.instance))
    with run.phase("reduce"):
        # It may go on with the heuristic's work, so a design that it finds is the heuristic's.
        search = run.search(run.request.method.starter or "heuristic", stop)
        instance = run.problem.reduce(run.instance, search)
    return instance, formulation if chosen else choose_formulation(instance, None)


def take_users(run: Run, formulation: Formulation[Any], model: Any, edit: EditFunction | None) -> Bridge:
    """The user's model, or ours after the user's edit, compared with the unedited one."""
    run.formulation = formulation.name
    with run.phase("build"):
        unedited = build(run.instance, formulation)
        try:
            original = compile_model(unedited)
        except Contradiction:  # the edit may have removed that row
            original = None
        if model is None:  # ours is compiled by now, and need not be built again
            model = apply_edit(unedited, run.instance, edit)
        else:
            model = users_model(run.instance, formulation, model, edit)
        compiled = compile_model(model)
        run.edit = UNKNOWN_EDIT if original is None else compare(original, compiled)
        run.sign = compiled.sign
    if not run.edit.changed:
        if edit is not None:
            warnings.warn("the edit changed no row, bound or cost of the model", InputWarning, stacklevel=1)
        run.answer = run.found
    return Bridge(run, run.instance, formulation, compiled)
