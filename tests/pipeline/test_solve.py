"""The pipeline's promises: checked designs, valid bounds, one deadline, and clear refusals."""

import json
import threading
import time
from dataclasses import replace

import pytest

import netdesign as nd
from netdesign.pipeline import branching, supervisor
from netdesign.pipeline import model as modelling
from netdesign_solvers.algorithms import lazy


def first_fit(instance, search=None):
    """A poor design."""
    room, assignment = list(instance.capacity), {}
    for terminal, demand in zip(instance.terminals, instance.demand, strict=True):
        site = next(site for site, left in enumerate(room) if left >= demand)
        room[site] -= demand
        assignment[terminal] = instance.sites[site]
    return {"assignment": assignment}


def test_a_users_heuristic_runs_alone_and_as_a_warm_start(town):
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    alone, warm = (nd.solve(town, method=method) for method in ("first-fit", "first-fit+highs"))
    assert (alone.status, alone.stop_reason, alone.warm_start) == ("feasible", "converged", None)
    assert alone.bound < warm.cost < alone.cost
    assert (warm.status, warm.design_source) == ("optimal", "HiGHS")
    assert (warm.warm_start.source, warm.warm_start.cost) == ("first-fit", alone.cost)


def test_a_users_formulation_runs_like_any_other(town):
    steps = nd.steps("concentrator", "strong")
    del steps["capacity_cover"]
    nd.register_formulation("concentrator", "no-cover", steps)
    result = nd.solve(town, formulation="no-cover", method="cold")
    assert (result.formulation, result.edited) == ("no-cover", False)
    assert result.cost == pytest.approx(nd.solve(town).cost)


def test_a_formulation_that_admits_broken_designs_is_caught(town):
    steps = nd.steps("concentrator", "strong")
    del steps["served_once"]
    nd.register_formulation("concentrator", "careless", steps)
    with pytest.raises(nd.DesignError, match=r"careless.*joins no site"):
        nd.solve(town, formulation="careless", method="cold")


def test_a_broken_design_from_a_heuristic_is_a_loud_error(town):
    nd.register_heuristic("concentrator", "lazy", lambda instance, search: {"assignment": {}})
    with pytest.raises(nd.DesignError, match="terminal t1 joins no site"):
        nd.solve(town, method="lazy")


def test_a_bound_above_a_design_is_a_loud_error(town):
    def boastful(instance, search):
        search.prove(search.offer(first_fit(instance)) - 1, "a guess")

    nd.register_heuristic("concentrator", "boastful", boastful)
    with pytest.raises(nd.BoundError, match="a guess"):
        nd.solve(town, method="boastful+highs")


@pytest.mark.parametrize("lie", [{"bound": 1e6}, {"status": "infeasible"}])
def test_a_solver_that_contradicts_a_design_runs_again_without_presolve(town, monkeypatch, lie):
    optimum, real = nd.solve(town).cost, lazy.solve_mip

    def faulty_presolve(*arguments, **settings):
        solution = real(*arguments, **settings)
        return solution if settings["options"].get("presolve") == "off" else replace(solution, **lie)

    monkeypatch.setattr(lazy, "solve_mip", faulty_presolve)
    result = nd.solve(town, method="cold")
    assert result.status == "optimal"
    assert result.bound == pytest.approx(optimum)
    monkeypatch.setattr(branching, "CAREFUL", {})
    with pytest.raises(nd.BoundError):
        nd.solve(town, method="cold")


def test_a_point_that_pays_for_idle_sites_is_recosted(town, monkeypatch):
    def all_open(milp, stop, *, on_point, **settings):
        model = nd.build_model(town)
        values = {
            "open": dict.fromkeys(town.sites, 1),
            "assign": dict.fromkeys(design["assignment"].items(), 1),
        }
        on_point(modelling.compile_model(model).point(values))
        return lazy.MipSolution()

    design = first_fit(town)
    assert len(set(design["assignment"].values())) < len(town.sites)
    monkeypatch.setattr(lazy, "solve_mip", all_open)
    result = nd.solve(town, method="cold")
    assert result.design["assignment"] == design["assignment"]
    assert nd.verify(town, result)


