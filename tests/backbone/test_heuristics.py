"""The kernels against plain oracles, the validity of every inequality, and the two heuristics."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import netdesign as nd
from netdesign_heuristics.backbone.bounds.bundle import Bundle
from netdesign_heuristics.backbone.bounds.cuts import Metric, best_covering, rounded
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_models.backbone.diagnosis import diagnose
from netdesign_models.backbone.routing import faults
from netdesign_models.backbone.splits import Splitter

SEEDS = st.integers(0, 10_000)


def state_of(instance):
    assume(instance.demands and diagnose(instance) is None)
    return BackboneState(instance)


@given(seed=SEEDS)
def test_node_hardware_is_the_cheapest(cases, seed):
    instance = cases.tiny(seed, hardware=True)
    state = BackboneState(instance)
    arrays, level = state.arrays, np.random.default_rng(seed).integers(state.arrays.levels)
    for node, cost in enumerate(state.costs.node_costs(level)):
        designs = [arrays.designs[link][level[link] - 1] for link in instance.links_at[node] if level[link]]
        assert cost == cases.node_cost(instance, node, designs)


@settings(max_examples=12)
@given(
    seed=SEEDS,
    share=st.sampled_from([1, 0.7, 0.5, 0.4]),
    failures=st.sampled_from(["links", "nodes"]),
    groups=st.sampled_from([0, 3]),
)
def test_the_kernels_splits_enclose_the_cheapest_and_meet_it_on_plain_flows(seed, share, failures, groups):
    instance = nd.generate(
        "backbone", seed=seed, nodes=7, links=15, diversification=share, failures=failures, risk_groups=groups
    )
    router, lengths = state_of(instance).router.normal, np.random.default_rng(seed).uniform(0.01, 1, 15)
    found, splitter = (
        router.shortest(lengths[None], [0]),
        Splitter(instance, instance.normal, np.ones(15, bool)),
    )
    exact = np.array([splitter.cheapest(demand, lengths.tolist()).length(lengths) for demand in range(21)])
    assert (found.least - 1e-7 <= exact).all() and (exact <= found.cost + 1e-7).all()
    assert groups or found.least == pytest.approx(found.cost)


@pytest.mark.parametrize("seeds", [range(7), pytest.param(range(7, 50), marks=pytest.mark.slow)])
def test_no_inequality_cuts_off_a_routable_design(cases, seeds):
    compared = 0
    for seed in seeds:
        instance, rng = cases.tiny(seed), np.random.default_rng(seed)
        if diagnose(instance) or not (state := BackboneState(instance)).searchable:
            continue
        arrays, routable, rows, designs = state.arrays, cases.path_lp(instance), [], []
        for level in np.minimum(rng.choice(3, (6, len(arrays.links)), p=[0.1, 0.4, 0.5]), arrays.levels - 1):
            capacity, shares = arrays.capacity(level), rng.dirichlet([2, 0.6, 0.3], len(level))
            outcome = state.router.route(capacity, lambda: False)
            if isinstance(outcome, Metric):
                rows.append(best_covering(outcome, shares))
            for at in () if isinstance(outcome, Metric) else instance.states_of(capacity):
                assert not any(faults(instance, at, capacity, outcome.routings[at.failure]))
            rows += state.cut_sets.violated(shares, 20)
            designs += [level] * routable(capacity)
        root = state.root
        root.ascend(100, 0.05, root.hopeless)
        for level in designs:
            assert root.bound <= state.costs.cost(level)
            for row in filter(None, rows + root.relaxation.inequalities(root.volume.best, root.rows)):
                assert row.violation(arrays.shares_of(level)) <= 1e-9
                compared += 1
    assert compared > 100


def test_rounding_by_a_huge_divisor_changes_nothing():
    gains = rounded(np.array([0, 2, 10, 1e14]), np.array(9.9), 1e14)
    assert gains == pytest.approx([0, 2 / 9.9, 1, 1], rel=1e-12)


def test_the_bundle_method_finds_the_top_of_a_concave_function_on_the_boundary():
    def evaluate(point):
        return -np.abs(point - [2, -1, 5]).sum(), -np.sign(point - [2, -1, 5])

    bundle = Bundle(np.ones(3), *evaluate(np.ones(3)), first_gain=1.0)
    for _ in range(40):
        trial = bundle.trial()
        bundle.learn(trial, *evaluate(trial))
    assert bundle.centre == pytest.approx([2, 0, 5], abs=1e-3)


@pytest.mark.parametrize(("method", "iterations"), [("heuristic", 25), ("lagrangian", 2)])
def test_the_same_seed_and_iterations_give_the_same_design(method, iterations):
    first, second = (
        nd.solve(
            "backbone-daily",
            method=method,
            iterations=iterations,
            seed=4,
            threads=1,
            record=True,
            time_limit=300,
        )
        for _ in range(2)
    )
    assert first.design == second.design
    assert first.records == second.records and len(first.records) == iterations


@pytest.mark.parametrize(
    "options",
    [
        {"routing": "static"},
        {"failures": "nodes", "diversification": 0.6},
        {"risk_groups": 3},
        {"max_hops": 5},
        {"restoration": 0.8, "diversification": 1},
    ],
    ids=str,
)
def test_the_heuristic_comes_near_its_own_bound_under_each_option(options):
    def instance():
        return nd.generate("backbone", seed=1, nodes=7, links=13, periods=4, **options)

    result = nd.solve(instance(), method="heuristic", iterations=50, threads=1, time_limit=300)
    assert result.gap < 0.15
    assert nd.verify(instance(), result)


def test_the_heuristic_improves_on_a_start():
    start = nd.solve("backbone-daily", method="lagrangian", iterations=1, threads=1)
    result = nd.solve(
        "backbone-daily", method="heuristic", iterations=15, start=start, threads=1, time_limit=300
    )
    assert result.cost < start.cost


@pytest.mark.parametrize(
    ("method", "wrong"), [("heuristic", {"hot": 0.0}), ("lagrangian", {"design_every": 0})]
)
def test_senseless_parameters_are_refused(method, wrong):
    with pytest.raises(nd.InputError):
        nd.solve("backbone-small", method=method, parameters=wrong)


@pytest.mark.slow
def test_a_backbone_of_the_papers_size_gets_a_verified_design_near_its_bound(benchmarks):
    path = benchmarks / "generated" / "backbone-32-64-100.json"
    result = nd.solve(path, method="heuristic", iterations=100, threads=1, time_limit=600)
    assert result.gap < 0.1
    assert nd.verify(path, result)


def test_the_heuristic_alone_keeps_a_most_degree():
    instance = nd.generate("backbone", nodes=12, links=28, periods=2, seed=3)
    result = nd.solve(instance, rules={"max_degree": 3}, method="heuristic", iterations=30, threads=1)
    ends = [instance.link_ends[instance.link_index[link]] for link in result.design["link_designs"]]
    assert np.bincount(np.ravel(ends)).max() <= 3
    assert result.design_source == "heuristic" and result.gap < 0.2


def test_a_fee_behind_a_big_m_counts_in_the_bound():
    instance = nd.generate("backbone", nodes=8, links=14, periods=1, seed=3)
    options = {"method": "heuristic", "iterations": 1, "threads": 1}
    fee = (plain := nd.solve(instance, **options).bound) / 2

    def pay_to_begin(model, instance):
        model.begun = pyo.Var(within=pyo.Binary)
        model.begins = pyo.Constraint(expr=sum(model.built.values()) <= 1000 * model.begun)
        model.total_cost.expr += fee * model.begun

    assert nd.solve(instance, edit=pay_to_begin, **options).bound > plain + 0.6 * fee
