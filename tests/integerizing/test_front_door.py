"""`nd.integerize` and `netdesign integerize`, on Pyomo models and on files."""

import csv
import gzip
import json
import random
import threading
import time
import warnings

import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.io.programs.read import read_program
from netdesign.pipeline.supervisor import supervise
from netdesign_heuristics.integerizing import method

PLAN = """\
NAME plan
OBJSENSE
    MAX
ROWS
 N  profit
 L  labour
 L  wood
COLUMNS
    MARKER  'MARKER'  'INTORG'
    tables  profit  8  labour  1
    tables  wood  9
    chairs  profit  5  labour  1
    chairs  wood  5
    MARKER  'MARKER'  'INTEND'
RHS
    rhs  labour  6  wood  45
    rhs  profit  -100
BOUNDS
 UP bound  tables  10
 PL bound  chairs
ENDATA
"""


@pytest.fixture
def plan(tmp_path):
    path = tmp_path / "plan.mps"
    path.write_text(PLAN)
    return path


def furniture():
    model = pyo.ConcreteModel("furniture")
    model.make = pyo.Var(["tables", "chairs"], domain=pyo.NonNegativeIntegers)
    model.labour = pyo.Constraint(expr=model.make["tables"] + model.make["chairs"] <= 6)
    model.wood = pyo.Constraint(expr=9 * model.make["tables"] + 5 * model.make["chairs"] <= 45)
    model.profit = pyo.Objective(expr=8 * model.make["tables"] + 5 * model.make["chairs"], sense=pyo.maximize)
    return model


def test_a_maximizing_model_gets_its_point_and_an_upper_bound():
    model = furniture()
    result = nd.integerize(model)
    assert (result.status, result.sense, result.cost) == ("feasible", "maximize", 40)
    assert result.bound == pytest.approx(41.25) and result.gap == pytest.approx(1.25 / 40)
    assert result.variables == {"make[tables]": 5} and pyo.value(model.profit) == 40
    assert not result.used_fallback


def test_the_trace_speaks_in_the_models_names_and_sense():
    result = nd.integerize(furniture(), iterations=0, record=True)
    assert result.records[0]["objective"] == pytest.approx(41.25)
    hold = next(step for step in result.records if step["action"] == "hold")
    assert hold["variable"].startswith("make[") and hold["entering"] in ("labour", "wood")
    assert json.loads(result.to_json())["records"] == result.records


def test_a_fixed_variable_keeps_its_value():
    model = furniture()
    model.make["chairs"].fix(3)
    assert nd.integerize(model).variables == {"make[tables]": 3, "make[chairs]": 3}


def test_a_point_that_meets_the_bound_is_optimal():
    model = furniture()
    model.wood.deactivate()
    result = nd.integerize(model)
    assert (result.status, result.stop_reason, result.cost) == ("optimal", "solved", 48)
    assert "integer point already" in result.message


def test_an_infeasible_model_is_a_result_and_keeps_its_values():
    model = furniture()
    model.orders = pyo.Constraint(expr=model.make["chairs"] >= 7)
    result = nd.integerize(model)
    assert (result.status, result.cost, result.bound) == ("infeasible", None, None)
    assert model.make["chairs"].value is None


def test_mistakes_are_input_errors():
    model = furniture()
    with pytest.raises(nd.InputError, match="time limit"):
        nd.integerize(model, time_limit=-1)
    with pytest.raises(nd.InputError, match="not a network"):
        nd.integerize(model).to_networkx()
    model.curve = pyo.Constraint(expr=model.make["tables"] ** 2 <= 9)
    with pytest.raises(nd.InputError, match="linear"):
        nd.integerize(model)
    with pytest.raises(nd.InputError, match="ConcreteModel"):
        nd.integerize(7)


def test_the_method_honours_an_edit_of_a_network_model():
    instance = nd.example("concentrator-small")
    site = next(iter(nd.solve(instance, method="heuristic", iterations=5).design["assignment"].values()))
    model = nd.build_model(instance)
    model.spared = pyo.Constraint(expr=sum(model.assign[:, site]) <= 1)
    result = nd.solve(instance, model=model, method="integerize", iterations=2, threads=1)
    assert result.edited and list(result.design["assignment"].values()).count(site) <= 1
    assert nd.verify(instance, result, model=model)


