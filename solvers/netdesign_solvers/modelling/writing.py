"""A compiled model as the text of an LP or MPS file, and a point as a HiGHS solution file."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy

from netdesign_models.core.arrays import Floats
from netdesign_models.core.highs import checked, load, new_highs, plain
from netdesign_solvers.modelling.compiled import CompiledModel

LONGEST_NAME = 240  # readers of the LP format stop at 255
_MISREAD = re.compile(
    r"[\d.,(]|e\d|inf|nan|(min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\.t\.|subject|such|bounds?|free"
    r"|bin|binary|binaries|gen|generals?|integers?|semis?|sos|end|obj)$",
    re.IGNORECASE,
)


def model_file(compiled: CompiledModel, ending: str) -> bytes:
    """The model under its own names and sense; `ending` is `.lp` or `.mps`."""
    with TemporaryDirectory() as folder:
        path = Path(folder, f"model{ending}")
        checked(_named(compiled).writeModel(str(path)), "write the model")
        return path.read_bytes()


def solution_file(compiled: CompiledModel, point: Floats) -> bytes:
    """The point in the form that `Highs.readSolution` takes."""
    names = file_names(map(compiled.column_name, range(len(compiled.keys))))
    objective = compiled.sign * compiled.milp.objective(point)
    lines = [
        "Model status",
        "Unknown",
        "",
        "# Primal solution values",
        "Feasible",
        f"Objective {objective!r}",
    ]
    lines += [f"# Columns {len(names)}"]
    lines += [f"{name} {value:.17g}" for name, value in zip(names, point.tolist(), strict=True)]
    return "\n".join([*lines, ""]).encode()


def _named(compiled: CompiledModel) -> Any:
    milp, sign = compiled.milp, compiled.sign
    highs = new_highs()
    load(highs, plain(replace(milp, cost=sign * milp.cost, offset=sign * milp.offset)))
    if sign < 0:
        checked(highs.changeObjectiveSense(highspy.ObjSense.kMaximize), "maximize")
    for column, name in enumerate(file_names(map(compiled.column_name, range(len(compiled.keys))))):
        checked(highs.passColName(column, name), "name a column")
    for row, name in enumerate(file_names(map(compiled.row_name, range(len(compiled.row_keys))))):
        checked(highs.passRowName(row, name), "name a row")
    return highs


def file_names(names: Iterable[str]) -> list[str]:
    """Pyomo's names in the characters that both formats allow, kept distinct: `assign(t1,s2)`."""
    taken: dict[str, None] = {}
    for name in names:
        letters = "".join(
            part for part in unicodedata.normalize("NFKD", name) if not unicodedata.combining(part)
        )
        stem = letters.replace("[", "(").replace("]", ")").replace("'", "")
        stem = re.sub(r"[^A-Za-z0-9_.,()]", "_", stem)[:LONGEST_NAME]
        stem = f"_{stem}" if _MISREAD.match(stem) else stem
        taken[f"{stem}#{len(taken)}" if stem in taken else stem] = None
    return list(taken)
