"""A mixed-integer linear program from an MPS or LP file, by way of HiGHS's readers."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from netdesign.io.decoding.text import read_text
from netdesign_models.core.errors import InputError, InputWarning
from netdesign_models.core.highs import new_highs
from netdesign_solvers.milp import Milp

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
_VALUELESS_BOUNDS = ("FR", "MI", "PL", "BV")
_COMPLAINT = re.compile(r"^(?:ERROR|WARNING): *(.+)$", re.MULTILINE)
_DROPPED = re.compile(r"not defined|duplicate|same name|not found", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NamedProgram:
    """A `Milp` with what its source called things."""

    milp: Milp
    sign: int  # -1 where the source maximizes
    names: list[str]  # of the columns, then of the rows


def read_program(path: str | Path) -> NamedProgram:
    """Read an MPS file, free or fixed, or an LP file if the name ends in `.lp`. Either may be gzipped."""
    text = read_text(path)
    ending = ".lp" if Path(path).name.lower().removesuffix(".gz").endswith(".lp") else ".mps"
    if ending == ".mps":
        _check_mps(text, path)
    with TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model{ending}"), Path(folder, "log")
        copy.write_text(text, encoding="utf-8")
        highs = new_highs({"log_to_console": False, "output_flag": True, "log_file": str(log)})
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        account = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), "the file")
    complaints = [f"{path}: {' '.join(line.split())}" for line in _COMPLAINT.findall(account)]
    if failed:
        raise InputError(*complaints[:3] or [f"{path}: not an {ending[1:].upper()} file that can be read"])
    if dropped := list(filter(_DROPPED.search, complaints)):
        raise InputError(*(fault.removesuffix(": ignored") for fault in dropped[:3]))
    for complaint in complaints:
        warnings.warn(complaint, InputWarning, stacklevel=2)
    return _program(highs.getModel(), path)


def _check_mps(text: str, path: str | Path) -> None:
    """Refuse what HiGHS would misread in silence.

    It takes a mistyped number for its first digits or for 0, and a bound on a mistyped name for a new column.
    """
    columns: set[str] = set()
    section, ended, spaced_names = "", False, False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if len(words) == 1 and words[0].isalpha():
            section = words[0].upper()
            if ended := section == "ENDATA":
                break
        elif section == "ROWS":
            spaced_names |= len(words) > 2
        elif "'MARKER'" not in words:
            for word in _values(section, line, spaced_names):
                if not _NUMBER.fullmatch(word):
                    raise InputError(f"{path}, line {number}: {word[:40]!r} stands where a number should")
            if section == "COLUMNS":
                columns.add(words[0])
            elif section == "BOUNDS" and columns.isdisjoint(words[1:]):
                raise InputError(f"{path}, line {number}: a bound on no known column: {' '.join(words)[:80]}")
    if not ended:
        raise InputError(f"{path}: no ENDATA line; the file is cut short, or is not in MPS format")


def _values(section: str, line: str, fixed_columns: bool) -> list[str]:
    """The fields of a line that must hold numbers."""
    words = line.split()
    if section not in ("COLUMNS", "RHS", "RANGES", "BOUNDS") or (
        section == "BOUNDS" and words[0].upper() in _VALUELESS_BOUNDS
    ):
        return []
    if fixed_columns:
        return line[24:39].split() + line[49:].split()
    return words[-1:] if section == "BOUNDS" else words[:0:-2]


def _program(model: Any, path: str | Path) -> NamedProgram:
    lp = model.lp_
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, dtype=int)
    if not lp.num_col_:
        raise InputError(f"{path}: the file holds no variables")
    if model.hessian_.dim_:
        raise InputError(f"{path}: the objective is quadratic; the model must be linear")
    if np.any(kinds > int(highspy.HighsVarType.kInteger)):
        raise InputError(f"{path}: semi-continuous variables are not supported; model them with binaries")
    entries = lp.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_))
    sign = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    cost = sign * np.array(lp.col_cost_)
    if not (np.isfinite(cost).all() and np.isfinite(lp.offset_)):
        raise InputError(f"{path}: the objective holds an infinite coefficient")
    sides = (np.array(side, float) for side in (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    row_lower, row_upper, lower, upper = sides
    milp = Milp(cost, matrix.tocsr(), row_lower, row_upper, lower, upper, kinds > 0, sign * lp.offset_)
    return NamedProgram(milp, sign, [*lp.col_names_, *lp.row_names_])
