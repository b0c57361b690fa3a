"""How far a study is, and how long it has to go."""

import time
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from netdesign.studies.plan import Run


class Forecast:
    """Expects each method to go on using the share of its time limit that it has used so far."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._allowed_ahead: Counter[str] = Counter()
        self._allowed_behind: Counter[str] = Counter()
        self._used: Counter[str] = Counter()
        for run in runs:
            self._allowed_ahead.update({run.pairing.label: run.time_limit})

    def note(self, run: Run, seconds: float) -> None:
        label = run.pairing.label
        self._allowed_ahead.subtract({label: run.time_limit})
        self._allowed_behind.update({label: run.time_limit})
        self._used.update({label: seconds})

    def work_left(self) -> float:
        """Seconds of one worker. A method that is not yet seen is expected to use all of its limit."""
        return sum(
            allowed * (self._used[label] / self._allowed_behind[label] if label in self._used else 1.0)
            for label, allowed in self._allowed_ahead.items()
        )


class ProgressDisplay:
    """A live bar on a terminal. Elsewhere it prints a line a run if `show` is true, and nothing if None."""

    def __init__(self, pending: Sequence[Run], done: int, show: bool | None) -> None:
        self._console = Console(stderr=True)
        live = self._console.is_terminal and not self._console.is_jupyter and show is not False
        self._lines = bool(show) and not live
        self._done, self._total = done, done + len(pending)
        self._forecast = Forecast(pending)
        self._last_finish = time.monotonic()
        self._bar = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
            console=self._console,
            transient=True,
            auto_refresh=False,
        )
        self._task = self._bar.add_task("", total=self._total, completed=done)
        self._live = live
        if live or show:
            self._say(f"{len(pending)} of {self._total} runs to do.")

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._bar.stop()

    def tick(self, slots: int) -> None:
        if self._live:
            self._bar.update(self._task, completed=self._done, description=self._outlook(slots), refresh=True)

    def finish(self, run: Run, columns: dict[str, Any], slots: int) -> None:
        self._done += 1
        self._forecast.note(run, columns["seconds"] or 0.0)
        self._last_finish = time.monotonic()
        failed = columns["status"] == "failed"
        if self._lines or (failed and self._live):
            verdict = f"failed ({columns['stop_reason']})" if failed else columns["status"]
            model = f"{run.case.name} {run.edit_name}".strip()
            self._say(
                f"[{self._done}/{self._total}] {model}, {run.pairing.label}, seed {run.seed}: "
                f"{verdict}; {self._outlook(slots)}"
            )
        self.tick(slots)

    def _outlook(self, slots: int) -> str:
        if not slots:
            return "waiting for a worker"
        busy = max(1, min(slots, self._total - self._done))
        left = self._forecast.work_left() / busy - (time.monotonic() - self._last_finish)
        return f"about {timedelta(seconds=round(max(0.0, left)))} left"

    def _say(self, line: str) -> None:
        self._console.print(Text(line), soft_wrap=True)
