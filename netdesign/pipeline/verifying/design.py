"""Checks a design, its cost, and all that it says of itself."""

import math
from collections.abc import Iterator
from typing import Any

from netdesign.pipeline.verifying.report import Verification
from netdesign.problems.registry import get_problem
from netdesign.results.record import Record
from netdesign.version import __version__
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_models.core.verdict import Design, Verdict, amount


def check_design(report: Verification, result: Record, verdict: Verdict) -> None:
    """The design is feasible, and costs what the result says."""
    report.faults.extend(verdict.violations)
    if verdict.feasible:
        report.confirmed.append("the design meets every rule of the instance")
        check_cost(report, result, verdict.cost, "the design")


def check_cost(report: Verification, result: Record, cost: float, origin: str, terms: float = 0.0) -> None:
    """`terms` is the size of all terms together, where they may cancel."""
    report.expect(
        result.cost is not None
        and math.isclose(result.cost, cost, rel_tol=TOLERANCE, abs_tol=TOLERANCE * terms),
        f"the cost is {amount(cost)}, recomputed from {origin}",
        f"the result claims a cost of {result.cost}, but {origin} gives {amount(cost)}",
    )


def check_statements(report: Verification, instance: Instance, design: Design, verdict: Verdict) -> None:
    """Whatever follows from a design and stands beside it, such as its loads, is what the checker finds."""
    known = [key for key in design if key in verdict.design]
    misstatements = get_problem(instance.problem).misstatements
    if misstatements is None:
        faults = [line for key in known for line in differences(key, design[key], verdict.design[key])]
    else:
        faults = misstatements(instance, design)
    report.faults.extend(faults)
    if known and not faults:
        report.confirmed.append(f"all that the design states agrees with the checker: {', '.join(known)}")
    others = [key for key in design if key not in verdict.design and design[key]]
    report.unchecked.extend(f"the design's {key!r}, which the checker does not know" for key in others)


def check_violations(report: Verification, result: Record, verdict: Verdict) -> None:
    """The result lists the rules that its design breaks, and no others."""
    stated, found = result.violations, verdict.violations
    false = [line for line in stated if line not in found]
    if false and len(stated) == len(found) and result.versions.get("netdesign") != __version__:
        report.unchecked.append("the wording of the violations, which another release wrote")
        return
    report.faults.extend(f"the result claims a violation that is none: {line}" for line in false)
    if result.edited:  # or else each is a fault by itself
        report.faults.extend(f"the result does not say that {line}" for line in found if line not in stated)


def differences(place: str, stated: Any, found: Any) -> Iterator[str]:
    """Where two pieces of JSON data differ by more than rounding. A list of records may be in any order."""
    if isinstance(stated, dict) and isinstance(found, dict):
        for key in {**stated, **found}:
            yield from differences(f"{place}[{key}]", stated.get(key), found.get(key))
    elif isinstance(stated, list | tuple) and isinstance(found, list | tuple) and len(stated) == len(found):
        if not all(isinstance(item, str) for item in found):
            stated, found = sorted(stated, key=_order), sorted(found, key=_order)
        for one, other in zip(stated, found, strict=True):
            yield from differences(f"{place}[{','.join(_ids(other))}]" if _ids(other) else place, one, other)
    elif stated != found and not close(stated, found):
        yield f"the design gives {stated!r:.60} as its {place}, but the checker finds {found!r:.60}"


def close(one: Any, other: Any) -> bool:
    """Whether both are numbers, and the same within the tolerance of flows."""
    numbers = all(isinstance(each, int | float) and abs(each) < 1e308 for each in (one, other))
    return numbers and math.isclose(one, other, rel_tol=FLOW_TOLERANCE)


def _ids(record: Any) -> list[str]:
    """The text in a record, by which it is known."""
    if not isinstance(record, dict | list | tuple):
        return []
    parts = [record[key] for key in sorted(record, key=str)] if isinstance(record, dict) else record
    return [text for part in parts for text in ([part] if isinstance(part, str) else _ids(part))]


def _order(record: Any) -> list[str]:
    return [record] if isinstance(record, str) else _ids(record)
