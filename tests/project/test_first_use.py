"""With an empty kernel cache, small cases do not wait for the compiler, and `compile` fills the cache."""

import json
import os
import subprocess
import sys

import pytest

from netdesign.io.discovery import problem_names

SOLVE_ALL = """
import json, sys, netdesign as nd
from netdesign_heuristics.core.kernel import compilation
method, seconds, *names = sys.argv[1:]
results = [nd.solve(name, method=method, threads=1, time_limit=float(seconds)) for name in names]
print(json.dumps({"statuses": [result.status for result in results], "compiled": compilation.count}))
"""


def run(cache, *words):
    environment = {**os.environ, "NETDESIGN_KERNEL_CACHE": str(cache)}
    done = subprocess.run(
        [sys.executable, *words], env=environment, capture_output=True, text=True, check=True
    )
    return done.stdout


def test_the_small_examples_are_proved_with_no_kernel(tmp_path):
    names = [f"{problem}-small" for problem in problem_names()]
    script = "import netdesign.pipeline.stages as stages; stages.UNAIDED_SECONDS = 60" + SOLVE_ALL
    assert json.loads(run(tmp_path, "-c", script, "auto", "600", *names)) == {
        "statuses": ["optimal"] * 4,
        "compiled": 0,
    }


@pytest.mark.slow
def test_nothing_is_compiled_after_the_command(tmp_path):
    lines = run(
        tmp_path, "-m", "netdesign", "compile", "concentrator", "synthesis", "--jobs", "2"
    ).splitlines()
    assert sorted(line.split(":")[0] for line in lines if "kernels compiled" in line) == [
        "concentrator",
        "synthesis",
    ]
    solved = json.loads(run(tmp_path, "-c", SOLVE_ALL, "heuristic", "2", "city", "concentrator-types"))
    assert solved["compiled"] == 0
    assert run(tmp_path, "-m", "netdesign", "compile", "concentrator") == "concentrator: compiled already\n"
