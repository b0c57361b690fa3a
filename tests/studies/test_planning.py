"""From a request to its runs, with no run done."""

import functools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import netdesign as nd
from netdesign.studies.cases import gather_cases
from netdesign.studies.folder import claimed, load_study
from netdesign.studies.plan import plan_runs
from netdesign.studies.settings import make_study, parse_size
from netdesign.studies.user_code import fingerprint

TINY = {"generate": "concentrator", "terminals": 6, "sites": 3}


@pytest.fixture
def plan(tmp_path):
    def make(instances=TINY, **arguments):
        study = make_study({"instances": instances, **arguments})
        with claimed(tmp_path / "out"):
            return plan_runs(study, gather_cases(study, tmp_path / "out"))

    return make


def write_case(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    nd.write(nd.generate("concentrator", terminals=6, sites=3, seed=seed), path)


def register_tunable():
    def tunable(instance, search, *, depth: int = 1): ...

    nd.register_heuristic("concentrator", "tunable", tunable)


def test_a_study_file_expands_its_grids_and_arguments_override_it(tmp_path, plan):
    register_tunable()
    (tmp_path / "study.toml").write_text(
        """
        time_limit = 7
        seeds = [4, 9]
        methods = [
          { method = "tunable", parameters = { depth = [2, 3] } },
          { method = "cold", formulation = "paper", label = "baseline", time_limit = 30 },
        ]
        instances = [{ generate = "concentrator", terminals = [5, 6], sites = 3, seed = [1, 2] }]
        """
    )
    runs, _ = plan(tmp_path / "study.toml", time_limit=3)
    assert len({run.name for run in runs}) == 4 * 3 * 2
    assert len({run.case.name for run in runs}) == 4
    assert {run.seed for run in runs} == {4, 9}
    limits = {run.pairing.label: run.time_limit for run in runs}
    assert limits == {"tunable depth=2": 3, "tunable depth=3": 3, "baseline": 30}


def test_pairings_that_do_not_apply_are_skipped_and_named(plan):
    register_tunable()
    runs, skipped = plan(
        [TINY, {"generate": "synthesis", "nodes": 4}],
        methods="cold,tunable",
        formulations="strong",
        edits=[None, {"edit": lambda model, instance: None, "name": "few", "problem": "concentrator"}],
    )
    assert {run.case.problem for run in runs} == {"concentrator"}
    assert set(skipped) == {
        "synthesis has no method tunable",
        "synthesis has no formulation strong",
        "the edit few is for concentrator, not synthesis",
    }


def test_folders_and_patterns_give_each_instance_once_under_a_name_of_its_own(tmp_path, plan):
    for name in ("a.json", "b.json", "deeper/a.json"):
        write_case(tmp_path / "cases" / name, seed=len(name))
    write_case(tmp_path / "cases" / "tables", seed=3)
    for clutter in ("README.md", "reference.csv", ".hidden"):
        (tmp_path / "cases" / clutter).write_text("no instance")
    entries = [tmp_path / "cases", str(tmp_path / "cases" / "**" / "*.json"), "concentrator-small"]
    runs, _ = plan(entries, methods="cold")
    assert [run.case.fault for run in runs] == [None] * 5
    assert len({run.case.name for run in runs}) == 5


@pytest.mark.parametrize("pattern", ["**/*.json", "**", "instances"])
def test_a_study_never_takes_its_own_output_for_instances(tmp_path, plan, pattern):
    write_case(tmp_path / "out" / "instances" / "mine.json")
    first, _ = plan(tmp_path / "out" / pattern, methods="cold")
    (tmp_path / "out" / "study.json").write_text('{"format": 1}')
    again, _ = plan(tmp_path / "out" / pattern, methods="cold")
    assert [run.name for run in again] == [run.name for run in first]
    assert len(first) == 1


def test_references_match_by_path_and_reader_options(tmp_path, plan):
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "cap.txt").write_text("1 1\ncapacity 5\n2 3\n")
    (tmp_path / "known.csv").write_text(
        "file,options,value\nset/cap.txt,capacity=10,81\nset/cap.txt,capacity=20,82\nother/cap.txt,capacity=30,83\n"
    )
    entry = {"path": tmp_path / "set" / "cap.txt", "format": "orlib", "capacity": [10.0, 20, 30]}
    runs, _ = plan(entry, methods="cold", reference=tmp_path / "known.csv")
    assert [run.case.reference for run in runs] == [81, 82, None]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"methods": "colt"}, "did you mean 'cold'"),
        ({"methods": []}, "no methods"),
        ({"methods": [{"method": "cold", "lable": "x"}]}, "did you mean 'label'"),
        ({"methods": [{"method": "lp", "parameters": {"cut": True}}]}, "did you mean 'cuts'"),
        ({"methods": [{"method": "cold", "label": "x"}, {"method": "lp", "label": "x"}]}, "labelled 'x'"),
        ({"formulations": "stronk"}, "did you mean 'strong'"),
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": "long"}, "time limit"),
        ({"gap": 5}, "fraction"),
        ({"seeds": 0}, "seeds"),
        ({"jobs": 1.5}, "jobs"),
        ({"memory_limit": "lots"}, "2G"),
        ({"edits": ["absent.py"]}, "no such file"),
        ({"reference": "absent.csv"}, "absent.csv"),
        ({"instances": "absent/*.json"}, "no instance there"),
        ({"instances": []}, "no instances"),
        ({"instances": [3]}, "expected an instance"),
        ({"instances": {"generate": "concentrator", "site": 3}}, "did you mean 'sites'"),
        ({"instances": {"generate": "concentrator", "seed": []}}, "empty list"),
        ({"instances": ["a.toml", "b.json"]}, "alone"),
    ],
)
def test_a_mistake_in_the_request_stops_the_study_before_any_run(plan, arguments, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        plan(**arguments)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("seeds = ", "not a TOML file"), ("timelimit = 3", "'time_limit'"), ("format = 2", "format 2")],
)
def test_a_faulty_study_file_is_named(tmp_path, plan, text, complaint):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(nd.InputError, match=f"study.toml.*{complaint}"):
        plan(tmp_path / "study.toml")


