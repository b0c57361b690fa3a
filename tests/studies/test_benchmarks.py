"""The machinery behind `make bench`."""

import json
import math
from importlib.util import find_spec

import pytest

import netdesign as nd
from benchmarks.__main__ import main, run, select
from benchmarks.earlier import Earlier
from benchmarks.suites.baselines import stock_answer
from benchmarks.targets import Bench, at_least, at_most, measured


def test_every_suite_lists_targets_that_say_what_they_measure():
    targets = select([])
    assert {"studies:overhead", "studies:two_jobs"} <= set(targets)
    assert all(target.__doc__ for target in targets.values())
    assert list(select(["studies:overhead"])) == ["studies:overhead"]


def test_a_misspelt_target_is_a_usage_error(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["studies:overheat"])
    assert "did you mean 'overhead'" in capsys.readouterr().err


def test_each_figure_stands_beside_its_target_and_absent_files_are_explained(tmp_path, capsys):
    targets = {
        "s:good": lambda bench: [at_most("gap", 0.0009, 0.001, "%"), measured("runs", 3)],
        "s:bad": lambda bench: [at_least("speed-up", 1.2, 1.7, "x")],
        "s:unknown": lambda bench: [at_most("distance", math.nan, 1)],
        "s:absent": lambda bench: bench.cases("holmberg/*"),
    }
    assert not run(targets, tmp_path, tmp_path / "nowhere", resume=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "gap 0.09% at most 0.1% met" in lines
    assert "speed-up 1.2 x at least 1.7 x NOT MET" in lines
    assert "distance unknown at most 1 NOT MET" in lines
    assert any(line.startswith("skipped:") and "is absent" in line for line in lines)
    assert any(line.startswith("1 met, 2 not met, 1 skipped") for line in lines)
    assert json.loads((tmp_path / "s" / "bad" / "figures.json").read_text())["figures"][0]["met"] is False


def test_a_failed_run_misses_the_target(tmp_path, capsys):
    (tmp_path / "broken.json").write_text("{")

    def target(bench):
        return [at_least("runs", len(bench.compare(tmp_path / "broken.json", ["cold"])), 1)]

    assert not run({"s:t": target}, tmp_path, tmp_path, resume=False)
    assert "no run fails (cold on broken" in capsys.readouterr().out


def test_cases_come_from_the_reference_file_with_their_options(tmp_path):
    (tmp_path / "a.txt").touch()
    (tmp_path / "reference.csv").write_text(
        "file,options,value\na.txt,instance=x1;capacity=5,1\na.txt,instance=y1;capacity=5,2\nb.txt,,3\n"
    )
    assert Bench(tmp_path, tmp_path).cases("a.*", where={"instance": "x*"}, format="capmst") == [
        {"path": tmp_path / "a.txt", "instance": "x1", "capacity": 5, "format": "capmst"}
    ]


def test_the_integerize_suite_is_skipped_where_no_miplib_case_is_listed(tmp_path, capsys):
    (tmp_path / "reference.csv").write_text("file,options,value\na.txt,,1\n")
    assert run(select(["integerize"]), tmp_path, tmp_path, resume=False)
    assert "0 met, 0 not met, 2 skipped" in capsys.readouterr().out


def test_a_generated_case_needs_no_public_folder(tmp_path):
    instance = nd.read(Bench(tmp_path / "new").generated("access-10-2"))
    assert (instance.name, len(instance.users)) == ("access-10-2", 10)


def test_this_codes_figures_are_never_shown_as_an_earlier_commits(tmp_path, capsys):
    run({"s:t": lambda bench: [measured("runs", 3)]}, tmp_path, None, False, Earlier("abc", tmp_path))
    printed = capsys.readouterr().out
    assert printed.count("runs") == 1 and "it cannot be measured at abc" in printed


def test_an_unknown_commit_is_a_usage_error(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["studies:overhead", "--beside", "no-such-commit", "--output", str(tmp_path)])
    assert "git cannot give the commit 'no-such-commit'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["HiGHS", "SCIP", "CP-SAT"])
def test_a_stock_solver_finds_our_optimum_in_the_exported_model(solver, tmp_path):
    if solver == "CP-SAT" and find_spec("ortools") is None:
        pytest.skip("needs ortools")
    instance = nd.generate("concentrator", terminals=10, sites=4, seed=1)
    (file,) = nd.export(instance, tmp_path / "model.mps", with_start=False)
    cost, bound, _ = stock_answer(solver, file, 60)
    assert (cost, bound) == pytest.approx([nd.solve(instance, method="cold", threads=1).cost] * 2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.skipif(find_spec("ortools") is None, reason="needs ortools")
def test_cp_sat_finds_a_point_where_flows_must_split(tmp_path):
    file = tmp_path / "halves.mps"
    file.write_text(
        "NAME halves\nROWS\n N cost\n E demand\nCOLUMNS\n a cost 1 demand 1\n b cost 3 demand 1\n"
        "RHS\n rhs demand 1\nBOUNDS\n UP limit a 0.5\n UP limit b 0.5\nENDATA\n"
    )
    assert stock_answer("CP-SAT", file, 10)[0] == pytest.approx(2)