def test_a_heuristic_that_never_looks_at_the_clock_is_abandoned(town):
    ended = threading.Event()

    def endless(instance, search):
        search.offer(first_fit(instance))
        try:
            while True:
                time.sleep(0.01)
        finally:
            ended.set()

    nd.register_heuristic("concentrator", "endless", endless)
    result = nd.solve(town, method="endless", time_limit=0.2)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert ended.wait(30)


def test_an_edit_that_outlasts_the_deadline_leaves_no_unchecked_answer(town):
    def endless(model, instance):
        while True:
            time.sleep(0.01)

    result = nd.solve(town, edit=endless, time_limit=0.2)
    assert (result.status, result.stop_reason, result.bound) == ("no_solution", "time_limit", None)


def test_an_interrupt_returns_the_best_design_so_far(town, monkeypatch):
    offered = threading.Event()

    def patient(instance, search):
        search.offer(first_fit(instance))
        offered.set()
        for _ in search.steps():
            time.sleep(0.01)

    def interrupting(work, deadline, watch):
        def press():
            if offered.is_set():
                raise KeyboardInterrupt

        return supervisor.supervise(work, deadline, press)

    monkeypatch.setattr("netdesign.api.solve.supervise", interrupting)
    nd.register_heuristic("concentrator", "patient", patient)
    result = nd.solve(town, method="patient+highs", time_limit=1000)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")


def test_with_two_threads_the_heuristic_goes_on_beside_highs(towns):
    hard = towns(terminals=120, sites=40, capacity=10)
    good = nd.solve(hard, method="heuristic", iterations=5, threads=1)
    briefs = []

    def late_bloomer(instance, search):
        briefs.append(search.brief)
        if search.brief:
            return first_fit(instance)
        search.prove(good.bound, "lagrangian")
        return good.design

    nd.register_heuristic("concentrator", "late", late_bloomer)
    result = nd.solve(hard, method="late+highs", threads=2, gap=good.gap + 1e-9)
    assert briefs == [True, False]
    assert result.design_source == "late beside HiGHS"
    assert result.warm_start.cost > result.cost == good.cost


@pytest.mark.parametrize("limit", ["SECONDS_EACH", "BYTES_EACH"])
def test_a_model_that_does_not_fit_leaves_the_heuristics_answer_and_says_why(town, monkeypatch, limit):
    monkeypatch.setattr(modelling, limit, 1e15)
    monkeypatch.setattr(modelling, "ALWAYS_FITS", 0)
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    result = nd.solve(town, method="first-fit+highs")
    assert (result.status, result.stop_reason) == ("feasible", "too_large")
    assert "columns and rows" in result.message
    cold = nd.solve(town, method="cold")
    assert (cold.status, cold.stop_reason) == ("no_solution", "too_large")
    assert cold.bound > 0


def test_the_trace_only_improves_and_ends_at_the_answer(towns):
    result = nd.solve(towns(terminals=30, sites=10), method="cold")
    for key, order in (("seconds", 1), ("cost", -1), ("bound", 1)):
        values = [order * entry[key] for entry in result.trace if entry[key] is not None]
        assert values == sorted(values)
    assert result.trace[-1] == {"seconds": result.seconds, "cost": result.cost, "bound": result.bound}


def test_a_wide_gap_stops_early_and_is_not_called_optimal(town):
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    result = nd.solve(town, method="first-fit+highs", gap=0.9)
    assert (result.status, result.stop_reason) == ("feasible", "gap")


def test_lp_gives_the_relaxations_bound(town):
    weak, strong = (nd.solve(town, method="lp", formulation=name) for name in ("paper", "strong"))
    assert weak.bound < strong.bound <= nd.solve(town).cost
    assert (weak.status, weak.stop_reason, weak.bound_source) == ("no_solution", "solved", "lp")


def test_lp_leaves_its_fractions_in_the_users_model(town):
    model = nd.build_model(town, "paper")
    assert nd.solve(town, model=model, method="lp").bound == pytest.approx(model.total_cost())
    assert any(0.01 < share.value < 0.99 for share in model.open.values())


def test_a_start_is_resumed_and_the_saving_reported(town, tmp_path):
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    poor = nd.solve(town, method="first-fit")
    poor.save(tmp_path / "poor.json")
    for start in (poor, poor.design, tmp_path / "poor.json"):
        result = nd.solve(town, method="cold", start=start)
        assert (result.warm_start.source, result.warm_start.cost) == ("start", poor.cost)
        assert result.saving == pytest.approx(1 - result.cost / poor.cost)