def test_code_that_cannot_travel_is_refused_with_its_name(plan):
    lock = threading.Lock()
    nd.register_heuristic("concentrator", "locked", lambda instance, search: lock.locked())
    with pytest.raises(nd.InputError, match="locked cannot be sent"):
        plan(methods="locked")


def test_sizes_have_units():
    assert [parse_size(size) for size in ("2G", "1.5 gb", "512MiB", 300)] == [2e9, 1.5e9, 2**29, 3e8]


@pytest.mark.parametrize(
    ("change", "reruns"),
    [
        ({"time_limit": 60}, False),
        ({"jobs": 2}, False),
        ({"methods": [{"method": "cold", "label": "renamed"}]}, False),
        ({"time_limit": 61}, True),
        ({"gap": 0.1}, True),
        ({"iterations": 5}, True),
        ({"threads": 2}, True),
        ({"formulations": "paper"}, True),
        ({"highs_options": {"presolve": "off"}}, True),
        ({"instances": {**TINY, "capacity": 4}}, True),
    ],
)
def test_a_run_is_new_only_if_its_result_could_differ(plan, change, reruns):
    (before,), _ = plan(methods="cold")
    (after,), _ = plan(**{"methods": "cold", **change})
    assert (before.name != after.name) == reruns


def test_a_changed_edit_file_makes_its_runs_new(tmp_path, plan):
    def name(text):
        (tmp_path / "edit.py").write_text(text)
        return plan(methods="cold", edits=tmp_path / "edit.py")[0][0].name

    text = "MOST = 3\ndef most(): return MOST\ndef edit(model, instance): model.most = most()\n"
    assert name(text) == name("# a remark\n" + text) != name(text.replace("3", "4"))


def test_fingerprints_follow_closures_defaults_classes_and_arrays():
    def make(captured=1, default=1, attribute=1, entry=1, bound=1):
        class Rule:
            size = attribute

        weights = np.array([entry])

        def heuristic(first, second=default):
            return captured, Rule, weights, heuristic

        return fingerprint(functools.partial(heuristic, bound))

    changed = [make(**{key: 2}) for key in ("captured", "default", "attribute", "entry", "bound")]
    assert make() == make()
    assert len({make(), *changed}) == 6


def test_fingerprints_agree_between_processes():
    code = (
        "from netdesign.studies.user_code import *; print(fingerprint(lambda x: x in {'a', 'b', 'c', 'd'}))"
    )
    printed = {
        subprocess.check_output([sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    ("manifest", "complaint"),
    [
        (None, "no study folder"),
        ("{", "damaged"),
        ('{"format": 1}', "damaged"),
        ('{"format": 2}', "format 2"),
        (
            '{"format": 1, "title": "", "settings": {}, "skipped": [], "remarks": [], '
            '"runs": [{"run": "../x", "instance_file": null}]}',
            "no plain file name",
        ),
    ],
)
def test_a_folder_of_another_format_is_refused(tmp_path, manifest, complaint):
    if manifest:
        (tmp_path / "study.json").write_text(manifest)
    with pytest.raises(nd.InputError, match=complaint):
        load_study(tmp_path)
