"""Edited synthesis models give their own true optimum, whatever the heuristic and its bound say."""

from collections import Counter
from itertools import chain

import pyomo.environ as pyo
import pytest

import netdesign as nd
from tests.synthesis.oracles import instance_of, tree_costs

CASE = nd.generate("synthesis", nodes=6, seed=1, costs="random").to_dict()
CASE["nodes"] = [{"id": node["id"], "capacity": None} for node in CASE["nodes"]]


def no_hubs(model, instance):
    @model.Constraint(model.nodes)
    def degree(model, node):
        return sum(model.build[link] for link in model.links_at[node]) <= 2


@pytest.mark.parametrize("formulation", ["flow", "arborescence", "compact"])
def test_one_edit_carries_over_to_each_formulation(formulation):
    trees = tree_costs(CASE)
    paths = [cost for links, cost in trees.items() if max(Counter(chain(*links)).values()) == 2]
    result = nd.solve(instance_of(CASE), formulation=formulation, edit=no_hubs, threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(paths)))
    assert result.cost > min(trees.values())
    assert result.warm_start.violated[0].startswith("degree")


def test_a_tree_that_breaks_an_edit_is_walked_to_one_that_fits_and_is_still_cheap():
    def three_ports(model, instance):
        @model.Constraint(model.nodes)
        def ports(model, node):
            return sum(model.build[link] for link in model.links_at[node]) <= 3

    instance = nd.generate("synthesis", nodes=14, seed=2)
    result = nd.solve(instance, method="heuristic", formulation="compact", edit=three_ports)
    assert result.warm_start.outcome == "repaired"
    assert max(Counter(chain(*result.design["links"])).values()) == 3
    assert result.gap < 0.15  # the nearest tree that fits costs twice as much


def test_one_link_more_than_a_tree_beats_the_trees_bound():
    def one_more(model, instance):
        model.link_count.deactivate()
        model.one_more = pyo.Constraint(expr=sum(model.build.values()) == len(model.nodes))

    warm, cold = (
        nd.solve(instance_of(CASE), formulation="flow", edit=one_more, method=method)
        for method in ("auto", "cold")
    )
    assert warm.cost == pytest.approx(cold.cost)
    assert warm.cost < min(tree_costs(CASE).values())
    assert "cycle" in warm.violations[0]


@pytest.mark.parametrize("formulation", ["flow", "compact"])
def test_a_limit_on_a_meshs_busiest_link_is_the_same_as_a_capacity(formulation):
    def limit(model, instance):
        model.limit = pyo.Constraint(model.links, rule=lambda model, i, j: model.flow[i, j] <= 150)

    free, limited = (
        nd.generate("synthesis", topology="mesh", nodes=5, link_capacity=size) for size in (None, 150)
    )
    result = nd.solve(free, formulation=formulation, edit=limit, threads=1)
    assert result.cost == pytest.approx(nd.solve(limited, method="cold").cost)
    assert max(row["flow"] for row in result.design["flows"]) <= 150 + 1e-6

    lifted = nd.solve(
        limited, formulation=formulation, edit=lambda model, _: model.link_capacity.deactivate()
    )
    assert lifted.cost == pytest.approx(nd.solve(free, method="cold").cost)
    assert lifted.cost < result.cost
