"""The command line's contract: JSON on stdout, faults on stderr, and the exit codes."""

import json
import signal
import subprocess
import sys

import highspy
import pytest

import netdesign as nd

FEW_SITES = """
import pyomo.environ as pyo

def edit(model, instance):
    print("editing")
    model.few_sites = pyo.Constraint(expr=sum(model.open.values()) <= 4)
    model.total_cost.expr += 1.5
"""


@pytest.fixture
def folder(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write(town, "town.json")
    (tmp_path / "few.py").write_text(FEW_SITES)
    return tmp_path


def test_solve_then_verify(cli, folder):
    solved = cli("solve", "town.json", "--output", "result.json")
    assert solved.exit_code == 0
    assert all(word in solved.stdout for word in ("links", "cost", "bound", "gap", "warm start"))
    assert cli("verify", "town.json", "result.json").exit_code == 0
    forged = json.loads((folder / "result.json").read_text()) | {"cost": 1}
    (folder / "result.json").write_text(json.dumps(forged))
    assert cli("verify", "town.json", "result.json").exit_code == 1


def test_json_is_all_that_stdout_holds_even_if_an_edit_prints(cli, folder):
    solved = cli("solve", "town.json", "--edit", "few.py", "--json", "--output", "result.json")
    assert json.loads(solved.stdout)["edited"]
    assert "editing" in solved.stderr
    assert cli("verify", "town.json", "result.json", "--edit", "few.py").exit_code == 0


def test_an_infeasible_instance_exits_with_1_and_its_cause(cli, folder, towns):
    nd.write(towns(capacity=2), "tight.json")
    solved = cli("solve", "tight.json", "--json")
    assert solved.exit_code == 1
    assert "fits no site" in json.loads(solved.stdout)["message"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["absent.json"], "no such file"),
        (["town.json", "--output", "absent/result.json"], "no folder"),
        (["town.json", "--output", "town.json"], "is an input"),
        (["town.json", "--highs-option", "presolve"], "KEY=VALUE"),
        (["town.json", "--highs-option", "nonesuch=1"], "unknown HiGHS option"),
        (["town.json", "--start", "few.py"], "not valid JSON"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(cli, folder, words, complaint):
    refused = cli("solve", *words)
    assert (refused.exit_code, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    assert complaint in refused.stderr


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("def edit(model, instance):\n    model.open['nowhere'].fix(1)", "bad.py, line 2: KeyError"),
        ("def edit(model instance): pass", "bad.py, line 1"),
        ("x = 1", "must define a function edit"),
    ],
)
def test_a_mistake_in_an_edit_file_names_its_line(cli, folder, code, complaint):
    (folder / "bad.py").write_text(code)
    refused = cli("solve", "town.json", "--edit", "bad.py")
    assert refused.exit_code == 2
    assert complaint in refused.stderr


def test_generate_is_repeatable_and_takes_parameters_as_flags(cli, folder):
    first = cli("generate", "concentrator", "--seed", 3, "--terminals", 7).stdout
    assert first == cli("generate", "concentrator", "--seed", 3, "--param", "terminals=7").stdout
    assert len(json.loads(first)["terminals"]) == 7
    assert "did you mean 'terminals'" in cli("generate", "concentrator", "--terminal", 7).stderr


def test_list_shows_what_can_be_asked_for(cli):
    listing = cli("list").stdout
    assert all(word in listing for word in ("lagrangian", "strong", "holmberg", "city", "cold"))


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_plain_highspy_reads_an_export_and_its_start(cli, folder, ending):
    assert cli("export", "town.json", f"town.{ending}", "--edit", "few.py").exit_code == 0
    assert "assign(t1,s1)" in (folder / f"town.{ending}").read_text()
    expected = nd.solve("town.json", edit="few.py")

    def objective(**options):
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
            highs.setOptionValue(name, value)
        assert highs.readModel(f"town.{ending}") == highspy.HighsStatus.kOk
        assert highs.readSolution("town.sol", 0) == highspy.HighsStatus.kOk
        highs.run()
        return highs.getObjectiveValue()

    assert objective() == pytest.approx(expected.cost)
    assert objective(mip_max_nodes=0, presolve="off") == pytest.approx(expected.warm_start.cost)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_writes_the_result_and_exits_with_130(folder):
    nd.solve("town.json").save("good.json")
    (folder / "patient.py").write_text(
        "import time, netdesign as nd\n"
        "def patient(instance, search):\n"
        "    print('searching', flush=True)\n"
        "    time.sleep(1000)\n"
        "nd.register_heuristic('concentrator', 'patient', patient)\n"
    )
    words = "solve town.json --plugin patient.py --method patient --start good.json --output result.json"
    with subprocess.Popen(
        [sys.executable, "-m", "netdesign", *words.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"searching\n" in iter(process.stderr.readline, b"")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    result = nd.Result.load("result.json")
    assert (result.stop_reason, result.status) == ("interrupted", "feasible")


def test_help_imports_nothing_heavy():
    script = "import sys, netdesign.cli.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"pyomo", "numba", "numpy", "pandas", "scipy", "matplotlib"} & set(loaded.split())
