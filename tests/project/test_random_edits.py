"""Whatever the problem and the edit, every method agrees with Pyomo's own interface to HiGHS."""

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd

SHAPES = {
    "concentrator": (
        "concentrator",
        "strong",
        {"terminals": 10, "sites": 4, "capacity": 4, "weighted": True},
    ),
    "types": ("concentrator", "paper", {"terminals": 8, "sites": 4, "capacity": 4, "site_types": True}),
    "access": ("access", "strong", {"users": 5, "switches": 2, "utilization": 0.6}),
    "lines": ("access", "load", {"users": 7, "switches": 1, "line_capacity": 3}),
    "tree": ("synthesis", "flow", {"nodes": 5, "fixed_cost": 50}),
    "mesh": ("synthesis", "compact", {"nodes": 5, "topology": "mesh", "link_capacity": 250}),
    "backbone": ("backbone", "compact", {"nodes": 4, "links": 5, "periods": 1, "diversification": 1}),
}

OWN_ROWS = ("peaks", "switched")


def some(rng, items, most):
    items = list(items)
    return [items[at] for at in rng.permutation(len(items))[: rng.integers(1, most + 1)]]


def binaries(rng, model, most):
    """Some members of one family of binary variables."""
    families = [list(family.values()) for family in model.component_objects(pyo.Var) if len(family)]
    return some(rng, some(rng, [family for family in families if family[0].is_binary()], 1)[0], most)


def fix(rng, model, unit):
    for variable in binaries(rng, model, 2):
        variable.fix(int(rng.integers(2)))


def reprice(rng, model, unit):
    model.total_cost.expr += sum(float(rng.normal(0, unit)) * each for each in binaries(rng, model, 12))


def add_row(rng, model, unit):
    terms = [int(rng.choice([-1, 1, 1, 2])) * variable for variable in binaries(rng, model, 8)]
    side, scale = int(rng.integers(0, 3)), 10.0 ** int(rng.integers(-2, 3))
    total = scale * sum(terms)
    model.own_row = pyo.Constraint(
        expr=some(rng, [total <= scale * side, total >= scale * side, total == scale * side], 1)[0]
    )


def pay_for_a_maximum(rng, model, unit):
    model.peak = pyo.Var(within=some(rng, [pyo.NonNegativeReals, pyo.Reals, pyo.NonNegativeIntegers], 1)[0])
    model.peaks = pyo.Constraint(range(3), rule=lambda m, _: sum(binaries(rng, model, 8)) <= m.peak)
    model.total_cost.expr += unit * model.peak


def pay_for_switches(rng, model, unit):
    model.switch = pyo.Var(range(3), within=pyo.Binary)

    @model.Constraint(range(3))
    def switched(model, number):
        on = some(rng, [model.switch[number], 1 - model.switch[number]], 1)[0]
        total = sum(int(rng.choice([1, 1, 2])) * variable for variable in binaries(rng, model, 12))
        return total <= int(rng.choice([0, 0, 1, 2])) + int(rng.choice([2, 30])) * on

    model.total_cost.expr += sum(float(rng.normal(0, unit)) * each for each in model.switch.values())


def limit_any_variables(rng, model, unit):
    chosen = some(rng, [each for each in model.component_data_objects(pyo.Var) if each.lb == 0], 10)
    model.limit = pyo.Constraint(expr=sum(chosen) <= float(rng.choice([0.5, 1, 30])))


def drop_rows(rng, model, unit):
    family = some(rng, [rows for rows in model.component_objects(pyo.Constraint) if len(rows)], 1)[0]
    for row in some(
        rng, [row for row in family.values() if row.parent_component().name not in OWN_ROWS] or [model], 3
    ):
        if row is not model:
            row.deactivate()


def relax_domains(rng, model, unit):
    for variable in binaries(rng, model, 20):
        variable.domain = pyo.UnitInterval


def weigh_the_objective(rng, model, unit):
    extra = sum(float(rng.normal(0, unit)) * variable for variable in binaries(rng, model, 12))
    model.total_cost.set_value(float(rng.choice([0, 0.3, 4])) * model.total_cost.expr + extra + unit)


KINDS = [
    fix,
    reprice,
    add_row,
    pay_for_a_maximum,
    pay_for_switches,
    limit_any_variables,
    drop_rows,
    relax_domains,
    weigh_the_objective,
]


def plain_optimum(model):
    results = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}, load_solutions=False)
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return None
    pyo.assert_optimal_termination(results)
    return results.problem.upper_bound


def check(shape, seed):
    problem, formulation, options = SHAPES[shape]
    instance, rng = nd.generate(problem, seed=seed, **options), np.random.default_rng(seed)
    model = nd.build_model(instance, formulation)
    unit = nd.solve(instance, method="heuristic", iterations=1, threads=1).bound / 10 or 100.0
    kinds = {KINDS[seed % len(KINDS)], *some(rng, KINDS, 1)[: seed % 3]}
    for kind in (kind for kind in KINDS if kind in kinds):
        kind(rng, model, unit)
    optimum = plain_optimum(model.clone())
    exact = nd.solve(instance, model=model, threads=1)
    quick = nd.solve(instance, model=model, method="heuristic", iterations=20, threads=1, time_limit=5)
    if optimum is None:
        assert exact.status == "infeasible" and quick.design is None
        return
    slack = 1e-5 * max(abs(optimum), unit)
    assert exact.status == "optimal"
    assert exact.cost == pytest.approx(optimum, abs=slack)
    assert quick.bound <= optimum + slack and (quick.cost is None or quick.cost >= optimum - slack)
    assert nd.verify(instance, exact, model=model).faults == []


@pytest.mark.parametrize(("shape", "seed"), [(shape, seed) for seed, shape in enumerate(SHAPES)])
def test_a_few_random_edits(shape, seed):
    check(shape, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7, 34))
@pytest.mark.parametrize("shape", SHAPES)
def test_many_random_edits(shape, seed):
    check(shape, seed)
