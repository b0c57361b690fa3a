"""Studies on a real Dask scheduler and two workers, all started here on 127.0.0.1."""

import json
import subprocess
import sys
import threading
from types import SimpleNamespace

import psutil
import pytest

import netdesign as nd
from netdesign.studies import executors

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

TINY = {"generate": "concentrator", "terminals": 8, "sites": 3}


@pytest.fixture
def cluster(tmp_path, python, wait_until):
    """It runs in a folder of its own, with none of the test's files on its path."""
    away = tmp_path / "away"
    away.mkdir()
    options = {"cwd": away, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    note = away / "scheduler.json"
    scheduler = python(
        "-m", "distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", note, **options
    )
    wait_until(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]
    workers = [
        python("-m", "distributed.cli.dask_worker", address, *local, "--nthreads", 1, "--no-nanny", **options)
        for _ in range(2)
    ]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
    return SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def test_users_code_and_instances_travel_and_a_crash_spares_the_workers(
    tmp_path, plugin, cluster, wait_until
):
    (tmp_path / "sizes_of_mine.py").write_text("def at_least():\n    return 3\n")
    (tmp_path / "spread.py").write_text(
        "import pyomo.environ as pyo, sizes_of_mine\n"
        "def edit(model, instance):\n"
        "    opened = sum(model.open.values())\n"
        "    model.spread = pyo.Constraint(expr=opened >= sizes_of_mine.at_least())\n"
    )
    instance = nd.generate("concentrator", terminals=8, sites=3, capacity=8)
    try:
        table = nd.compare(
            instance,
            ["segfaults", "first_fit+highs"],
            edits=[tmp_path / "spread.py"],
            plugins=[plugin],
            scheduler=cluster.address,
        )
        here = nd.solve(instance, method="cold", edit=tmp_path / "spread.py", threads=1)
    finally:
        sys.modules.pop("sizes_of_mine", None)
    assert table.stop_reason.tolist() == ["crash", "solved"]
    assert table.cost[1] == pytest.approx(here.cost)
    assert [worker.poll() for worker in cluster.workers] == [None, None]
    wait_until(lambda: not any(psutil.Process(worker.pid).children() for worker in cluster.workers))


def test_a_study_survives_the_loss_of_a_worker(tmp_path, plugin, cluster, calls, wait_until, is_gone):
    lost = []

    def kill_a_busy_worker():
        wait_until(lambda: sum(seed >= 2 for seed, _ in calls()) == 2)
        lost.append(calls()[-1])
        owner = psutil.Process(lost[0][1]).ppid()
        next(worker for worker in cluster.workers if worker.pid == owner).kill()
        wait_until(lambda: is_gone(lost[0][1]))
        (tmp_path / "gate").touch()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    table = nd.compare(TINY, ["gated"], seeds=[2, 3, 4, 5], plugins=[plugin], scheduler=cluster.address)
    killer.join()
    assert table.status.tolist() == ["feasible"] * 4
    assert sorted(seed for seed, _ in calls()) == sorted([2, 3, 4, 5, lost[0][0]])


def test_losing_the_scheduler_keeps_what_is_done(tmp_path, plugin, cluster, calls, wait_until, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 2)
    out = tmp_path / "out"

    def kill_the_scheduler():
        wait_until(lambda: len(list(out.glob("records/*seed*.json"))) == 2)
        cluster.scheduler.kill()

    killer = threading.Thread(target=kill_the_scheduler)
    killer.start()
    settings = {"seeds": 3, "plugins": [plugin], "output": out, "report": False}
    with pytest.raises(nd.NetdesignError, match="lost the Dask scheduler"):
        nd.compare(TINY, ["gated"], scheduler=cluster.address, **settings)
    killer.join()
    with pytest.raises(nd.InputError, match="no Dask scheduler answers"):
        nd.compare(TINY, ["gated"], scheduler=cluster.address, **settings)

    (tmp_path / "gate").touch()
    assert nd.compare(TINY, ["gated"], **settings).status.tolist() == ["feasible"] * 3
    assert sorted(seed for seed, _ in calls() if seed < 2) == [0, 1]