def test_files_keep_their_sense_and_constant(plan, tmp_path):
    packed, written_out = tmp_path / "packed.mps.gz", tmp_path / "plan.lp"
    packed.write_bytes(gzip.compress(PLAN.encode()))
    written_out.write_text("max\n 8 t + 5 c + 100\nst\n t + c <= 6\n 9 t + 5 c <= 45\ngeneral\n t c\nend\n")
    results = [nd.integerize(path) for path in (plan, packed, written_out)]
    assert [(result.instance, result.cost) for result in results] == [
        ("plan", 140),
        ("packed", 140),
        ("plan", 140),
    ]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("wood  9", "wood  9,5", "line 11: '9,5'"),
        ("tables  10", "tables  ten", "line 19: 'ten'"),
        ("wood  9", "wood", "line 11"),
        ("wood  9", "steel  9", "steel"),
        ("chairs  wood  5", "chairs  labour  5", "duplicate"),
        ("UP bound  tables", "UP bound  tabels", "tabels"),
        ("ENDATA\n", "", "cut short"),
        ("UP bound", "SC bound", "semi-continuous"),
        ("ENDATA", "SOS\n S1 SOS s 1\n    tables  1\n    chairs  2\nENDATA", "SOS"),
        ("ENDATA", "QUADOBJ\n    tables  tables  -2\nENDATA", "quadratic"),
    ],
)
def test_a_faulty_file_is_refused_and_never_misread(plan, old, new, fault):
    plan.write_text(PLAN.replace(old, new))
    with pytest.raises(nd.InputError, match=fault):
        nd.integerize(plan)


def test_mutated_files_give_a_program_or_an_input_error(plan):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        start = rng.randrange(len(PLAN))
        filler = rng.choice(["", " ", "\n", "-", "1e999", "nan", "é", "\0", "RANGES", "'MARKER'"])
        plan.write_text(PLAN[:start] + filler + PLAN[start + rng.randrange(12) :], encoding="utf-8")
        try:
            with warnings.catch_warnings(action="ignore", category=nd.InputWarning):
                program = read_program(plan)
            assert len(program.names) == sum(program.milp.matrix.shape)
        except nd.InputError:
            refused += 1
    assert 100 < refused < 300


def test_the_command_prints_a_results_keys_and_saves_them(cli, plan, tmp_path):
    saved = tmp_path / "point.json"
    run = cli("integerize", plan, "--json", "--output", saved)
    content = json.loads(run.stdout)
    assert run.exit_code == 0 and content == json.loads(saved.read_text())
    assert (content["cost"], content["used_fallback"], content["design"]) == (140, False, {"tables": 5})
    assert nd.Result.load(saved).cost == 140


def test_the_command_shows_the_steps(cli, plan):
    run = cli("integerize", plan, "--record", "--iterations", "0")
    assert run.exit_code == 0 and "hold" in run.stdout and "141.25" in run.stdout


def test_the_commands_exit_codes(cli, plan):
    assert cli("integerize", plan.with_name("absent.mps")).exit_code == 2
    plan.write_text(PLAN.replace(" L  wood", " E  wood").replace("wood  45", "wood  7"))
    run = cli("integerize", plan)
    assert run.exit_code == 1 and "no integer point" in run.stdout


@pytest.mark.parametrize("name", ["bell5", "egout", "flugpl", "gt2", "p0033"])
def test_public_cases_lie_between_the_bound_and_the_point(benchmarks, name):
    with (benchmarks / "reference.csv").open() as file:
        optimum = next(float(row["value"]) for row in csv.DictReader(file) if f"/{name}.mps" in row["file"])
    result = nd.integerize(benchmarks / "miplib" / f"{name}.mps", iterations=5)
    assert result.bound <= optimum <= result.cost * (1 + 1e-6)


def test_ctrl_c_returns_the_best_point_so_far(monkeypatch):
    searching = threading.Event()

    def search_until_stopped(run, relaxed, iterations, stop):
        searching.set()
        while not stop.expired:
            time.sleep(0.01)

    def press_ctrl_c():
        if searching.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(method, "search_large_neighbourhoods", search_until_stopped)
    monkeypatch.setattr(
        "netdesign.api.integerize.supervise", lambda work, stop, _: supervise(work, stop, press_ctrl_c)
    )
    result = nd.integerize(furniture())
    assert (result.stop_reason, result.status, result.cost) == ("interrupted", "feasible", 40)


def test_fixed_format_names_may_hold_spaces_and_a_bare_integer_is_binary(plan):
    lines = [
        *("NAME          spaced", "ROWS", " N  COST", " L  MY ROW", "COLUMNS"),
        "    MARKER    'MARKER'                 'INTORG'",
        "    MY X      COST      -1.            MY ROW    2.",
        "    MARKER    'MARKER'                 'INTEND'",
        *("RHS", "    RHS       MY ROW    7.", "ENDATA"),
    ]
    plan.write_text("\n".join(lines) + "\n")
    with warnings.catch_warnings(action="ignore", category=nd.InputWarning):
        assert nd.integerize(plan).variables == {"MY X": 1}
