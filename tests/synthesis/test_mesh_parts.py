"""The parts of the mesh heuristics, each alone: the router, the cuts, the certificate and the branching."""

import copy
import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.pipeline.building import read_edit
from netdesign.pipeline.judge import Judge
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis import mesh_arrays, mesh_methods
from netdesign_heuristics.synthesis.bounds.cut_sets import row_of, separate
from netdesign_heuristics.synthesis.bounds.mesh_bound import MeshAscent
from netdesign_heuristics.synthesis.exact.mesh_branching import MeshBranching
from netdesign_heuristics.synthesis.search.mesh_diving import dive
from netdesign_heuristics.synthesis.search.router import Router
from netdesign_models.synthesis.checker import check
from netdesign_models.synthesis.formulations import COMPACT
from netdesign_models.synthesis.mesh_certificate import recompute_bound
from netdesign_solvers.deadline import Deadline
from tests.synthesis.oracles import case_of, instance_of, random_mesh, seeds


def roomy_mesh(seed, **options):
    """The first random mesh from this seed on that has a design."""
    for trial in range(1000 * seed, 1000 * (seed + 1)):
        instance = instance_of(random_mesh(trial, **options))
        if check(instance, {"links": instance.links}).feasible:
            return instance
    raise AssertionError("no random mesh has a design")


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_the_router_stays_at_the_cheapest_routing_as_links_open_and_close(seed):
    instance, rng = (
        roomy_mesh(seed, nodes="abcdefg", link_count=18, curves=["convex"]),
        np.random.default_rng(seed),
    )
    instance.routes = 1
    router = Router(mesh_arrays.case_of(instance, None))
    router.scale_penalties(slice(None), 1000)
    router.reset(np.ones(len(instance.links), bool))
    router.route(Deadline())
    for link in rng.integers(len(instance.links), size=12):
        before = router.save()
        router.is_open[link] = not router.is_open[link]
        cost = router.route(Deadline(), deterrent=1.0)
        verdict = check(
            instance, {"links": [instance.links[link] for link in np.flatnonzero(router.is_open)]}
        )
        assert verdict.feasible == (cost < math.inf and not router.broken().any())
        if verdict.feasible:
            assert cost == pytest.approx(verdict.cost)
            idle = instance.fixed_cost[router.is_open & (router.flow == 0)].sum()
            assert check(instance, router.routing().design()).cost == pytest.approx(cost - idle)
        else:
            router.restore(before)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_a_cut_holds_for_all_links_that_can_carry_the_demand_across_it(seed):
    case = mesh_arrays.case_of(roomy_mesh(seed, nodes="abcde", link_count=10), None)
    rng, designs = np.random.default_rng(seed), np.array(list(product([0, 1], repeat=case.links)))
    cuts = [cut for _ in range(5) for cut in separate(case, rng.random(case.links) ** 2, rng, 20)]
    assert cuts
    for cut in cuts:
        inside = np.isin(np.arange(case.nodes), cut.inside)
        at_tail, at_head = inside[case.arrays.tail], inside[case.arrays.head]
        leaves = at_tail & ~at_head if case.instance.directed else at_tail != at_head
        traffic = case.instance.demand[inside][:, ~inside].sum()
        fits = (designs @ (leaves * case.capacity) >= traffic) & (designs @ leaves >= case.instance.routes)
        links, coefficients, need = row_of(case, cut)
        assert (designs[fits][:, links] @ coefficients >= need - 1e-9).all()


def test_a_certificate_proves_its_bound_only_with_its_cuts_and_no_forgery_proves_more():
    links = {f"ab{name}": {"fixed_cost": 10, "capacity": 4} for name in "xyz"}
    instance = instance_of(case_of("ab", links, {"ab": 5}, "mesh"))
    result = nd.solve(instance, method="lagrangian", iterations=6)
    certificate = result.certificate
    assert recompute_bound(instance, certificate) == pytest.approx(20, rel=1e-3)
    assert recompute_bound(instance, {**certificate, "cuts": []}) <= 12.5

    rng = np.random.default_rng(0)
    for _ in range(100):
        size = 10 ** rng.uniform(-2, 90)
        cut = {
            "inside": [0],
            "taken": [0][: rng.integers(2)],
            "divisor": rng.uniform(0, 6),
            "price": size * rng.random(),
        }
        forged = {"multipliers": (size * rng.normal(size=(2, 3))).tolist(), "cuts": [cut]}
        assert recompute_bound(instance, forged) <= 20
    for key, wrong in (
        ("price", -1),
        ("price", math.nan),
        ("divisor", 1e-300),
        ("inside", [2]),
        ("taken", None),
    ):
        forged = copy.deepcopy(certificate)
        forged["cuts"][0][key] = wrong
        with pytest.raises(nd.InputError, match="cuts"):
            recompute_bound(instance, forged)


