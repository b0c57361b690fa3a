"""How time and threads are shared. Where seconds matter, the clock is the test's own."""

import threading
import time

import pytest

from netdesign.pipeline import branching
from netdesign.pipeline.branching import Branching
from netdesign.pipeline.request import Request, parse_method
from netdesign.pipeline.run import Run
from netdesign.pipeline.supervisor import Task
from netdesign.pipeline.turns import Activity, Turns
from netdesign.problems.registry import get_formulation
from netdesign_heuristics.core.search import State
from netdesign_solvers import deadline


@pytest.fixture
def now(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(deadline.clock, "now", lambda: now[0])
    return now


def new_run(town, seconds, threads=1):
    method = parse_method("concentrator", "auto", None)
    request = Request(
        method=method, time_limit=seconds, gap=0, seed=0, iterations=None, threads=threads, solver=None
    )
    run = Run(town, get_formulation("concentrator", "strong"), request, deadline.Deadline(seconds))
    run.answer.add_design({}, 100.0, "test")
    run.answer.add_bound(0.0, "test")
    return run


class Worker(Activity):
    """Closes `rate` of the gap a second, and all of it after `needs` seconds of work."""

    ready = True

    def __init__(self, run, now, *, rate=0.0, needs=float("inf")):
        super().__init__(run, 1.0, State())
        self.now, self.rate, self.needs, self.worked = now, rate, needs, 0.0

    def take_turn(self, stop):
        seconds, answer = min(stop.left, self.needs - self.worked), self.run.answer
        self.now[0] += seconds
        self.worked += seconds
        left = 0.0 if self.worked >= self.needs else (1 - self.rate) ** seconds
        answer.add_bound(answer.cost - left * (answer.cost - answer.bound), "test")


def test_a_longer_limit_does_not_delay_a_proof(town, now):
    def time_to_proof(limit):
        run = new_run(town, limit)
        Turns(run, [Worker(run, now), Worker(run, now, needs=2.0)])()
        assert run.gap_closed
        return run.deadline.elapsed

    assert time_to_proof(20) == pytest.approx(time_to_proof(600))
    assert time_to_proof(600) < 5


def test_whichever_gains_gets_more_time_and_the_other_is_not_starved(town, now):
    run = new_run(town, 100)
    idle, gaining = Worker(run, now), Worker(run, now, rate=0.01)
    Turns(run, [idle, gaining])()
    assert 2.5 * idle.worked < gaining.worked < 6 * idle.worked


def test_an_idle_thread_does_not_begin_what_is_dear_to_set_up(town, now):
    class Dear(Worker):
        entry_fee = 5.0

    run = new_run(town, 100, threads=2)
    cheap, dear = Worker(run, now), Dear(run, now)
    turns = Turns(run, [cheap, dear])
    assert turns._next() is cheap
    clock = threading.Timer(0.1, now.__setitem__, (0, 6.0))
    clock.start()
    assert turns._next() is dear and now == [6.0]


def test_two_threads_work_at_once_and_an_error_in_either_is_raised(town):
    both = threading.Barrier(2, timeout=60)

    class Meeting(Activity):
        ready = True

        def take_turn(self, stop):
            both.wait()
            if threading.current_thread() is not threading.main_thread():
                raise ZeroDivisionError
            self.run.concluded = True

    run = new_run(town, 100, threads=2)
    with pytest.raises(ZeroDivisionError):
        Turns(run, [Meeting(run, 1.0, State()), Meeting(run, 1.0, State())])()


def test_the_exact_stage_may_be_closed_just_as_another_thread_starts_it(town, monkeypatch):
    exact = Branching(new_run(town, 100, threads=2), 1.0)
    closing = threading.Thread(target=exact.close)

    class Overtaken(Task):
        def start(self):
            super().start()
            closing.start()
            closing.join(0.2)

    def until_stopped():
        while not exact._stop.expired:
            time.sleep(0.001)

    monkeypatch.setattr(branching, "Task", Overtaken)
    monkeypatch.setattr(exact, "_work", until_stopped)
    exact.take_turn(exact.run.deadline)
    closing.join()
    assert exact._task is None and not exact.run.deadline.expired


def test_a_turn_that_comes_after_the_closing_starts_no_work(town, monkeypatch):
    exact, begun = Branching(new_run(town, 100, threads=2), 1.0), []
    monkeypatch.setattr(exact, "_work", lambda: begun.append(True))
    turns = Turns(exact.run, [exact])
    turns.stop.cancel()
    exact.close()
    exact.take_turn(turns.stop.after(1))
    assert not begun
