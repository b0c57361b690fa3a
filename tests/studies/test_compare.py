"""Whole studies, with real worker processes."""

import csv
import json

import pandas as pd
import pytest

import netdesign as nd
from netdesign.studies.folder import load_study

TINY = {"generate": "concentrator", "terminals": 8, "sites": 3}


def test_a_study_crosses_everything_and_measures_each_run_against_its_own_model(tmp_path, plugin):
    instance = nd.generate("concentrator", terminals=8, sites=3, seed=1)
    optimum = nd.solve(instance, method="cold", threads=1).cost
    (tmp_path / "known.csv").write_text(f"instance,value\n{instance.name},{optimum / 2}\n")

    def open_all(model, instance):
        for site in model.sites:
            model.open[site].fix(1)

    table = nd.compare(
        instance,
        ["cold", "first_fit+highs", "first_fit", "chatty"],
        formulations=["paper", "strong"],
        edits=[None, open_all],
        plugins=[plugin],
        reference=tmp_path / "known.csv",
        output=tmp_path / "out",
        report=False,
    )

    plain, edited = (table[table.edit == name].set_index("label") for name in ("", "open_all"))
    assert list(plain.index) == [
        *("cold (paper)", "cold (strong)", "first_fit+highs (paper)", "first_fit+highs (strong)"),
        *("first_fit", "chatty"),
    ]
    assert plain.cost.iloc[:4].tolist() == pytest.approx([optimum] * 4)
    assert plain.distance.iloc[:4].tolist() == pytest.approx([1.0] * 4)
    assert plain.best_gap["first_fit"] == pytest.approx(1 - optimum / plain.cost["first_fit"])
    edited_optimum = nd.solve(instance, method="cold", edit=open_all, threads=1).cost
    assert edited_optimum > optimum
    assert edited.best_known.tolist() == pytest.approx([edited_optimum] * len(edited))
    assert (table.peak_memory_mb > 20).all()
    assert (table.time_to_proof.notna() == (table.status == "optimal")).all()

    study = load_study(tmp_path / "out")
    pd.testing.assert_frame_equal(study.table, table)
    warm = study.result(plain.run["first_fit+highs (paper)"])
    assert warm.warm_start.cost == pytest.approx(plain.cost["first_fit"])
    assert nd.verify(warm.source, warm)
    assert study.machines[0]["netdesign"] == nd.__version__
    log = (tmp_path / "out" / "runs" / f"{plain.run['chatty']}.log").read_text()
    assert "thinking aloud" in log
    assert "and below Python" in log


def test_only_what_is_missing_or_changed_runs_again(tmp_path, plugin, calls):
    file, out = tmp_path / "case.json", tmp_path / "out"
    nd.write(nd.generate("concentrator", terminals=8, sites=3), file)

    def seeds_run(**settings):
        before = len(calls())
        table = nd.compare(file, ["gated"], plugins=[plugin], output=out, report=False, **settings)
        return table, [seed for seed, _ in calls()[before:]]

    first, ran = seeds_run()
    assert ran == [0]
    plugin.write_text("# A remark moves every line, and changes nothing.\n" + plugin.read_text())
    again, ran = seeds_run(time_limit=60, memory_limit="50G", jobs=2)
    assert ran == []
    pd.testing.assert_frame_equal(again, first)
    (out / "runs" / f"{first.run[0]}.json").write_text("{")
    assert seeds_run(seeds=2)[1] == [0, 1]
    nd.write(nd.generate("concentrator", terminals=8, sites=3, capacity=4), file)
    changed, ran = seeds_run()
    assert ran == [0]
    assert len(changed) == 1
    assert (out / "runs" / f"{first.run[0]}.json").exists()


def test_a_broken_file_an_exception_and_a_crash_become_rows(tmp_path, plugin):
    (tmp_path / "broken.json").write_text('{"problem": "concentrator", "terminals": [')
    table = nd.compare(
        [tmp_path / "broken.json", TINY], ["raises", "segfaults", "first_fit"], plugins=[plugin], jobs=2
    )
    assert table.stop_reason.tolist()[:5] == ["bad_input"] * 3 + ["error", "crash"]
    assert table.status.tolist() == ["failed"] * 5 + ["feasible"]
    assert "broken.json" in table.message[0]
    assert "ZeroDivisionError" in table.message[3]
    assert "signal 11" in table.message[4] or "exit code" in table.message[4]
    assert "Failed (crash): segfaults" in table.attrs["summary"]


@pytest.mark.slow
def test_a_hang_becomes_a_row_and_the_study_goes_on(plugin):
    table = nd.compare(
        TINY, ["sleeps", "holds_the_gil", "first_fit"], plugins=[plugin], time_limit=1, grace=2
    )
    assert table.stop_reason.tolist()[:2] == ["hang", "hang"]
    assert "still running" in table.message[0]
    assert table.status[2] == "feasible"


@pytest.mark.slow
def test_a_run_over_the_memory_limit_is_a_row_until_the_limit_is_raised(tmp_path, plugin, calls):
    def study(limit):
        methods = ["hoards", "gated"]
        return nd.compare(
            TINY, methods, plugins=[plugin], memory_limit=limit, output=tmp_path / "o", report=False
        )

    tight = study("450M")
    assert (tight.stop_reason[0], tight.status[1]) == ("memory", "feasible")
    assert "450 MB" in tight.message[0]
    roomy = study("2G")
    assert roomy.status.tolist() == ["feasible", "feasible"]
    assert roomy.peak_memory_mb[0] > 500 > roomy.peak_memory_mb[1]
    assert len(calls()) == 1


