"""Ready-made rules give the optimum that trying every design gives, and are recorded for `verify`."""

import json
from functools import cache
from itertools import combinations, product

import networkx as nx
import pytest

import netdesign as nd
from netdesign.problems.registry import get_problem

SITES = nd.from_tables(
    "concentrator",
    terminals={"id": list("abcde"), "demand": [1, 2, 3, 1, 2], "x": [0, 1, 2, 9, 9], "y": [0, 4, 2, 7, 5]},
    sites={
        "id": ["s", "t", "007", "far,away"],
        "fixed_cost": [1, 2, 1, 3],
        "capacity": [7, 9, 7, 7],
        "x": [1, 5, 9, 40],
        "y": [1, 1, 8, 40],
    },
)
USERS = nd.from_tables(
    "access",
    users={"id": ["a", "b", "c", "d-1"], "demand": [1, 1, 1, 1], "x": [2, 3, 3, -1], "y": [0, 1, -1.5, 0]},
    ports={"id": ["p"], "x": [0], "y": [0]},
    channels={"id": ["line"], "cost_per_length": [1]},
)
NODES = nd.generate("synthesis", nodes=5, seed=2)


@cache
def every_feasible(instance):
    """The checker's verdict on each design that it accepts."""
    if instance is SITES:
        choices = product(SITES.sites, repeat=len(SITES.terminals))
        designs = [{"assignment": dict(zip(SITES.terminals, homes, strict=True))} for homes in choices]
    elif instance is USERS:
        choices = product(USERS.nodes, repeat=len(USERS.users))
        designs = [{"parent": dict(zip(USERS.users, parents, strict=True))} for parents in choices]
    else:
        designs = [{"links": [list(link) for link in links]} for links in combinations(NODES.links, 4)]
    verdicts = (get_problem(instance.problem).check(instance, design) for design in designs)
    return [verdict for verdict in verdicts if verdict.feasible]


def cheapest(instance, allowed, more=lambda design: 0):
    feasible = every_feasible(instance)
    best = min(each.cost + more(each.design) for each in feasible if allowed(each.design))
    assert best > min(each.cost for each in feasible), "the rule must bind"
    return best


def assert_solved(instance, rules, cost):
    result = nd.solve(instance, rules=rules, method="cold", threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost))
    assert result.rules.keys() == rules.keys()
    verification = nd.verify(instance, json.loads(result.to_json()))
    assert "the point meets every row of the edited model" in verification.confirmed
    assert verification, verification


@pytest.mark.parametrize(
    ("rules", "allowed"),
    [
        ({"open": "far,away"}, lambda loads: True),
        ({"shut": "s,007"}, lambda loads: not loads.keys() & {"s", "007"}),
        ({"min_sites": 4}, lambda loads: len(loads) == 4),
        ({"min_sites": 3, "open": ["far,away"]}, lambda loads: len(loads) >= 3),
        ({"max_sites": "1"}, lambda loads: len(loads) == 1),
        ({"min_load": 4}, lambda loads: min(loads.values()) >= 4),
        (
            {"min_load": "60%"},
            lambda loads: all(load >= (5.4 if at == "t" else 4.2) for at, load in loads.items()),
        ),
    ],
)
def test_rules_on_sites(rules, allowed):
    def idle(design):
        return 3 * ("open" in rules and "far,away" not in design["loads"])

    assert_solved(SITES, rules, cheapest(SITES, lambda design: allowed(design["loads"]), idle))


@pytest.mark.parametrize(
    ("rules", "allowed"),
    [
        ({"keep": "d-1:c"}, lambda tree: tree.has_edge("c", "d-1")),
        ({"forbid": "p-d-1,b:a"}, lambda tree: not (tree.has_edge("p", "d-1") or tree.has_edge("a", "b"))),
        ({"max_children": 1}, lambda tree: all(tree.degree[user] <= 2 for user in USERS.users)),
        ({"max_port_links": 1}, lambda tree: tree.degree["p"] == 1),
        ({"max_depth": 1}, lambda tree: nx.eccentricity(tree, "p") == 1),
        (
            {"max_depth": 2, "keep": ("b", "c")},
            lambda tree: nx.eccentricity(tree, "p") <= 2 and "c" in tree["b"],
        ),
    ],
)
def test_rules_on_access_trees(rules, allowed):
    assert_solved(
        USERS,
        rules,
        cheapest(USERS, lambda design: allowed(nx.Graph(list(design["parent"].items())))),
    )


def test_rules_on_synthesis():
    used = nd.solve(NODES, method="cold", threads=1).design["links"]
    unused = next(list(link) for link in NODES.links if list(link) not in used)
    for rules, allowed in (
        ({"keep": [unused[::-1]]}, lambda design: unused in design["links"]),
        ({"forbid": ":".join(used[0])}, lambda design: used[0] not in design["links"]),
        (
            {"max_degree": 2},
            lambda design: max(degree for _, degree in nx.Graph(design["links"]).degree) == 2,
        ),
    ):
        assert_solved(NODES, rules, cheapest(NODES, allowed))


