"""Targets of edited models: each edit beside the unedited instance, its twin in the data, and `cold`."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

import netdesign as nd
from benchmarks.targets import Bench, Figure, at_most, measured, not_behind_cold
from netdesign.pipeline.rules import with_rules
from netdesign_models.core.tolerances import OPTIMAL_GAP

SEED = 2026
TIME_LIMIT, LARGE_TIME_LIMIT, MEMORY_MB = 30, 60, 3000
ROWS_FACTOR, ROWS_POINTS = 1.5, 0.0025
TWIN_POINTS, BACKBONE_TWIN_POINTS = 0.005, 0.01

EditFunction = Callable[[Any, Any], None]


@dataclass(frozen=True)
class Case:
    name: str
    edit: EditFunction
    twin: nd.Instance | None = None  # the same change, made in the data
    relaxes: bool = False  # it drops rows or widens domains, so its gap has no target


def ruled(**rules: Any) -> EditFunction:
    def edit(model: Any, instance: Any) -> None:
        apply = with_rules(instance, rules, None, None)[1]
        assert apply is not None
        apply(model, instance)

    return edit


def changed(instance: nd.Instance, table: str, change: Callable[[Any], Any]) -> nd.Instance:
    frames = instance.to_frames()
    frames[table] = change(frames[table])
    return nd.from_tables(instance.problem, **frames, **instance.settings, name=f"{instance.name}-twin")


def some_design(instance: nd.Instance) -> dict[str, Any]:
    """A good design, the same in every run, so that an edit can be one that hurts."""
    iterations = {"concentrator": 45, "access": 200, "synthesis": 5, "backbone": 200}[instance.problem]
    design = nd.solve(instance, method="heuristic", iterations=iterations, threads=1).design
    assert design is not None
    return design


def concentrator_cases(instance: Any) -> list[Case]:
    used = Counter(some_design(instance)["assignment"].values())
    site = used.most_common()[len(used) // 2][0]
    tables = instance.to_dict()
    for name, column in ("sites", "id"), ("links", "target"):
        if name in tables:
            tables[name] = [row for row in tables[name] if row[column] != site]
    shut = type(instance).from_dict({**tables, "name": f"{instance.name}-twin"})

    def dearer_sites(model: Any, instance: Any) -> None:
        model.total_cost.expr += 200 * sum(model.open.values())

    def pay_for_the_busiest(model: Any, instance: Any) -> None:
        model.busiest = pyo.Var(within=pyo.NonNegativeReals)
        model.tracks = pyo.Constraint(
            model.sites,
            rule=lambda m, s: pyo.quicksum(m.assign[t, s] for t in m.terminals_of[s]) <= m.busiest,
        )
        model.total_cost.expr += 200 * model.busiest

    def district_fees(model: Any, instance: Any) -> None:
        districts = [instance.sites[first : first + 5] for first in range(0, len(instance.sites), 5)]
        model.district = pyo.Var(range(len(districts)), within=pyo.Binary)
        model.entered = pyo.Constraint(
            range(len(districts)), rule=lambda m, d: sum(m.open[s] for s in districts[d]) <= 5 * m.district[d]
        )
        model.total_cost.expr += 500 * sum(model.district.values())

    def split_demand(model: Any, instance: Any) -> None:
        model.assign.domain = pyo.UnitInterval

    dearer = changed(
        instance, "sites", lambda sites: sites.assign(fixed_cost=sites.fixed_cost.fillna(0) + 200)
    )
    least = math.ceil(instance.demand.sum() / instance.room.max())
    return [
        Case("shut a site", ruled(shut=[site]), shut),
        Case("200 more a site", dearer_sites, dearer),
        Case("a fifth fewer sites", ruled(max_sites=max(least + 1, round(0.8 * len(used))))),
        Case("each open site 90% full", ruled(min_load="90%")),
        Case("pay for the busiest site", pay_for_the_busiest),
        Case("a fee for each five sites of which any is open", district_fees),
        Case("split demand", split_demand, relaxes=True),
    ]


def access_cases(instance: Any) -> list[Case]:
    design = some_design(instance)
    inner = [user for user, node in design["parent"].items() if node in design["parent"]]
    user = max(inner, key=design["loads"].__getitem__)
    link = [user, design["parent"][user]]
    links = [
        {
            "source": instance.nodes[one],
            "target": instance.nodes[other],
            "length": instance.length[one, other],
        }
        for one in range(len(instance.users))
        for other in range(one + 1, len(instance.nodes))
        if {instance.nodes[one], instance.nodes[other]} != set(link)
    ]
    twin = type(instance).from_dict({**instance.to_dict(), "links": links, "name": f"{instance.name}-twin"})

    def port_fee(model: Any, instance: Any) -> None:
        into_ports = (model.connect[user, port] for port in model.ports for user in model.children_of[port])
        model.total_cost.expr += 100 * sum(into_ports)

    def ports_in_use(model: Any, instance: Any) -> None:
        model.used = pyo.Var(model.ports, within=pyo.Binary)
        model.only_if_used = pyo.ConstraintList()
        for port in model.ports:
            links = sum(model.connect[user, port] for user in model.children_of[port])
            model.only_if_used.add(links <= len(instance.users) * model.used[port])
        model.total_cost.expr += 3000 * sum(model.used.values())

    return [
        Case("forbid a link", ruled(forbid=[link]), twin),
        Case("one child a user", ruled(max_children=1)),
        Case("a fee for each link into a port", port_fee),
        Case("a fee for each port in use", ports_in_use),
        Case("depth at most 3", ruled(max_depth=3)),
    ]


def tree_cases(instance: Any) -> list[Case]:
    def fixed_costs(model: Any, instance: Any) -> None:
        model.total_cost.expr += sum(200 * model.unit_cost[link] * model.build[link] for link in model.links)

    twin = changed(instance, "links", lambda links: links.assign(fixed_cost=200 * links.unit_cost))
    return [
        Case("a fixed cost on each link", fixed_costs, twin),
        Case("degree at most 3", ruled(max_degree=3)),
    ]


def backbone_cases(instance: Any) -> list[Case]:
    link = sorted(some_design(instance)["link_designs"], key=instance.links.index)[-1]
    twin = changed(instance, "links", lambda links: links[links.id != link])
    return [Case("forbid a link", ruled(forbid=[link]), twin), Case("degree at most 3", ruled(max_degree=3))]


def measure(bench: Bench, instance: nd.Instance, cases: Sequence[Case]) -> list[Figure]:
    plain = bench.compare([instance], ["auto"], time_limit=TIME_LIMIT).iloc[0]
    points = BACKBONE_TWIN_POINTS if instance.problem == "backbone" else TWIN_POINTS
    figures = [measured("unedited: gap", plain.gap, "%")]
    for case in cases:
        runs = bench.compare([instance], ["auto", "cold"], edits=[case.edit], time_limit=TIME_LIMIT)
        run, cold = (runs[runs.method == method].iloc[0] for method in ("auto", "cold"))
        if case.twin is not None:
            twin = bench.compare([case.twin], ["auto"], time_limit=TIME_LIMIT).iloc[0]
            most = OPTIMAL_GAP if twin.status == "optimal" else twin.gap + points
            figures.append(measured(f"{case.name}: the twin's gap", twin.gap, "%"))
        else:
            most = math.inf if case.relaxes else ROWS_FACTOR * plain.gap + ROWS_POINTS
        figures += [
            at_most(f"{case.name}: gap", run.gap, most, "%"),
            measured(f"{case.name}: first design", run.time_to_first, "s"),
            measured(f"{case.name}: gap of cold", cold.gap, "%"),
            not_behind_cold(case.name, run, cold),
        ]
    return figures


def concentrator_200(bench: Bench) -> list[Figure]:
    """200 terminals and 60 sites, auto, 30 s."""
    instance = nd.generate("concentrator", seed=SEED, terminals=200, sites=60, capacity=7, center=False)
    return measure(bench, instance, concentrator_cases(instance)[:3])


def concentrator_1000(bench: Bench) -> list[Figure]:
    """1,000 weighted terminals and 200 sites, auto, 30 s."""
    shape = {"terminals": 1000, "sites": 200, "capacity": 15, "weighted": True, "center": False}
    instance = nd.generate("concentrator", seed=SEED, **shape)
    return measure(bench, instance, concentrator_cases(instance))


def access_46(bench: Bench) -> list[Figure]:
    """46 users, auto, 30 s."""
    instance = nd.generate("access", seed=SEED, users=46, switches=4)
    return measure(bench, instance, access_cases(instance)[1::3])


def access_200(bench: Bench) -> list[Figure]:
    """200 users, auto, 30 s."""
    instance = nd.generate("access", seed=SEED, users=200, switches=8)
    return measure(bench, instance, access_cases(instance)[:4])


def tree_35(bench: Bench) -> list[Figure]:
    """A tree of 35 nodes, auto, 30 s."""
    instance = nd.generate("synthesis", seed=SEED, nodes=35)
    return measure(bench, instance, tree_cases(instance))


def backbone_32(bench: Bench) -> list[Figure]:
    """32 nodes, 64 links and 10 periods, auto, 30 s."""
    instance = nd.generate("backbone", seed=SEED, nodes=32, links=64, periods=10)
    return measure(bench, instance, backbone_cases(instance))


def largest(bench: Bench) -> list[Figure]:
    """5,000 terminals and 500 sites, and 2,000 users, with rules that shut, keep and count; auto, 60 s."""
    sites: Any = nd.generate("concentrator", seed=SEED, terminals=5000, sites=500, capacity=30, center=False)
    users: Any = nd.generate("access", seed=SEED, users=2000, switches=20)
    keep, forbid = [users.users[:2]], [[users.users[2], users.ports[0]]]
    cases = {
        "sites shut, open and counted": (
            sites,
            ruled(shut=sites.sites[:5], open=sites.sites[5:10], max_sites=180),
        ),
        "links kept, forbidden and counted": (users, ruled(keep=keep, forbid=forbid, max_port_links=12)),
        "two children a user": (users, ruled(max_children=2)),
    }
    figures = []
    for name, (instance, edit) in cases.items():
        run = bench.compare([instance], ["auto"], edits=[edit], time_limit=LARGE_TIME_LIMIT).iloc[0]
        figures += [
            at_most(f"{name}: gap", run.gap, 1, "%"),
            measured(f"{name}: first design", run.time_to_first, "s"),
            at_most(f"{name}: peak memory", run.peak_memory_mb, MEMORY_MB, "MB"),
        ]
    return figures


TARGETS = [concentrator_200, concentrator_1000, access_46, access_200, tree_35, backbone_32, largest]
