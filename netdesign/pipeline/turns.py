"""Shares the time and the cores among a solve's activities: in growing slices, and more for whichever gains.

No slice depends on the time limit, so a longer limit never delays a proof.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence

from netdesign.pipeline.run import Run
from netdesign.pipeline.supervisor import Task
from netdesign_heuristics.core.search import State
from netdesign_solvers.deadline import Deadline

FIRST_SLICE = 0.25  # seconds
GROWTH = 0.25  # a slice is this share of the time so far
LEAST_BOOST, MOST_BOOST = 0.5, 2.0  # on an activity's weight: a proof may come with no gain beforehand
MEMORY = 0.5  # the part of an activity's rate of gain that outlasts its next turn
WAIT_SECONDS = 0.02
PARTING_SECONDS = 0.5


class Activity(ABC):
    """Work that can stop after a slice and go on later. Two with the same `state` never run at once."""

    essential = True  # the solve goes on for as long as one such activity has work
    sliced = True  # if not, its one turn lasts for as long as it likes

    def __init__(self, run: Run, weight: float, state: State) -> None:
        self.run, self.weight, self.state = run, weight, state
        self.charged = 0.0  # its seconds over its weight; whichever has least comes next
        self.gain_rate = 0.0

    @property
    @abstractmethod
    def ready(self) -> bool:
        """Whether it has work to do now."""

    @property
    def entry_fee(self) -> float:
        """Seconds that its next turn must spend before it can gain anything."""
        return 0.0

    @abstractmethod
    def take_turn(self, stop: Deadline) -> None: ...

    def close(self) -> None:  # noqa: B027  few have anything to end
        """End whatever it left running. Another thread may still be in `take_turn`, whose time is up."""


class Turns:
    """One lane for each thread, in which the activities take turns."""

    def __init__(self, run: Run, activities: Sequence[Activity], reserve: float = 0.0) -> None:
        """They end `reserve` seconds before the deadline."""
        self.run, self.activities, self._reserve = run, activities, reserve
        self.stop = run.deadline.after(run.deadline.left - reserve)
        self._busy: list[Activity] = []
        self._changed = threading.Condition()

    def __call__(self) -> None:
        lanes = min(self.run.request.threads, len({id(activity.state) for activity in self.activities}))
        others = [Task(self._lane) for _ in range(1, lanes)]
        try:
            for lane in others:
                lane.start()
            self._lane()
        finally:
            self.stop.cancel()
            for activity in self.activities:
                activity.close()
            for lane in others:
                lane.done.wait(PARTING_SECONDS)
                lane.finish()

    def _lane(self) -> None:
        try:
            while (activity := self._next()) is not None:
                self._give_turn(activity)
            if self.run.deadline.left <= self._reserve and not self.run.concluded:
                self.run.stop_reason = self.run.stop_reason or "time_limit"
        finally:
            self.stop.cancel()

    def _next(self) -> Activity | None:
        with self._changed:
            while not (self.stop.expired or self.run.finished):
                taken = [activity.state for activity in self._busy]
                free = [other for other in self.activities if other.state not in taken and other.ready]
                if not any(activity.essential for activity in (*free, *self._busy)):
                    break
                if self._busy:  # building a model slows the other lanes, so idleness is no reason for it
                    free = [other for other in free if other.entry_fee <= self.run.deadline.elapsed]
                if free:
                    self._busy.append(
                        min(free, key=lambda other: other.charged + other.entry_fee / other.weight)
                    )
                    return self._busy[-1]
                self._changed.wait(WAIT_SECONDS)
        return None

    def _give_turn(self, activity: Activity) -> None:
        run, weight = self.run, activity.weight * self._boost(activity)
        heaviest = max(other.weight * self._boost(other) for other in self.activities)
        seconds = max(FIRST_SLICE, GROWTH * run.deadline.elapsed * weight / heaviest)
        if not activity.sliced or [activity] == [other for other in self.activities if other.essential]:
            seconds = math.inf
        turn, before = self.stop.after(seconds), run.answer.cost - run.answer.bound
        activity.take_turn(turn)
        run.follow_heuristic()
        with self._changed:
            rate = _gain(before, run.answer.cost - run.answer.bound) / max(turn.elapsed, FIRST_SLICE)
            activity.gain_rate = MEMORY * activity.gain_rate + (1 - MEMORY) * rate
            activity.charged += turn.elapsed / weight
            self._busy.remove(activity)
            self._changed.notify_all()

    def _boost(self, activity: Activity) -> float:
        fastest = max(other.gain_rate for other in self.activities)
        return LEAST_BOOST + (MOST_BOOST - LEAST_BOOST) * activity.gain_rate / fastest if fastest else 1.0


def _gain(before: float, after: float) -> float:
    """The share of the gap that a turn closed. A first design or bound counts as no more than a fair turn."""
    if not math.isfinite(before):
        return GROWTH if math.isfinite(after) else 0.0
    return min(GROWTH, 1 - after / before) if before > 0 else 0.0