def test_a_start_that_breaks_the_instance_is_rejected_aloud(town):
    crowded = {"assignment": dict.fromkeys(town.terminals, "s1")}
    with pytest.warns(nd.InputWarning, match="over its capacity"):
        result = nd.solve(town, start=crowded)
    assert (result.status, result.warm_start.outcome, result.saving) == ("optimal", "rejected", None)


def test_a_start_for_another_instance_is_refused(town):
    with pytest.raises(nd.InputError, match="does not fit 'town'"):
        nd.solve(town, start=nd.solve("concentrator-small"))


def test_another_solver_takes_the_model_and_its_start(town, program):
    program("cbc")
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    result = nd.solve(town, method="first-fit+highs", solver="cbc")
    assert (result.status, result.bound_source) == ("optimal", "cbc")
    assert result.cost == pytest.approx(nd.solve(town).cost)


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ({"method": "lagrangain"}, "did you mean 'lagrangian'"),
        ({"formulation": "strnog"}, "did you mean 'strong'"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"time_limit": float("nan")}, "positive number of seconds"),
        ({"gap": 5}, "fraction"),
        ({"threads": 0}, "at least 1"),
        ({"seed": -1}, "at least 0"),
        ({"iterations": 1.5}, "whole number"),
        ({"method": "cold", "parameters": {"depth": 1}}, "takes none"),
        ({"highs_options": {"presolv": "off"}}, "did you mean 'presolve'"),
        ({"solver": "nonesuch"}, "unknown solver"),
        ({"model": "strong"}, "ConcreteModel"),
        ({"edit": "absent.py"}, "no such file"),
        ({"start": [1]}, "a result or a design"),
    ],
)
def test_a_bad_request_is_refused_in_words(town, request_, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        nd.solve(town, **request_)


def test_parameters_are_checked_against_the_heuristics_annotations(town):
    def tunable(instance, search, *, list_length: int = 3):
        search.record(list_length=list_length)

    nd.register_heuristic("concentrator", "tunable", tunable)
    result = nd.solve(town, method="tunable", parameters={"list-length": 5.0}, record=True)
    assert json.dumps(result.records) == '[{"list_length": 5}]'
    with pytest.raises(nd.InputError, match="list_length must be a whole number"):
        nd.solve(town, method="tunable", parameters={"list_length": "long"})


def test_a_solver_that_dies_does_not_take_the_design_with_it(town, monkeypatch):
    def die(*arguments, **settings):
        raise nd.SolverError("the solver's process ended")

    monkeypatch.setattr(lazy, "solve_mip", die)
    nd.register_heuristic("concentrator", "first-fit", first_fit)
    with pytest.warns(RuntimeWarning, match="process ended"):
        result = nd.solve(town, method="first-fit+highs")
    assert result.status == "feasible"
    assert "process ended" in result.message
    with pytest.raises(nd.SolverError):
        nd.solve(town, method="cold")


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("formulation", ["flow", "compact"])
@pytest.mark.parametrize("topology", ["tree", "mesh"])
def test_the_unit_of_traffic_does_not_change_the_optimum(unit, formulation, topology):
    def ring(unit):
        ends = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]
        links = [
            {
                "source": u,
                "target": v,
                "unit_cost": rate / unit,
                "fixed_cost": 9,
                "capacity": 11 * unit,
                "curve": "bulk",
            }
            for rate, (u, v) in enumerate(ends, 1)
        ]
        curve = [{"id": "bulk", "flow": flow * unit, "cost": cost * unit} for flow, cost in ((3, 3), (9, 5))]
        demands = {
            pair: value * unit for pair, value in {("a", "c"): 7, ("b", "d"): 5, ("a", "d"): 2}.items()
        }
        return nd.from_tables(
            "synthesis",
            topology=topology,
            nodes=list("abcd"),
            links=links,
            demands=demands,
            cost_curves=curve,
        )

    plain, scaled = (nd.solve(ring(each), method="cold", formulation=formulation) for each in (1, unit))
    assert (plain.status, scaled.status) == ("optimal", "optimal")
    assert scaled.cost == pytest.approx(plain.cost)