def random_edit(model, rng):
    """Prices of either sign, a kept and a forbidden link, and rows on building and on flow."""
    links = [list(model.links)[row] for row in rng.permutation(len(model.links))]
    changes = [
        lambda: model.build[links[0]].fix(1),
        lambda: model.build[links[1]].fix(0),
        lambda: model.total_cost.set_value(model.total_cost.expr - 70 * model.build[links[2]]),
        lambda: model.total_cost.set_value(
            model.total_cost.expr + rng.integers(-9, 9) * model.flow[links[3]]
        ),
        lambda: add(sum(model.build[link] for link in links[2:8]) == 3),
        lambda: add(sum(model.build[link] for link in model.links_at["a"]) <= 2),
        lambda: add(model.flow[links[4]] + 2 * model.flow[links[5]] <= 6),
        lambda: add(model.flow[links[6]] >= 3 * model.build[links[6]]),
    ]

    def add(relation):
        model.add_component(f"row_{model.nconstraints()}", pyo.Constraint(expr=relation))

    for change in rng.permutation(len(changes))[:3]:
        changes[change]()


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("seed", seeds(2, 13))
def test_branching_keeps_the_optimum_when_it_knows_only_a_slightly_dearer_cost(seed, edited):
    instance, ledger = roomy_mesh(seed, nodes="abcdef", link_count=14), Ledger(Deadline())
    model, search = (
        nd.build_model(instance, "compact"),
        Search("blind", lambda design: check(instance, design), ledger, Deadline()),
    )
    if edited:
        random_edit(model, np.random.default_rng(seed))
        search.edit = read_edit(instance, COMPACT, model)
        search.judge = Judge(instance, COMPACT, search.edit, ledger).offer
    cold = nd.solve(instance, model=model, method="cold", threads=1)
    optimum = 1e5 if cold.status == "infeasible" else cold.cost
    ledger.cost = optimum + 0.01
    mesh_methods.first_bound(instance, search)
    ascent = MeshAscent(mesh_arrays.case_of(instance, search.edit))
    for _ in range(3):
        ascent.round(search)
    branching = MeshBranching(ascent)
    branching.advance(search, math.inf)

    if cold.status == "infeasible":
        assert search.design is None
        return
    assert search.bound <= optimum + 1e-4
    if not edited and all(curve.convex for curve in instance.curves):
        assert (search.cost, search.bound) == pytest.approx((optimum, optimum))
    elif search.cost > optimum + 1e-4:
        possible = branching.possible_links(search.cutoff)
        assert all(possible[instance.link_index[tuple(link)]] for link in cold.design["links"])


def test_with_another_thread_at_work_a_root_that_branching_cannot_pass_is_tuned_further():
    instance = nd.generate("synthesis", topology="mesh", nodes=16, link_capacity=400, fixed_cost=2000, seed=2)
    bounds = {}
    for favour in (1.0, 5.0):
        search = Search("bound", lambda design: check(instance, design), Ledger(Deadline()), Deadline())
        mesh_methods.lagrangian(instance, search)
        work, search.favour = search.state.get(mesh_methods.MeshWork), favour
        mesh_methods._branch(work, search, 2 * work.ascent.work)
        bounds[favour] = work.ascent.bound
        assert work.ascent.bound <= search.bound <= search.cost
    assert bounds[5.0] > 1.001 * bounds[1.0]
    assert recompute_bound(instance, search.ledger.certificate) == pytest.approx(bounds[5.0])


def test_a_paused_dive_goes_on_after_the_bound_has_changed_its_cuts():
    instance = nd.generate("synthesis", topology="mesh", nodes=12, link_capacity=300, fixed_cost=2000)
    search = Search("dive", None, Ledger(Deadline()), Deadline())
    ascent = MeshAscent(mesh_arrays.case_of(instance, None))
    ascent.round(search)
    rounds, multipliers = dive(ascent, search), len(ascent.volume.best)
    next(rounds)
    ascent.round(search)
    work = ascent.work
    assert len(ascent.volume.best) != multipliers
    assert list(rounds) and ascent.work > work


@pytest.mark.parametrize("size", [0, 5])
def test_a_neighbourhood_has_the_designs_links_and_so_many_more(size):
    instance = nd.generate("synthesis", topology="mesh", nodes=8)
    search, design = Search("near", None, Ledger(Deadline()), Deadline()), {"links": instance.links[:7]}
    parts = [mesh_methods.neighbourhood(instance, search, design, size).links for _ in range(3)]
    assert all(len(part) == 7 + size and part[:7] == design["links"] for part in parts)
    assert size == 0 or parts[0] != parts[1]


@pytest.mark.parametrize("formulation", ["flow", "compact"])
@pytest.mark.parametrize("topology", ["tree", "mesh"])
def test_flow_that_an_edit_sends_in_circles_is_shown(topology, formulation):
    instance = instance_of(case_of("abc", {"ab": 1, "bc": 2}, {"ab": 2, "ac": 4}, topology))
    model = nd.build_model(instance, formulation)
    model.flow["b", "c"].setlb(5)
    result = nd.solve(instance, model=model, method="cold", threads=1)
    assert result.cost == pytest.approx(6 + 2 * 5)
    assert [(link["flow"], link["circling"]) for link in result.describe()["links"]] == [
        pytest.approx(flows) for flows in [(6, 0), (5, 1)]
    ]
    assert nd.verify(instance, result, model=model).faults == []


def test_a_link_that_an_edit_builds_in_part_is_shown():
    instance = instance_of(
        case_of(
            "ab",
            {"ab": {"fixed_cost": 8, "capacity": 9}, "aby": {"fixed_cost": 1, "capacity": 1}},
            {"ab": 4},
            "mesh",
        )
    )
    model = nd.build_model(instance)
    model.build["a", "b"].domain = pyo.UnitInterval
    result = nd.solve(instance, model=model, threads=1)
    assert result.cost == pytest.approx(1 + 8 * 3 / 4)
    assert [link["built"] for link in result.describe()["links"]] == pytest.approx([0.75, 1])
