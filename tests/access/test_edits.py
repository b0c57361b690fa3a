"""How edits are read, and the search, bounds and branching under them, against a cold solve."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign_heuristics.access.edits import folded
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.annealing import anneal, start_trail
from netdesign_heuristics.access.search.construction import first_star
from netdesign_heuristics.access.search.neighbourhoods import near_design
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from tests.access.oracle import keeps_the_optimum, search_under


def into(variable, model, node):
    return sum(variable[child, node] for child in model.children_of[node])


def between_users(model):
    return [arc for arc in model.arcs if arc[1] in model.users]


def one_way(model, instance):
    model.connect["u1", "u2"].fix(1)
    model.apart = pyo.Constraint(expr=model.connect["u3", "u4"] + model.connect["u4", "u3"] == 0)


def prices(model, instance):
    rng = np.random.default_rng(0)
    for arc in model.arcs:
        model.total_cost.expr += rng.normal(0, 300) * model.connect[arc] + rng.normal(0, 1) * model.flow[arc]


def shortest(model, instance):
    model.total_cost.expr = sum(model.length[arc] * model.connect[arc] for arc in model.arcs)


def light_links(model, instance):
    most = 1.2 * instance.demand.max()
    model.light = pyo.Constraint(model.arcs, rule=lambda m, *arc: m.flow[arc] <= most * m.connect[arc])


def smaller_port(model, instance):
    model.smaller = pyo.Constraint(expr=into(model.flow, model, "p1") <= 0.3 * instance.demand.sum())


def little_transit(model, instance):
    model.transit = pyo.Constraint(model.users, rule=lambda m, user: into(m.flow, m, user) <= 100)


def depth(model, instance):
    model.level = pyo.Var(model.users, bounds=(1, 2))
    model.deeper = pyo.Constraint(
        between_users(model), rule=lambda m, a, b: m.level[a] >= m.level[b] + 1 - 2 * (1 - m.connect[a, b])
    )


def height(model, instance):
    model.height = pyo.Var(model.users, within=pyo.Integers, bounds=(0, 2))
    model.higher = pyo.Constraint(
        between_users(model), rule=lambda m, a, b: m.height[b] - m.height[a] >= 1 - 50 * (1 - m.connect[a, b])
    )
    model.connect["u1", "u2"].fix(1)


def distance(model, instance):
    farthest = 1.15 * instance.length[:, len(instance.users) :].min(axis=1).max()
    model.far = pyo.Var(model.users, bounds=(0, farthest))
    model.further = pyo.Constraint(
        model.arcs,
        rule=lambda m, a, b: (
            m.far[a] >= (m.far[b] if b in m.users else 0) + m.length[a, b] - 1000 * (1 - m.connect[a, b])
        ),
    )


def one_child(model, instance):
    model.one_child = pyo.Constraint(model.users, rule=lambda m, user: into(m.connect, m, user) <= 1)


def two_children(model, instance):
    model.two = pyo.Constraint(model.users, rule=lambda m, user: into(m.connect, m, user) <= 2)
    model.gates = pyo.Constraint(model.ports, rule=lambda m, port: into(m.connect, m, port) <= 1)


def five_gates(model, instance):
    model.gates = pyo.Constraint(expr=sum(into(model.connect, model, port) for port in model.ports) == 5)


def full_gates(model, instance):
    gates = [arc for arc in model.arcs if arc[1] in model.ports]
    least = 0.3 * instance.demand.sum()
    model.full = pyo.Constraint(gates, rule=lambda m, *arc: m.flow[arc] >= least * m.connect[arc])


def few_hubs(model, instance):
    model.hub = pyo.Var(model.users, within=pyo.Binary)
    model.is_hub = pyo.Constraint(between_users(model), rule=lambda m, a, b: m.connect[a, b] <= m.hub[b])
    model.few = pyo.Constraint(expr=sum(model.hub.values()) <= 2)
    model.total_cost.expr += 100 * sum(model.hub.values())


def pay_for_use(model, nodes, variable, big, fee):
    model.used = pyo.Var(nodes, within=pyo.Binary)
    model.in_use = pyo.Constraint(nodes, rule=lambda m, node: into(variable, m, node) <= big * m.used[node])
    model.total_cost.expr += fee * sum(model.used.values())


def port_fees(model, instance):
    pay_for_use(model, model.ports, model.connect, big=99, fee=3000)


def port_fees_by_flow(model, instance):
    pay_for_use(model, model.ports, model.flow, big=1e5, fee=3000)


def hub_fees(model, instance):
    pay_for_use(model, model.users, model.connect, big=99, fee=500)


def busiest_port(model, instance):
    model.busiest = pyo.Var(within=pyo.NonNegativeReals)
    model.tracks = pyo.Constraint(model.ports, rule=lambda m, port: into(m.flow, m, port) <= m.busiest)
    model.total_cost.expr += 8 * model.busiest


FOLDED = [one_way, prices, shortest, light_links, smaller_port, little_transit, depth, height, distance]
PRICED = [
    one_child,
    two_children,
    five_gates,
    full_gates,
    few_hubs,
    port_fees,
    port_fees_by_flow,
    hub_fees,
    busiest_port,
]


def small(seed=0, users=6):
    return nd.generate("access", users=users, switches=2, seed=seed, utilization=0.7)


@pytest.mark.parametrize("edit", FOLDED + PRICED)
def test_what_the_arrays_can_state_leaves_no_row(edit):
    instance = small()
    assert folded(instance, search_under(instance, edit)).terms.plain == (edit in FOLDED)


@pytest.mark.parametrize(
    ("edit", "seed"),
    [
        pytest.param(
            edit,
            seed,
            marks=() if seed == 0 and edit in (prices, height, one_child, few_hubs) else pytest.mark.slow,
        )
        for edit in FOLDED + PRICED
        for seed in range(2)
    ],
)
def test_annealing_finds_the_edited_optimum_and_blind_branching_keeps_it(edit, seed):
    instance = small(seed)
    cold = nd.solve(instance, edit=edit, method="cold", formulation="flow", threads=1)
    assert cold.status == "optimal"
    search = search_under(instance, edit)
    problem = folded(instance, search)
    rebuilder, trail = Rebuilder(problem, np.random.default_rng(0)), start_trail(6)
    rebuilder.begin(first_star(problem))
    schedule = iter(np.linspace(0, 1, 100))
    list(anneal(rebuilder, trail, schedule, AccessParameters(), moves=160, link_cost=2 * problem.link_cost))
    assert trail.best_cost[0] + problem.offset == pytest.approx(cold.cost)
    assert keeps_the_optimum(instance, search, cold.cost)


@pytest.mark.parametrize("edit", [one_child, depth, few_hubs, port_fees, port_fees_by_flow, hub_fees])
def test_the_heuristic_alone_gives_a_design_and_a_close_bound(edit):
    result = nd.solve(small(users=18), edit=edit, method="heuristic", iterations=60, threads=1)
    assert result.design_source == "heuristic"
    assert result.gap < 0.1


def test_a_row_for_each_arc_into_a_hub_becomes_one_row_for_the_hub():
    instance = small(users=12)
    assert len(folded(instance, search_under(instance, few_hubs)).terms.need) == 12 + 1


def test_a_dropped_port_capacity_leaves_a_bound_that_holds():
    def unlimited(model, instance):
        model.port_capacity.deactivate()

    instance = nd.generate("access", users=6, switches=2, seed=8, utilization=0.95)
    cold = nd.solve(instance, edit=unlimited, method="cold", formulation="flow", threads=1)
    warm = nd.solve(instance, edit=unlimited, method="heuristic", threads=1)
    assert (warm.status, warm.bound_source) == ("optimal", "dynamic programming")
    assert warm.cost == pytest.approx(cold.cost)


def test_a_neighbourhood_holds_the_design_and_about_the_arcs_asked_for():
    instance = small(users=40)
    design = nd.solve(instance, method="kruskal").design
    search = search_under(instance, one_child)
    parts = [near_design(instance, search, design, 60) for _ in range(5)]
    assert all(40 + 20 < part.arcs < 40 + 150 for part in parts)
    assert all(part.offered[np.arange(40), instance.parents(design)].all() for part in parts)
    assert len({part.offered.tobytes() for part in parts}) == 5
    assert near_design(instance, search, design, 0).arcs == 40


def test_second_parents_are_shown_with_their_links():
    def two_parents(model, instance):
        model.one_parent["u1"].set_value(
            sum(model.connect["u1", node] for node in model.parents_of["u1"]) == 2
        )

    instance = small(users=4)
    result = nd.solve(instance, edit=two_parents, threads=1)
    links = result.to_frames()["links"]
    assert links.source.tolist().count("u1") == len(result.design["shares"]["u1"]) == 2
    assert math.isclose(links.cost.sum(), result.cost)
    assert "user u1 has 2 parents" in result.violations[0]


def test_an_edit_of_the_channels_is_shown_as_installed():
    def only_large(model, instance):
        for (*_, kind), count in model.channels.items():
            if kind == "OC-3":
                count.fix(0)

    result = nd.solve(instance := small(users=4), edit=only_large, formulation="flow", threads=1)
    assert all(mix == {"OC-12": 1} for mix in result.design["channels"].values())
    assert math.isclose(result.to_frames()["links"].cost.sum(), result.cost)
    assert nd.verify(instance, result).ok


def test_a_huge_m_closes_no_branch_that_a_modest_one_leaves_open():
    def paying_for_hubs(big):
        def edit(model, instance):
            model.hub = pyo.Var(model.users, within=pyo.Binary)
            model.hubs = pyo.Constraint(
                model.users, rule=lambda model, user: into(model.flow, model, user) <= big * model.hub[user]
            )
            model.total_cost.expr += 100 * sum(model.hub.values())

        return edit

    instance = nd.generate("access", users=5, switches=1, seed=1, utilization=0.6)
    cold = nd.solve(instance, edit=paying_for_hubs(instance.demand.sum()), method="cold", threads=1)
    assert keeps_the_optimum(instance, search_under(instance, paying_for_hubs(1e12)), cold.cost)


def test_channels_may_stand_by_on_a_link_that_no_tree_uses():
    def barred(model, instance):
        model.connect["u1", "u2"].fix(0)

    def rewarded(model, instance):
        barred(model, instance)
        model.channels["u1", "u2", "OC-3"].setub(1)
        model.total_cost.expr -= 10_000 * model.channels["u1", "u2", "OC-3"]

    instance = small(users=4)
    tree = nd.solve(instance, edit=barred, method="heuristic", threads=1).cost
    result = nd.solve(instance, edit=rewarded, formulation="flow", iterations=3, threads=1)
    assert result.cost == pytest.approx(tree + 200 + 10 * instance.length[0, 1] - 10_000)


def test_a_partial_start_is_completed():
    result = nd.solve(small(users=4), start={"parent": {"u1": "u2"}}, method="cold", threads=1)
    assert result.warm_start.cost >= result.cost
