"""However a file is damaged, reading it gives an instance or an `InputError`, and nothing else."""

import copy
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdesign as nd
from netdesign.io.decoding.archives import members
from netdesign.io.read import from_json
from netdesign.io.writing.instances import to_json
from tests.data.cases import PROBLEMS, case, rezip

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning", "error::RuntimeWarning")
thorough = settings(max_examples=int(os.environ.get("NETDESIGN_FUZZ_EXAMPLES", "15")))

PIECES = [
    *(bytes([sign]) for sign in b",;\t\n\r\"'[]{}:<>&-.0\0\xff\xe9 #"),
    *(
        b"1e999",
        b"nan",
        b"1,200",
        b"9" * 30,
        b"null",
        b"id",
        b"source",
        b"Total",
        b"\xef\xbb\xbf",
        b"\\ud800",
    ),
    *(b' t="s"', b' t="inlineStr"', b' s="1"', b"<c/>", b"<row/>", b"<v>-1</v>", b"<f/>", b"_xD800_"),
]
mutations = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from([0, 0, 1, 1, 2, 5, 20, 10**6]), st.sampled_from([b"", *PIECES])
    ),
    min_size=1,
    max_size=3,
)
words = st.sampled_from(
    ["", "a", "b", "id", "source", "target", "values", "1,2", "[", "{", "x: 1", "\ud800", "inf"]
)
values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([-1, 0, 1, 2, 10**14, 10**400]) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=4,
)
MATRICES = {
    "concentrator": ",hub,east\n007,5,0\nNA,7.5,\nZürich,9000,3\n",
    "synthesis": ";a;b;c\na;0;1,5;4\nb;1,5;0;2\nc;4;2;0\n",
}


def mutated(content, changes):
    for position, length, piece in changes:
        start = position * 7919 % (len(content) + 1)
        content = content[:start] + piece + content[start + length :]
    return content


def read_or_refuse(path):
    """What is read can also be written, and is then the same."""
    try:
        instance = nd.read(path)
    except nd.InputError as error:
        assert all(path.name in fault or fault.startswith("and ") for fault in error.faults)
        assert error.faults
    else:
        assert from_json(to_json(instance).encode().decode()).to_dict() == instance.to_dict()


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for problem in PROBLEMS:
        for ending in ("", ".json", ".xlsx"):
            nd.write(nd.from_tables(**case(problem)), folder / f"{problem}{ending}")
    return folder


@thorough
@given(problem=st.sampled_from(PROBLEMS), changes=mutations, ending=st.sampled_from([".json", ".xlsx"]))
def test_damaged_bytes(problem, changes, ending, originals):
    path = originals / f"damaged{ending}"
    path.write_bytes(mutated((originals / f"{problem}{ending}").read_bytes(), changes))
    read_or_refuse(path)


@pytest.mark.parametrize("problem", PROBLEMS)
@thorough
@given(data=st.data())
def test_any_value_anywhere_in_json(problem, data, originals):
    raw = case(problem)
    for _ in range(data.draw(st.integers(1, 2))):
        holder = raw
        while True:
            key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
            if (
                not isinstance(holder[key], list | dict)
                or not holder[key]
                or data.draw(st.integers(0, 4)) == 4
            ):
                break
            holder = holder[key]
        holder[key] = copy.deepcopy(data.draw(values))
    (originals / "damaged.json").write_text(json.dumps(raw))
    read_or_refuse(originals / "damaged.json")


@pytest.mark.parametrize("problem", PROBLEMS)
@thorough
@given(choice=st.integers(0, 99), changes=mutations, as_matrix=st.booleans())
def test_damaged_csv(problem, choice, changes, as_matrix, originals):
    shutil.rmtree(originals / "damaged", ignore_errors=True)
    folder = shutil.copytree(originals / problem, originals / "damaged")
    files = sorted(folder.iterdir())
    file = files[choice % len(files)]
    if as_matrix and problem in MATRICES:
        (file := folder / "links.csv").write_bytes(MATRICES[problem].encode())
    file.write_bytes(mutated(file.read_bytes(), changes))
    read_or_refuse(folder)


@thorough
@given(
    problem=st.sampled_from(PROBLEMS),
    part=st.sampled_from(["sheet1", "sheet2", "sheet3", "workbook", "styles", "rels", "Strings"]),
    changes=mutations,
)
def test_damaged_parts_of_a_workbook(problem, part, changes, originals):
    path = shutil.copy(originals / f"{problem}.xlsx", originals / "damaged.xlsx")
    read_or_refuse(rezip(path, lambda name, content: mutated(content, changes) if part in name else content))


@thorough
@given(kind=st.sampled_from(["zip", "tar", "gztar", "bztar", "xztar"]), changes=mutations)
def test_damaged_archives(kind, changes, originals):
    path = Path(shutil.make_archive(originals / "archive", kind, originals / "access"))
    path.write_bytes(mutated(path.read_bytes(), changes))
    with suppress(nd.InputError):
        assert all(isinstance(content, bytes) for _, content in members(path))
    read_or_refuse(path)


@pytest.mark.slow
def test_many_more_cases():
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", __file__]
    run = subprocess.run(command, env=os.environ | {"NETDESIGN_FUZZ_EXAMPLES": "100"}, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()
