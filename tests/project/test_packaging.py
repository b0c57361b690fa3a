"""An installed netdesign works from any folder, whatever the user keeps there."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from netdesign.io.discovery import problem_names

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[2]

STUDENTS_SCRIPT = """
import heuristics, solvers
import netdesign as nd

assert heuristics.MINE and solvers.MINE
assert "site-packages" in nd.__file__
print(nd.solve("concentrator-small", method="cold").status)
"""


def run(*command, **settings):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(python, requirement, folder, constraints=ROOT / "constraints.txt"):
    run(python, "-m", "venv", folder)
    run(folder / "bin" / "pip", "install", "--quiet", "--constraint", constraints, requirement)
    return folder / "bin"


def solve_every_problem(programs, folder, prefix=(), **environment):
    folder.mkdir()
    for name in ("solvers", "heuristics"):
        (folder / f"{name}.py").write_text("MINE = True\n")
    (folder / "homework.py").write_text(STUDENTS_SCRIPT)
    settings = {"cwd": folder, "env": {**os.environ, **environment}}
    assert run(*prefix, programs / "python", "homework.py", **settings) == "optimal\n"
    for problem in problem_names():
        answer = run(*prefix, programs / "netdesign", "solve", f"{problem}-small", "--json", **settings)
        assert json.loads(answer)["status"] == "optimal"
    with_kernels = ("concentrator-small", "--method", "lagrangian", "--report", "page.html")
    run(*prefix, programs / "netdesign", "solve", *with_kernels, **settings)


def python_3_13():
    """Python 3.13 if it is at hand, else this one."""
    managed = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/3.13*/bin/python")
    for python in filter(None, (*managed, shutil.which("python3.13"))):
        if subprocess.run([python, "--version"], capture_output=True).returncode == 0:
            return python
    return sys.executable


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the source archive
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_four_typed_packages_and_the_examples(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    packages = {name.partition("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"netdesign", "netdesign_models", "netdesign_heuristics", "netdesign_solvers"}
    assert {f"{package}/py.typed" for package in packages} | {"netdesign/data/city.json"} <= set(names)


def test_the_wheel_solves_every_problem_from_a_read_only_install(wheel, tmp_path):
    programs = install(sys.executable, wheel, tmp_path / "venv")
    # Root ignores permissions, unless it gives up that power.
    as_user = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-all") if os.geteuid() == 0 else ()
    run("chmod", "-R", "a-w", tmp_path / "venv")
    try:
        solve_every_problem(programs, tmp_path / "course", as_user, XDG_CACHE_HOME=str(tmp_path / "cache"))
    finally:
        run("chmod", "-R", "u+w", tmp_path / "venv")
    assert list((tmp_path / "venv").rglob("*.nbi")) == []
    assert list((tmp_path / "cache").rglob("*.nbi")) or sys.platform != "linux"


def test_an_install_from_git_solves_every_problem(tmp_path):
    programs = install(python_3_13(), f"git+{ROOT.as_uri()}", tmp_path / "venv")
    solve_every_problem(programs, tmp_path / "course")


def test_the_oldest_versions_that_are_allowed_solve_every_problem(wheel, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert all(">=" in requirement for requirement in project["dependencies"])
    oldest = tmp_path / "oldest.txt"
    oldest.write_text("\n".join(project["dependencies"]).replace(">=", "=="))
    if sys.version_info >= (3, 13):
        pytest.skip("the oldest versions have no wheels for this Python")
    programs = install(sys.executable, wheel, tmp_path / "venv", oldest)
    settings = {"cwd": tmp_path, "env": {**os.environ, "NETDESIGN_KERNEL_CACHE": str(tmp_path / "kernels")}}
    for problem in problem_names():
        solve = (programs / "netdesign", "solve", f"{problem}-small", "--json", "--threads", 1)
        exact = json.loads(run(*solve, "--report", "page.html", **settings))
        # A small example may be solved without its kernels, but they too must compile.
        found = json.loads(run(*solve, "--method", "heuristic", "--iterations", 3, **settings))
        assert exact["status"] == "optimal" and found["cost"] >= exact["bound"] * (1 - 1e-6)
    run(programs / "netdesign", "convert", "city", "city.xlsx", **settings)
    run(programs / "netdesign", "convert", "city.xlsx", "city.json", **settings)
