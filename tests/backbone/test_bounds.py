"""Certificates, and branching that must find the optimum on its own."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.problems.backbone import PROBLEM
from netdesign_heuristics.backbone.exact.branching import Tree
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_models.backbone.certificate import recompute_bound
from netdesign_models.core.packing import unpack

OPTIONS = [
    {},
    {"routing": "static", "failures": "nodes", "risk_groups": 2},
    {"restoration": 1, "diversification": 1},
]


def small(**options):
    return nd.generate("backbone", seed=2, nodes=6, links=10, periods=3, **options)


@pytest.fixture(scope="module")
def certified():
    return nd.solve(small(), method="heuristic", iterations=1, threads=1)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(
    ("method", "source"), [("heuristic", "flow relaxation"), ("lagrangian", "lagrangian")]
)
def test_a_root_bound_is_recomputed_from_its_certificate(options, method, source):
    result = nd.solve(small(**options), method=method, iterations=2, threads=1)
    assert result.bound_source == source and result.certificate["cuts"]
    report = nd.verify(small(**options), result.to_dict())
    assert report.ok and not report.unchecked
    assert recompute_bound(small(**options), result.certificate) <= result.cost


@pytest.mark.parametrize("factor", [1e6, 1e17, 1e90])
def test_huge_multipliers_confirm_no_false_bound(certified, factor):
    certificate = copy.deepcopy(certified.certificate)
    potentials = unpack(certificate["flows"][0]["potentials"], "potentials")
    certificate["flows"][0]["potentials"] = (potentials + factor).tolist()
    assert recompute_bound(small(), certificate) <= certified.cost
    certificate["cuts"][0]["price"] = factor
    assert recompute_bound(small(), certificate) <= certified.cost


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("cuts", "need", 1e9),
        ("cuts", "price", -1),
        ("cuts", "price", math.nan),
        ("cuts", "nodes", ["elsewhere"]),
        ("cuts", "failure", "link l1"),
        ("flows", "periods", [1, 2]),
        ("flows", "periods", [0]),
        ("flows", "potentials", [[math.inf]]),
        ("flows", "potentials", None),
    ],
)
def test_a_false_cut_or_a_malformed_certificate_is_refused(certified, part, key, value):
    certificate = copy.deepcopy(certified.certificate)
    certificate[part][0] |= {key: value, "restored": True}
    with pytest.raises(nd.InputError):
        recompute_bound(small(), certificate)


def blind_tree(optimum, found):
    """A heuristic that is told of a slightly worse design, and may find others only at the tree's leaves."""

    def heuristic(instance, search):
        state = BackboneState.of(instance, search)
        if not state.searchable:
            return
        search.ledger.cost = optimum + 0.25 + 0.02 * abs(optimum)
        search.ledger.whole_costs = False
        state.root.take_round(search)
        tree = Tree(state.root, LocalSearch(state, search))
        while tree.growing:
            tree.step()
            assert search.bound <= optimum + 1e-6
        found.append(search.cost)

    return heuristic


def rebates_and_a_kept_link(model, instance):
    model.total_cost.expr -= 9 * model.link_design["l2", "thick"] + 9 * model.node_design["a", "rack"]
    model.kept = pyo.Constraint(expr=model.built["l5"] == 1)
    model.module_count["b", "pair"].setlb(2)


def a_count_and_a_budget(model, instance):
    model.thick = pyo.Constraint(expr=sum(model.link_design[f"l{link}", "thick"] for link in range(7)) >= 3)
    model.budget = pyo.Constraint(expr=sum(model.capacity[f"l{link}"] for link in range(4)) <= 70)


def many_racks(model, instance):
    model.racks = pyo.Constraint(expr=sum(model.node_design[node, "rack"] for node in model.nodes) >= 3)


def a_fee_for_thick_links(model, instance):
    model.licensed = pyo.Var(within=pyo.Binary)
    model.licence = pyo.Constraint(
        range(7), rule=lambda m, link: m.link_design[f"l{link}", "thick"] <= m.licensed
    )
    model.total_cost.expr += 6 * model.licensed


SETTLED_BY_LINKS = [None, rebates_and_a_kept_link, a_count_and_a_budget, a_fee_for_thick_links]


@pytest.mark.parametrize("edit", [*SETTLED_BY_LINKS, many_racks])
@pytest.mark.parametrize("seeds", [[1], pytest.param(range(2, 8), marks=pytest.mark.slow)])
def test_the_optimum_survives_blind_branching(cases, monkeypatch, edit, seeds):
    found, optima = [], []
    for seed in seeds:
        instance = cases.tiny(
            seed, hardware=True, restoration=0, link_model=["undirected", "bidirected"][seed % 2]
        )
        exact = nd.solve(instance, method="cold", formulation="compact", edit=edit, threads=1)
        if exact.cost is not None:
            optima.append(exact.cost)
            monkeypatch.setitem(PROBLEM.heuristics, "heuristic", blind_tree(exact.cost, found))
            nd.solve(
                instance, method="heuristic", formulation="decomposed", edit=edit, iterations=1, threads=1
            )
    assert optima and len(found) == len(optima)
    if edit in SETTLED_BY_LINKS:
        assert found == pytest.approx(optima)
    assert np.greater_equal(found, np.array(optima) - 1e-6).all()


def test_weights_that_underflow_confirm_no_false_bound(cases):
    sizes = [{"id": "thin", "capacity": 1.4, "cost": 1}, {"id": "thick", "capacity": 9, "cost": 100}]
    instance = cases.network("ab", {"ab": [1.4]}, link_designs=sizes)
    flows = {"periods": [1], "potentials": [[0], [1000]]}
    bounds = [
        recompute_bound(instance, {"flows": [{**flows, "weights": [[weight]]}], "cuts": []})
        for weight in (1, 5e-324)
    ]
    assert bounds[1] == bounds[0] <= 1


def test_modules_need_no_node_design_once_both_of_their_limits_are_dropped(cases):
    def spare_card(model, instance):
        model.slots.deactivate()
        model.module_limit.deactivate()
        model.module_count["c", "card"].setlb(1)

    parts = {
        "node_designs": [{"id": "shelf", "cost": 50, "modules": {"card": 1}}],
        "modules": [{"id": "card", "cost": 1}],
    }
    result = nd.solve(cases.network("ab bc", {"ab": [5]}, **parts), edit=spare_card, threads=1)
    assert (result.status, result.cost) == ("optimal", 10 + 50 + 50 + 1)


@pytest.mark.parametrize(("pattern", "least_ratio"), [("uniform", 0.998), ("daily", 1.005)])
def test_static_routing_has_no_weaker_root_bound_than_dynamic(pattern, least_ratio):
    shape = {"nodes": 32, "links": 64, "periods": 10, "seed": 11, "pattern": pattern}
    bounds = {}
    for routing in ("dynamic", "static"):
        root = BackboneState(nd.generate("backbone", routing=routing, **shape)).root
        for _ in range(12):
            root.take_round(SimpleNamespace(bounding=False))
        bounds[routing] = root.bound
    assert bounds["static"] >= least_ratio * bounds["dynamic"]
