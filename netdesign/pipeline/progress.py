"""A live line on the terminal while a solve runs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from netdesign.pipeline.run import Run
from netdesign_heuristics.core.kernel import compilation
from netdesign_models.core.verdict import amount


@contextmanager
def live_progress(run: Run, wanted: bool) -> Iterator[Callable[[], None]]:
    """Gives a function that refreshes the line, which shows on a terminal or in a notebook only."""
    if not wanted:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description:<10}"), BarColumn(20), TextColumn("{task.fields[state]}"))
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False, refresh_per_second=5
    ) as progress:
        line = progress.add_task(run.phase_name, total=run.request.time_limit, state="")
        yield lambda: progress.update(
            line, description=run.phase_name, completed=run.deadline.elapsed, state=_state(run)
        )


def _state(run: Run) -> str:
    if compilation.running:
        return f"compiling kernel {compilation.count}, once; the clock stands still"
    answer = run.answer
    figures = (("cost", answer.cost), ("bound", answer.bound))
    parts = [
        f"{name} {amount(float(f'{run.sign * value:.7g}'))}"
        for name, value in figures
        if math.isfinite(value)
    ]
    gap = [f"gap {answer.gap:.2%}"] if math.isfinite(answer.gap) else []
    return "  ".join([f"{run.deadline.elapsed:.0f} s", *parts, *gap])
