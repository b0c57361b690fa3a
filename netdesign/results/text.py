"""A result as text for a terminal."""

from typing import Any

from netdesign.problems.registry import get_problem
from netdesign.results.record import Record, WarmStart
from netdesign.results.tables import describe
from netdesign_models.core.verdict import amount

MOST_ROWS = 12
DESIGN_ROWS = 8  # with the summary above them, they fit a terminal of 24 lines
_STOPS = {
    "gap": "the requested gap was reached",
    "time_limit": "stopped at the time limit",
    "iterations": "stopped at the iteration limit",
    "converged": "the search ran its course",
    "interrupted": "interrupted",
    "too_large": "the model was too large",
}


def summarize(result: Record) -> str:
    """What was run and what came of it, a line a fact."""
    return "\n".join(f"{label:<11} {text}" for label, text in facts(result).items())


def facts(result: Record) -> dict[str, str]:
    """What there is to say of a result, by label."""
    method = result.method + (f", formulation {result.formulation}" if result.formulation else "")
    stop = _STOPS.get(result.stop_reason)
    texts = {
        "instance": f"{result.instance} ({result.problem})",
        "method": method + (", edited" if result.edited else ""),
        "rules": rules_text(result),
        "status": f"{result.status} ({stop})" if stop else result.status,
        "cost": result.cost is not None and f"{amount(result.cost)}{_credit(result.design_source)}",
        "bound": result.bound is not None and f"{amount(result.bound)}{_credit(result.bound_source)}",
        "gap": result.gap is not None and f"{result.gap:.2%}",
        "warm start": result.warm_start and _warm_start(result.warm_start),
        "saving": result.saving is not None
        and f"{result.saving:.2%} against the start's {amount(result.start_cost or 0)}",
        "departs": result.violations and _some(result.violations),
        "time": f"{result.seconds:.2f} s",
        "message": result.message,
    }
    return {label: str(text) for label, text in texts.items() if text}


def rules_text(result: Record) -> str:
    return " ".join(f"{name}={spell_value(value)}" for name, value in result.rules.items())


def spell_value(value: Any, between: str = ",") -> str:
    """As on the command line: `s1,s2` for several sites, and `a:b` for a link among several."""
    if isinstance(value, list | tuple):
        return between.join(spell_value(item, ":") for item in value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def design_text(result: Record) -> str:
    """The head of the design's main table, and the sizes of the others."""
    tables = {name: rows for name, rows in describe(result).items() if rows and name != "nodes"}
    main = get_problem(result.problem).drawing.bars or "links"
    lines = [table_text(main, tables.pop(main), DESIGN_ROWS)] if main in tables else []
    if tables:
        lines.append(f"not shown: {', '.join(f'{name} ({len(rows):,})' for name, rows in tables.items())}")
    return "\n".join(lines)


def table_text(title: str, rows: list[dict[str, Any]], most: int | None = MOST_ROWS) -> str:
    """Records as aligned columns, numbers to the right."""
    shown = rows[:most]
    names = list(dict.fromkeys(name for row in shown for name in row))
    columns = []
    for name in names:
        cells = [name, *(_cell(row.get(name)) for row in shown)]
        numeric = any(isinstance(row.get(name), int | float) for row in shown)
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    lines = [
        f"{title} ({len(rows):,})",
        *("  " + "  ".join(line).rstrip() for line in zip(*columns, strict=True)),
    ]
    if len(rows) > len(shown):
        lines.append(f"  ... and {len(rows) - len(shown):,} more")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.6g}"
    return "-" if value is None else str(value)


def _credit(source: str | None) -> str:
    return f" (from {source})" if source else ""


def _warm_start(start: WarmStart) -> str:
    text = f"{start.outcome}{_credit(start.source)}"
    if start.cost is not None:
        text += f" at a cost of {amount(start.cost)}"
    return text + (f"; it broke {_some(start.violated)}" if start.violated else "")


def _some(items: list[str]) -> str:
    return "; ".join(items[:3]) + (f"; and {len(items) - 3:,} more" if len(items) > 3 else "")