def test_parallel_and_one_way_links_are_told_apart():
    instance = nd.from_tables(
        "synthesis",
        topology="mesh",
        directed=True,
        nodes={"id": list("abc")},
        links=[
            {"source": source, "target": target, "id": name, "fixed_cost": cost}
            for source, target, name, cost in (
                *(("a", "b", "cheap", 1), ("a", "b", "dear", 2), ("b", "a", "back", 4)),
                *(("a", "c", None, 8), ("c", "b", None, 16)),
            )
        ],
        demands=[{"source": "a", "target": "b", "value": 1}],
    )
    assert_solved(instance, {"forbid": "a:b"}, 24)
    assert_solved(instance, {"keep": "a:b:dear,back,a:c"}, 14)
    for rules, complaint in (
        ({"keep": "a:b"}, "choose a:b:cheap or a:b:dear"),
        ({"keep": "c:a"}, "no link from 'c' to 'a'"),
        ({"forbid": "cheep"}, "did you mean 'cheap'"),
    ):
        with pytest.raises(nd.InputError, match=complaint):
            nd.solve(instance, rules=rules)


def test_rules_on_a_backbone():
    instance = nd.example("backbone-small")

    def built(**rules):
        result = nd.solve(instance, rules=rules, method="cold", threads=1)
        assert result.design is None or nd.verify(instance, result)
        return result.design and set(result.design["link_designs"])

    ring = {"l1", "l2", "l3", "l4"}  # every node needs two links, and l5 is a chord from n1 to n2
    assert built(forbid="l5", max_degree=2) == ring
    assert built(keep="n2:n1", max_degree=3) == ring | {"l5"}
    assert built(keep="l5", max_degree=2) is None
    assert built(forbid=("n1", "n3")) is None


def test_a_model_keeps_its_rules():
    model = nd.build_model(SITES, rules={"shut": "s"})
    result = nd.solve(SITES, model=model, rules={"max-sites": 1, "shut": ["s"]}, method="cold", threads=1)
    assert result.rules == {"shut": ["s"], "max_sites": 1}
    assert model.component("rule_max_sites") is None
    assert nd.verify(SITES, result) and nd.verify(SITES, result, model=model)
    assert "other rules" in str(nd.verify(SITES, result, rules={"max_sites": 2}))
    assert not nd.verify(SITES, {**result.to_dict(), "rules": {"shut": ["t"]}})
    with pytest.raises(nd.InputError, match="was built with the rule shut"):
        nd.solve(SITES, model=model, rules={"shut": "t"})


def test_rules_that_conflict_are_named():
    result = nd.solve(SITES, rules={"open": "s", "shut": "s"}, method="cold", threads=1)
    assert result.status == "infeasible"
    assert "rule_open[s]" in result.message and "rule_shut[s]" in result.message


@pytest.mark.parametrize(
    ("instance", "rules", "complaint"),
    [
        (SITES, {"max_site": 2}, "did you mean 'max_sites'"),
        (SITES, {"max_sites": 2.5}, "rule max_sites: it takes a whole number"),
        (SITES, {"min_sites": True}, "whole number"),
        (SITES, {"min_sites": -1}, "at least 0"),
        (SITES, {"min_load": "nan"}, "an amount"),
        (SITES, {"min_load": "120%"}, "0% to 100%"),
        (SITES, {"shut": 7}, "unknown site 7"),
        (SITES, {"shut": '["s"'}, "JSON"),
        (SITES, ["shut=s"], "must be a dict"),
        (USERS, {"keep": "a"}, "two ends"),
        (USERS, {"keep": "a:z"}, "unknown node 'z'"),
        (USERS, {"forbid": "a:a"}, "no link between 'a' and 'a'"),
        (USERS, {"max_depth": 0}, "cannot be 0"),
    ],
)
def test_a_wrong_rule_is_refused_before_any_work(instance, rules, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        nd.solve(instance, rules=rules)


def test_the_command_line(cli, tmp_path):
    case, answer, model = tmp_path / "sites.json", tmp_path / "answer.json", tmp_path / "model.lp"
    nd.write(SITES, case)
    rules = ["--rule", "shut=007", "--rule", "shut=s", "--rule", "min_load=10%"]
    assert cli("solve", case, *rules, "--method", "cold", "--threads", 1, "--output", answer).exit_code == 0
    assert json.loads(answer.read_text())["rules"] == {"shut": ["007", "s"], "min_load": "10%"}
    assert cli("verify", case, answer).exit_code == 0
    assert cli("export", case, model, *rules, "--no-start").exit_code == 0
    assert "rule_min_load" in model.read_text()
    assert "NAME=VALUE" in cli("solve", case, "--rule", "shut").stderr
    assert "--rule max_sites=" in " ".join(cli("list", "concentrator").stdout.split())