@pytest.mark.slow
def test_failed_runs_are_kept_unless_the_user_asks_to_retry(tmp_path):
    flag = tmp_path / "mended"

    def flaky(instance, search):
        return json.loads(flag.read_text())

    nd.register_heuristic("concentrator", "flaky", flaky)
    instance = nd.generate("concentrator", terminals=8, sites=3)
    settings = {"output": tmp_path / "out", "report": False}
    assert nd.compare(instance, "flaky", **settings).status[0] == "failed"
    flag.write_text(json.dumps({"assignment": dict.fromkeys(instance.terminals, instance.sites[0])}))
    assert "FileNotFoundError" in nd.compare(instance, "flaky", **settings).message[0]
    assert "broken design" in nd.compare(instance, "flaky", retry_failed=True, **settings).message[0]


@pytest.mark.slow
def test_compiling_a_kernel_is_charged_to_no_run_and_is_no_hang(tmp_path, plugin):
    plugin.write_text(
        plugin.read_text()
        + """
import numba
from numba.extending import overload

def slow_to_compile():
    pass

def compiled(instance, search):
    from netdesign_solvers.deadline import clock

    @overload(slow_to_compile)
    def implementation():
        before = clock.now()
        time.sleep(4)  # longer than the limit and the grace together
        (NOTES / "charged").write_text(str(clock.now() - before))
        return lambda: None

    numba.njit(lambda: slow_to_compile())()
    return first_fit(instance, search)

nd.register_heuristic("concentrator", "compiled", compiled)
"""
    )
    table = nd.compare(TINY, ["compiled"], plugins=[plugin], time_limit=2, grace=1)
    assert table.status[0] == "feasible"
    assert float((tmp_path / "charged").read_text()) == 0


@pytest.mark.slow
def test_an_unguarded_script_brings_its_own_heuristic_formulation_and_edit(tmp_path, python):
    (tmp_path / "script.py").write_text(
        """
import netdesign as nd, pyomo.environ as pyo
print("the script starts")
instance = nd.generate("concentrator", terminals=8, sites=3, capacity=8)
SITE = instance.sites[1]
nd.register_heuristic("concentrator", "star", lambda i, s: {"assignment": dict.fromkeys(i.terminals, SITE)})
nd.register_formulation("concentrator", "mine", nd.steps("concentrator", "strong").values())
def only_one(model, instance):
    model.one = pyo.Constraint(expr=sum(model.assign[t, SITE] for t in model.terminals) == 8)
table = nd.compare(instance, ["star+highs"], formulations=["mine"], edits=[only_one])
print(table.status[0], table.formulation[0], table.warm_start_source[0], table.warm_start_outcome[0])
"""
    )
    out, err = python("script.py").communicate()
    assert out == "the script starts\noptimal mine star accepted\n", err


@pytest.mark.slow
def test_the_command_runs_a_study_file_of_mixed_problems_and_keeps_names_as_text(tmp_path, python):
    home = tmp_path / "paper"
    home.mkdir()
    nd.write(nd.generate("concentrator", terminals=8, sites=3), home / "c.json")
    (home / "study.toml").write_text(
        """
        time_limit = 5
        iterations = 20
        output = "results"
        methods = ["cold", "auto", { method = "tabu", label = "=A1 <b>$x_1[red]" }]
        instances = ["*.json", { generate = "access", users = 4, switches = 1, seed = [1, 2] }]
        """
    )
    process = python("-m", "netdesign", "compare", "paper/study.toml")
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert "concentrator has no method tabu" in out
    assert "=A1 <b>$x_1[red]" in out
    assert "Did the warm start help?" in out
    assert "[8/8]" in err
    with (home / "results" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["problem"] for row in rows] == ["concentrator"] * 2 + ["access"] * 6
    assert rows[-1]["label"] == "'=A1 <b>$x_1[red]"
    for name in ("summary.md", "summary.tex", "report.html"):
        assert "<b>$x_1" not in (home / "results" / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_notebook_brings_its_own_heuristic_and_reruns_it_only_when_it_changes(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    cell = """
import netdesign as nd, numba, numpy as np

@numba.njit
def choose(costs):
    return costs.argmin()

def star(instance, search):
    return {"assignment": dict.fromkeys(instance.terminals, instance.sites[choose(instance.fixed_cost)])}

nd.register_heuristic("concentrator", "star", star)
case = {"generate": "concentrator", "terminals": 4, "sites": 3}
table = nd.compare(case, ["star"], output="out", report=False)
print(table.status[0], table.cost[0], table.seconds[0])
"""
    cells = [
        nbformat.v4.new_code_cell(code) for code in (cell, "\n" + cell, cell.replace("argmin", "argmax"))
    ]
    nbclient.NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300).execute(cwd=str(tmp_path))
    first, again, changed = (
        "".join(output.text for output in cell.outputs if output.name == "stdout").split() for cell in cells
    )
    assert first == again
    assert (first[0], changed[0]) == ("feasible", "feasible")
    assert first[1] != changed[1]
