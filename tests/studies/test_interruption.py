"""Nothing is lost to Ctrl-C or kill -9, and no process is left behind."""

import signal
import sys

import pandas as pd
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")]


@pytest.mark.parametrize(("stop", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_the_same_command_resumes(stop, code, tmp_path, plugin, python, calls, wait_until, is_gone):
    command = ["-m", "netdesign", "compare", "concentrator-small", "--methods", "gated", "--seeds", 4]
    command += ["--plugin", plugin, "--output", "out"]
    results = tmp_path / "out" / "results.csv"
    study = python(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_until(lambda: len(calls()) == 3 and results.exists() and len(pd.read_csv(results)) == 2)

    rival = python(*command)
    assert "already running" in rival.communicate()[1]
    assert rival.returncode == 2

    study.send_signal(getattr(signal, stop))
    assert "Traceback" not in study.communicate()[1]
    assert study.returncode == code
    wait_until(lambda: is_gone(calls()[-1][1]))
    assert pd.read_csv(results).seed.tolist() == [0, 1]

    (tmp_path / "gate").touch()
    resumed = python(*command)
    assert "2 of 4 runs to do" in resumed.communicate()[1]
    assert resumed.returncode == 0
    assert [seed for seed, _ in calls()] == [0, 1, 2, 2, 3]
    assert pd.read_csv(results).status.tolist() == ["feasible"] * 4
