"""No stale kernel runs after a change in another file, and a user's own Numba code is left alone."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest
from numba.experimental import jitclass

from netdesign_heuristics.core.kernel import compilation
from netdesign_heuristics.core.kernel_cache import FOLDER_VARIABLE, digest

HEAD = """
import enum, numpy as np
from typing import NamedTuple
from numba.extending import register_jitable
from netdesign_heuristics.core.kernel import inner_kernel, kernel, lean_kernel
"""
CALLER = """
from netdesign_heuristics.core.kernel import kernel
from netdesign_sample import parts
from netdesign_sample.parts import *

@kernel
def total({argument}):
    return {expression}
"""
# What stands in the other file, with a part that changes; and how the cached kernel reaches it.
CHANGES = {
    "a kernel": ("@kernel\ndef price(): return {}", "1", "2", "price()"),
    "an inlined kernel": ("@lean_kernel\ndef price(): return {}", "1", "2", "price()"),
    "an inner kernel": ("@inner_kernel\ndef price(): return {}", "1", "2", "price()"),
    "a kernel's kernel": (
        "@kernel\ndef base(): return {}\n@kernel\ndef price(): return base()",
        "1",
        "2",
        "price()",
    ),
    "a kernel's constant": ("RATE = {}\n@kernel\ndef price(): return RATE", "1", "2", "price()"),
    "a default": ("@kernel\ndef price(rate={}): return rate", "1", "2", "price()"),
    "a decorator": ("@{}\ndef price(): return 1", "kernel", "lean_kernel", "price()"),
    "a constant": ("RATE = {}", "1", "1.0", "RATE"),
    "a module's constant": ("RATE = {}", "1", "2", "parts.RATE"),
    "a long array": ("RATES = np.ones(5000); RATES[2500] = {}", "1", "2", "RATES[2500]"),
    "an array's type": ("RATES = np.ones(2, np.{})", "int8", "int64", "RATES.itemsize"),
    "a named tuple": (
        "class Link(NamedTuple): {}",
        "tail: int; head: int",
        "head: int; tail: int",
        "Link(1, 2).head",
    ),
    "an argument's fields": (
        "class Link(NamedTuple): {}",
        "tail: int; head: int",
        "head: int; tail: int",
        "link.head",
    ),
    "a member of an enumeration": ("class Kind(enum.IntEnum): LARGE = {}", "1", "2", "Kind.LARGE.value"),
    "a plain function": ("@register_jitable\ndef price(): return {}", "1", "2", "price()"),
    "a closure": ("def make(rate): return kernel(lambda: rate)\nprice = make({})", "1", "2", "price()"),
}


def write_package(folder, parts, expression):
    package = folder / "netdesign_sample"
    package.mkdir(parents=True, exist_ok=True)
    argument = "link: Link" if expression.startswith("link") else ""
    files = {
        "__init__": "",
        "parts": HEAD + parts,
        "caller": CALLER.format(argument=argument, expression=expression),
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
        os.utime(package / f"{name}.py", (0, 0))  # an installer may give every file the same time


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the package anew, and gives its kernel as a new process would import it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compilation, "caches", [])
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "cache"))

    def forget():
        for name in [name for name in sys.modules if name.startswith("netdesign_sample")]:
            del sys.modules[name]

    def fresh(parts, expression):
        forget()
        write_package(tmp_path, parts, expression)
        return import_module("netdesign_sample.caller").total

    yield fresh
    forget()


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_another_file_changes_the_name_on_disk(load, change):
    parts, before, after, expression = CHANGES[change]
    first, again, changed = (digest(load(parts.format(part), expression)) for part in (before, before, after))
    assert first == again != changed


def test_a_kernel_is_loaded_until_what_it_calls_changes(load):
    def run(price):
        total = load(f"@kernel\ndef price(): return {price}", "price()")
        return total(), bool(total.stats.cache_hits)

    assert [run(1), run(1), run(2)] == [(1, False), (1, True), (2, False)]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again(load, tmp_path, ending):
    assert load("RATE = 7", "RATE")() == 7
    (file,) = (tmp_path / "cache").glob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert load("RATE = 7", "RATE")() == 7


@pytest.mark.slow
def test_a_new_process_runs_the_new_code_after_an_upgrade(tmp_path):
    script = "from netdesign_sample.caller import total; print(total(), len(total.stats.cache_hits))"
    environment = {name: value for name, value in os.environ.items() if name != FOLDER_VARIABLE}

    def run(price):
        write_package(tmp_path, f"@kernel\ndef price(): return {price}", "price()")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    assert [run(1), run(1), run(2)] == ["1 0\n", "1 1\n", "2 0\n"]


def test_a_users_own_numba_code_is_neither_broken_nor_counted(tmp_path, monkeypatch):
    @jitclass([("load", numba.float64)])
    class Link:
        def __init__(self, load):
            self.load = load

    made = {}
    exec("def double(value): return 2 * value", made)
    (tmp_path / "users_own.py").write_text("import numba\n@numba.njit(cache=True)\ndef one(): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    counted = compilation.count

    one = import_module("users_own").one
    assert (Link(2.0).load, numba.njit(made["double"])(2), one()) == (2, 4, 1)
    assert Path(one.stats.cache_path).is_relative_to(tmp_path)
    assert compilation.count == counted and not compilation.running
