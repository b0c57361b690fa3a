"""Calls to highspy, with every status checked: HiGHS reports a failure and raises nothing."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from netdesign_models.core.errors import InputError, SolverError, unknown

Options = Mapping[str, bool | int | float | str]

PLAIN_FIELDS = ("cost", "offset", "lower", "upper", "row_lower", "row_upper", "integer")
CHEAP_SHARE = 0.1  # the costs below this quantile may be tie-breakers, and do not set the scale
GREATEST_CHEAP = 2.0**13  # a cheap cost between 1 and this is left as it is
GREATEST_COST = 2.0**50  # about 1e15, beyond which a cost of 1 is lost in a sum
CLEAR_OBJECTIVE = 2.0**10  # far above HiGHS's tolerances, which are absolute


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
    fields = {name: getattr(milp, name) for name in PLAIN_FIELDS}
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


def objective_scale(cost: Any, value: float = math.inf) -> float:
    """A power of two that lifts tiny costs clear of HiGHS's absolute tolerances, or lowers huge ones.

    An objective `value` that is known to be reached shows whether the very smallest costs matter.
    """
    sizes = np.abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    rank = int(CHEAP_SHARE * len(sizes))
    cheap = np.partition(sizes, rank)[rank]
    scale = 1.0 if 1 <= cheap <= GREATEST_CHEAP else 1 / cheap
    scale = max(scale, 1 / max(sizes.min(), abs(value) / CLEAR_OBJECTIVE))
    return 2.0 ** math.ceil(math.log2(min(scale, GREATEST_COST / sizes.max())))
