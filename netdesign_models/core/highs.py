"""Calls to highspy, with every status checked: HiGHS reports a failure and raises nothing."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from netdesign_models.core.errors import InputError, SolverError, unknown

Options = Mapping[str, bool | int | float | str]


def checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}")


def new_highs(options: Options | None = None) -> Any:
    """A silent solver with these options."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, **(options or {})})
    return highs


def set_options(highs: Any, options: Options) -> None:
    for name, value in options.items():
        if highs.getOptionType(name)[0] == highspy.HighsStatus.kError:
            known = (option for option in dir(highspy.HighsOptions) if not option.startswith("_"))
            raise InputError(unknown("HiGHS option", name, known))
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS option {name} cannot be {value!r}")


def plain(milp: Any) -> dict[str, Any]:
    """A `Milp` as the arguments of `load`: NumPy arrays alone, so that the solver process needs no SciPy."""
    fields = {name: value for name, value in vars(milp).items() if name != "matrix"}
    rows = milp.matrix.tocsr()
    return {**fields, "starts": rows.indptr, "columns": rows.indices, "values": rows.data}


def load(highs: Any, program: Mapping[str, Any], *, scale: float = 1.0, relax: bool = False) -> None:
    """Pass a `plain` program to the solver, its objective times `scale`."""
    width = len(program["cost"])
    status = highs.passModel(
        width,
        len(program["row_lower"]),
        len(program["values"]),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program["offset"] * scale,
        np.asarray(program["cost"], float) * scale,
        *(np.asarray(program[side], float) for side in ("lower", "upper", "row_lower", "row_upper")),
        np.asarray(program["starts"], np.int32),
        np.asarray(program["columns"], np.int32),
        np.asarray(program["values"], float),
        np.zeros(width, np.int32) if relax else np.asarray(program["integer"], np.int32),
    )
    checked(status, "load the model; it may hold an infinite or huge coefficient")


def objective_scale(cost: Any) -> float:
    """A power of two that lifts tiny costs clear of HiGHS's absolute tolerances, or lowers huge ones."""
    sizes = np.abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    smallest, largest = sizes.min(), sizes.max()
    if smallest > 1e4:
        return float(2.0 ** -np.floor(np.log2(smallest / 1e2)))
    lift = min(1 / np.quantile(sizes, 0.1), 1e12 / largest)
    return float(2.0 ** np.ceil(np.log2(lift))) if lift > 1 else 1.0
