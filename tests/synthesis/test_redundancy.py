"""Spare links for a finished tree."""

import json
from itertools import combinations

import networkx as nx
import pytest

import netdesign as nd
from tests.synthesis.oracles import case_of, instance_of

DUMBBELL = instance_of(
    case_of(
        "abcdef",
        {"ac": 1, "bc": 1, "cd": 1, "de": 1, "df": 1, "ab": 2, "ef": 2, "ae": 7, "bf": 8},
        {"ae": 5, "ab": 2, "cd": 1},
    )
)
TREE = {"links": [list(link) for link in ("ac", "bc", "cd", "de", "df")]}


def test_the_papers_rule_leaves_a_bridge_and_says_what_it_cuts():
    report = nd.add_redundancy(DUMBBELL, TREE, rule="leaves")
    assert (report.added, report.added_cost, report.bridges) == ([["a", "b"], ["e", "f"]], 4, [["c", "d"]])
    cuts = [(failure.kind, failure.nodes, failure.traffic) for failure in report.failures]
    assert cuts == [("link", ["c", "d"], 6), ("node", ["c"], 5), ("node", ["d"], 5)]
    assert "link c-d cuts 6 (75.0% of all)" in str(report)


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_set_is_that_of_brute_force(seed):
    tree = nd.solve(nd.generate("synthesis", nodes=6, seed=seed, fixed_cost=4), method="heuristic")
    instance, links = tree.source, [tuple(link) for link in tree.design["links"]]
    price = {
        link: 6 * cost
        for link, cost in zip(instance.links, instance.unit_cost, strict=True)
        if link not in links
    }
    subsets = (added for count in range(1, 6) for added in combinations(price, count))
    least = min(
        sum(map(price.get, added)) for added in subsets if not nx.has_bridges(nx.Graph([*links, *added]))
    )
    report = nd.add_redundancy(tree, reserve=2)
    assert (report.added_cost, report.optimal, report.bridges) == (least, True, [])
    assert not nx.has_bridges(nx.Graph(report.links))


def test_a_link_that_nothing_can_protect_stays_a_bridge():
    links = {"ab": 1, "bc": 1, "cd": 1, "ac": 3, "bd": {"unit_cost": 1, "capacity": 0.5}}
    report = nd.add_redundancy(
        instance_of(case_of("abcd", links, {"ad": 2})), {"links": [*map(list, ("ab", "bc", "cd"))]}
    )
    assert (report.added, report.bridges, report.optimal) == ([["a", "c"]], [["c", "d"]], True)


def test_a_parallel_link_protects_its_twin():
    case = case_of("abc", {"ab": 1, "bc": 1}, {"ac": 2})
    case["links"][0]["id"] = "old"
    case["links"].append({"source": "b", "target": "a", "id": "new", "unit_cost": 4})
    report = nd.add_redundancy(instance_of(case), {"links": [["a", "b", "old"], ["b", "c"]]})
    assert (report.added, report.added_cost, report.bridges) == ([["b", "a", "new"]], 4, [["b", "c"]])
    assert [failure.nodes for failure in report.failures] == [["b", "c"], ["b"]]


@pytest.mark.parametrize("rule", ["cheapest", "leaves"])
@pytest.mark.parametrize("nodes", [1, 2])
def test_the_smallest_trees_have_nothing_to_add(rule, nodes):
    report = nd.add_redundancy(nd.solve(nd.generate("synthesis", nodes=nodes)), rule=rule)
    assert (report.added, len(report.bridges)) == ([], nodes - 1)


def test_a_seed_draws_other_neighbours_and_leaves_no_leaf():
    tree = nd.solve("synthesis-tree", method="exchange", iterations=1)
    first, again, other = (nd.add_redundancy(tree, rule="leaves", seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert min(degree for _, degree in nx.Graph(other.links).degree) == 2


def test_with_no_time_it_still_leaves_no_bridge():
    report = nd.add_redundancy(nd.solve("synthesis-tree", method="exchange", iterations=1), time_limit=1e-9)
    assert (report.bridges, report.optimal) == ([], False)
    assert 0 < report.bound < report.added_cost


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((DUMBBELL, {"links": TREE["links"][1:]}), {}, "not a tree"),
        ((DUMBBELL,), {}, "give the tree"),
        (("synthesis-mesh", TREE), {}, "is a mesh"),
        (("concentrator-small", TREE), {}, "is a concentrator instance"),
        ((DUMBBELL, TREE), {"rule": "leafs"}, "did you mean 'leaves'"),
        ((DUMBBELL, TREE), {"reserve": -1}, "reserve"),
        ((DUMBBELL, TREE), {"time_limit": 0}, "time limit"),
        ((DUMBBELL, TREE), {"seed": -1}, "seed"),
    ],
)
def test_a_mistaken_request_is_refused(arguments, options, message):
    with pytest.raises(nd.InputError, match=message):
        nd.add_redundancy(*arguments, **options)


def test_the_command_prints_and_saves_the_report(cli, tmp_path):
    tree, saved = tmp_path / "tree.json", tmp_path / "spares.json"
    nd.solve("synthesis-small").save(tree)
    run = cli("redundancy", "synthesis-small", tree, "--json", "--output", saved)
    assert (
        json.loads(run.stdout)
        == json.loads(saved.read_text())
        == nd.add_redundancy("synthesis-small", tree).to_dict()
    )
    assert "added cost" in cli("redundancy", "synthesis-small", tree, "--rule", "leaves").stdout
    assert cli("redundancy", "synthesis-tree", tree).exit_code == 2
