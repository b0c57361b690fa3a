"""Work that is abandoned at a deadline must leave nothing behind that harms the next solve."""

import sys
import threading

import pytest
from numba.core.compiler_lock import global_compiler_lock

from netdesign.pipeline.supervisor import Abandoned, Task, work_lingers


def spin(ended):
    try:
        while True:
            pass
    except Abandoned:
        ended.append("abandoned")
        raise


def stands_in(task, function):
    return sys._current_frames()[task._thread.ident].f_code.co_name == function


def test_work_that_ignores_its_deadline_is_ended():
    ended, begun = [], threading.Event()
    task = Task(lambda: (begun.set(), spin(ended)))
    task.start()
    while not stands_in(task, "spin"):
        begun.wait(0.01)
    task.finish()
    assert task.done.wait(60)
    assert ended == ["abandoned"]


def test_work_abandoned_while_it_waits_for_the_compiler_does_not_keep_its_lock():
    ended = []

    def compile_and_spin():
        with global_compiler_lock:
            pass
        spin(ended)

    task = Task(compile_and_spin)
    with global_compiler_lock:
        task.start()
        while not stands_in(task, "acquire"):
            task.done.wait(0.01)
        task.finish()
        assert work_lingers()
    assert task.done.wait(60)
    assert global_compiler_lock._lock.acquire(timeout=60)
    global_compiler_lock._lock.release()


def test_an_error_of_the_work_is_raised_but_not_a_kernels_report_of_being_abandoned():
    def failing(cause):
        def work():
            raise SystemError("returned a result with an exception set") from cause

        task = Task(work)
        task.start()
        task.done.wait(60)
        task.finish()

    failing(Abandoned())
    with pytest.raises(SystemError):
        failing(ValueError())
