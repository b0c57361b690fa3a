"""Fixtures that every test folder shares."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from netdesign.problems import registry
from netdesign_heuristics.core.kernel import compilation

compilation.welcome = True  # what `auto` does in a test must not depend on which tests ran before

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def benchmarks():
    """The folder of public benchmark files, which are not ours to ship."""
    folder = ROOT.parent / "shared" / "benchmarks"
    if not folder.is_dir():
        pytest.skip("the public benchmark files are not in ../shared/benchmarks")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds a program that the tests use. Without it they skip, except in CI, which installs it."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not on PATH")
        return path

    return find


@pytest.fixture
def cli():
    """Runs the command line in this process: `cli("solve", "city")` has exit_code, stdout and stderr."""
    from typer.testing import CliRunner

    from netdesign.cli.app import app

    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(autouse=True)
def forget_registrations():
    """What a test registers must not reach the next."""
    yield
    registry.user_heuristics.clear()
    registry.user_formulations.clear()
