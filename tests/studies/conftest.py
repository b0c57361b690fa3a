"""A plugin of well- and ill-behaved heuristics, and ways to run and watch real study processes."""

import subprocess
import sys
import time

import psutil
import pytest

from netdesign.problems import registry

PLUGIN = '''
import ctypes, os, time
from pathlib import Path

import netdesign as nd

NOTES = Path(__file__).parent


def first_fit(instance, search, *, backwards: bool = False):
    room = dict(zip(instance.sites, instance.capacity))
    assignment = {}
    for terminal, demand in zip(instance.terminals, instance.demand):
        site = next(site for site in instance.sites[:: -1 if backwards else 1] if room[site] >= demand)
        room[site] -= demand
        assignment[terminal] = site
    return {"assignment": assignment}


def gated(instance, search):
    """Notes each call. From the third seed on, it waits for the file `gate`."""
    with open(NOTES / "calls", "a") as calls:
        print(search.seed, os.getpid(), file=calls)
    while search.seed >= 2 and not (NOTES / "gate").exists():
        time.sleep(0.02)
    return first_fit(instance, search)


def chatty(instance, search):
    print("thinking aloud")
    os.write(1, b"and below Python\\n")
    return first_fit(instance, search)


def raises(instance, search):
    return 1 / 0


def segfaults(instance, search):
    ctypes.string_at(0)


def sleeps(instance, search):
    time.sleep(1000)


def holds_the_gil(instance, search):
    sum(range(10**15))


def hoards(instance, search):
    hoard = b"x" * 500_000_000
    time.sleep(0.4)
    return hoard and first_fit(instance, search)


for heuristic in (first_fit, gated, chatty, raises, segfaults, sleeps, holds_the_gil, hoards):
    nd.register_heuristic("concentrator", heuristic.__name__, heuristic)
'''


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "user_heuristics", {})
    monkeypatch.setattr(registry, "user_formulations", {})
    monkeypatch.setattr(sys, "path", [*sys.path])


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "plugin.py"
    path.write_text(PLUGIN)
    return path


@pytest.fixture
def calls(tmp_path):
    """The (seed, process id) of each call of the heuristic `gated` so far."""

    def read():
        path = tmp_path / "calls"
        lines = path.read_text().splitlines() if path.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    return read


@pytest.fixture
def wait_until():
    def wait(condition, seconds=180):
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, "it never happened"
            time.sleep(0.05)

    return wait


@pytest.fixture
def is_gone():
    def gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return gone


@pytest.fixture
def python(tmp_path):
    """Starts Python in the test's folder, and ends whatever the test leaves running."""
    started = []

    def start(*arguments, **options):
        options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
