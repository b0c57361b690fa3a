"""Pyomo models of access trees. docs/access.md gives the mathematics.

All share `connect[user, node]` (the node is the user's parent) and `flow[user, node]`. They differ in how
they pay for the flow.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pyomo.environ as pyo

from netdesign_models.access.cost_steps import Steps, arc_steps, load_steps, steps_in_use
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.formulation import Formulation, Model, Values, require
from netdesign_models.core.lazy import Pairs, defer
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_models.core.verdict import Design

#: A demand below this share of the heaviest load could vanish in the solver's tolerances.
NEGLIGIBLE = 1e-4
#: Indexing by load is the default up to this many different loads, and is refused beyond the second number.
FEW_LOADS, MOST_LOADS = 12, 1000


def data(model: Model, instance: AccessInstance) -> None:
    """The sets, and the instance's numbers under the user's ids. An arc points towards the port."""
    arcs = Pairs(instance.users, instance.nodes, instance.offered)
    model.users = pyo.Set(initialize=instance.users)
    model.ports = pyo.Set(initialize=instance.ports)
    model.arcs = pyo.Set(initialize=arcs, dimen=2)

    model.demand = dict(zip(instance.users, instance.demand.tolist(), strict=True))
    model.capacity = dict(zip(instance.ports, instance.port_capacity.tolist(), strict=True))
    defer(model, length=lambda: arcs.table(instance.length), room=lambda: arcs.table(instance.room))
    defer(model, parents_of=arcs.by_row, children_of=arcs.by_column)


def decisions(model: Model, instance: AccessInstance) -> None:
    """Which node is each user's parent, and the load on the link to it."""
    model.connect = pyo.Var(model.arcs, within=pyo.Binary)
    model.flow = pyo.Var(model.arcs, bounds=lambda model, user, node: (0, model.room[user, node]))


def one_parent(model: Model, instance: AccessInstance) -> None:
    """Each user has one parent."""

    @model.Constraint(model.users)
    def one_parent(model: Model, user: str) -> Any:
        return require(sum(model.connect[user, node] for node in model.parents_of[user]) == 1)


def flow_balance(model: Model, instance: AccessInstance) -> None:
    """A user sends on what it receives, and its own demand."""

    @model.Constraint(model.users)
    def flow_balance(model: Model, user: str) -> Any:
        sent = sum(model.flow[user, node] for node in model.parents_of[user])
        return require(sent - _received(model, user) == model.demand[user])


def port_capacity(model: Model, instance: AccessInstance) -> None:
    """A port takes no more than its capacity, over all its branches."""

    @model.Constraint([port for port in model.ports if math.isfinite(model.capacity[port])])
    def port_capacity(model: Model, port: str) -> Any:
        return require(_received(model, port) <= model.capacity[port])


def no_idle_cycle(model: Model, instance: AccessInstance) -> None:
    """Flow cannot rule out a cycle of users without demand, so each of them lies deeper than its parent."""
    idle = _idle_users(instance)
    model.idle_users = pyo.Set(initialize=list(idle))
    model.depth = pyo.Var(model.idle_users, bounds=(0, len(idle) - 1))

    @model.Constraint([(user, node) for user in idle for node in model.parents_of[user] if node in idle])
    def no_idle_cycle(model: Model, user: str, node: str) -> Any:
        return model.depth[user] >= model.depth[node] + 1 - len(idle) * (1 - model.connect[user, node])


def channel_counts(model: Model, instance: AccessInstance) -> None:
    """Install whole channels on each link in use, enough for its flow, and pay for them."""
    table = instance.channels
    size, fixed_cost, cost_per_length, port_cost = (
        dict(zip(table["id"], table[column].tolist(), strict=True))
        for column in ("capacity", "fixed_cost", "cost_per_length", "port_cost")
    )
    model.channel_types = pyo.Set(initialize=table["id"])
    model.channels = pyo.Var(model.arcs, model.channel_types, within=pyo.NonNegativeIntegers)

    def installed(user: str, node: str) -> Any:
        return sum(model.channels[user, node, kind] for kind in model.channel_types)

    @model.Constraint(model.arcs)
    def linking(model: Model, user: str, node: str) -> Any:
        return model.flow[user, node] <= model.room[user, node] * model.connect[user, node]

    @model.Constraint(model.arcs)
    def link_capacity(model: Model, user: str, node: str) -> Any:
        return model.flow[user, node] <= sum(
            min(size[kind], model.room[user, node]) * model.channels[user, node, kind] for kind in size
        )

    @model.Constraint(model.arcs)
    def some_channel(model: Model, user: str, node: str) -> Any:
        return installed(user, node) >= model.connect[user, node]

    @model.Constraint(model.arcs if math.isfinite(instance.max_channels) else [])
    def max_channels(model: Model, user: str, node: str) -> Any:
        return installed(user, node) <= instance.max_channels * model.connect[user, node]

    @model.Objective()
    def total_cost(model: Model) -> Any:
        return sum(
            count
            * (
                fixed_cost[kind]
                + cost_per_length[kind] * model.length[user, node]
                + (port_cost[kind] if node in model.ports else 0)
            )
            for (user, node, kind), count in model.channels.items()
        )


def cost_steps(model: Model, instance: AccessInstance) -> None:
    """Choose one step of the cost function for each link in use. A step is named by its greatest load."""
    _choose_steps(model, instance, lambda: instance.steps)
    defer(model, least_load=lambda: dict(zip(model.steps, instance.steps.least.tolist(), strict=True)))

    @model.Constraint(model.arcs)
    def step_ceiling(model: Model, user: str, node: str) -> Any:
        ceiling = sum(most * model.step[user, node, most] for most in model.steps_of[user, node])
        return model.flow[user, node] <= ceiling

    @model.Constraint(model.arcs)
    def step_floor(model: Model, user: str, node: str) -> Any:
        floor = sum(
            model.least_load[user, node, most] * model.step[user, node, most]
            for most in model.steps_of[user, node]
        )
        return model.flow[user, node] >= floor


def single_loads(model: Model, instance: AccessInstance) -> None:
    """Choose the very load of each link in use: every load is a step of its own."""
    _choose_steps(model, instance, lambda: instance.loads)

    @model.Constraint(model.arcs)
    def step_load(model: Model, user: str, node: str) -> Any:
        return model.flow[user, node] == sum(
            load * model.step[user, node, load] for load in model.steps_of[user, node]
        )


def _choose_steps(model: Model, instance: AccessInstance, steps: Callable[[], Steps]) -> None:
    """Declare `step` with `one_step` and the objective."""

    def steps_of() -> dict[tuple[str, str], list[float]]:
        of_arc: dict[tuple[str, str], list[float]] = {arc: [] for arc in model.arcs}
        for user, node, most in model.steps:
            of_arc[user, node].append(most)
        return of_arc

    model.steps = pyo.Set(initialize=lambda model: step_names(instance, steps()), dimen=3)
    defer(model, step_cost=lambda: dict(zip(model.steps, steps().cost.tolist(), strict=True)))
    defer(model, steps_of=steps_of)
    model.step = pyo.Var(model.steps, within=pyo.Binary)

    @model.Objective()
    def total_cost(model: Model) -> Any:
        return sum(model.step_cost[name] * step for name, step in model.step.items())

    @model.Constraint(model.arcs)
    def one_step(model: Model, user: str, node: str) -> Any:
        chosen = sum(model.step[user, node, most] for most in model.steps_of[user, node])
        return chosen == model.connect[user, node]


def step_names(instance: AccessInstance, steps: Steps) -> list[tuple[str, str, float]]:
    """The index of each step in the variable `step`."""
    return [
        (instance.nodes[user], instance.nodes[node], int(most) if most.is_integer() else most)
        for user, node, most in zip(
            steps.user.tolist(), steps.node.tolist(), steps.most.tolist(), strict=True
        )
    ]


def _received(model: Model, node: str) -> Any:
    return sum(model.flow[child, node] for child in model.children_of[node])


def _idle_users(instance: AccessInstance) -> dict[str, None]:
    """The users with next to no demand, as an ordered set."""
    idle = instance.demand < NEGLIGIBLE * instance.arrays.levels[-1]
    return dict.fromkeys(instance.users[row] for row in np.flatnonzero(idle))


def _encode_tree(instance: AccessInstance, design: Design) -> dict[str, dict[Any, float]]:
    parent, idle = design["parent"], _idle_users(instance)
    depth = dict.fromkeys(idle, 0.0)
    for user in idle:
        node = parent[user]
        while node in idle:
            depth[user] += 1
            node = parent[node]
    return {
        "connect": dict.fromkeys(parent.items(), 1.0),
        "flow": {(user, node): design["loads"][user] for user, node in parent.items()},
        "depth": depth,
    }


def encode_channels(instance: AccessInstance, design: Design) -> Values:
    """The variables of a checked design in `flow`."""
    mixes = {(user, design["parent"][user]): mix for user, mix in design["channels"].items()}
    for user, by_node in design.get("installed", {}).items():
        mixes.update({(user, node): mix for node, mix in by_node.items()})
    channels = {(*arc, kind): count for arc, mix in mixes.items() for kind, count in mix.items()}
    return {**_encode_tree(instance, design), "channels": channels}


def encode_steps(instance: AccessInstance, design: Design, *, by_load: bool = False) -> Values:
    """The variables of a checked design in `strong` or `load`."""
    parent, load = instance.links_of(design)
    steps = arc_steps(instance.arrays, instance.unit, np.arange(len(parent)), parent)
    steps = load_steps(steps, instance.unit) if by_load else steps
    names = step_names(instance, steps.only(steps_in_use(steps, parent, load)))
    return {**_encode_tree(instance, design), "step": dict.fromkeys(names, 1.0)}


def decode(instance: AccessInstance, values: Values) -> Design:
    """The design of a point, as it stands: after an edit, a user may have several parents."""
    flows: dict[str, dict[str, float]] = {}
    noise = FLOW_TOLERANCE * float(instance.demand.max())
    for user, node in [*values["connect"], *(arc for arc, flow in values["flow"].items() if flow > noise)]:
        flows.setdefault(user, {})[node] = max(0.0, values["flow"].get((user, node), 0.0))
    design: Design = {"parent": {}}
    for user, by_node in flows.items():
        parent = max(by_node, key=lambda node: (values["connect"].get((user, node), 0.0), by_node[node]))
        design["parent"][user], sent = parent, sum(by_node.values())
        if len(by_node) > 1:
            shares = {node: flow / sent if sent else float(node == parent) for node, flow in by_node.items()}
            design.setdefault("shares", {})[user] = shares
    for (user, node, kind), count in values.get("channels", {}).items():
        installed = design.setdefault("installed", {}).setdefault(user, {})
        installed.setdefault(node, {})[kind] = math.ceil(count - FLOW_TOLERANCE)
    return design


def tidy(design: Design) -> Design:
    """The design with the cheapest channels, and without links that carry nothing."""
    busy = {
        user: {node: share for node, share in shares.items() if share > FLOW_TOLERANCE}
        for user, shares in design.get("shares", {}).items()
    }
    split = {user: shares for user, shares in busy.items() if list(shares) != [design["parent"][user]]}
    return {
        "parent": design["parent"],
        **({"shares": {user: design["shares"][user] for user in split}} if split else {}),
    }


def stated(instance: AccessInstance, design: Design) -> dict[str, list[tuple[str, str]]] | None:
    """The links of a design that gives only some users a parent."""
    parent = design.get("parent")
    if isinstance(parent, dict) and len(parent) < len(instance.users):
        return {"connect": list(parent.items())} if all(starmap(instance.has_link, parent.items())) else None
    return None


def different_loads(instance: AccessInstance) -> float:
    """How many values the load on a link can take."""
    return float(instance.arrays.levels[-1] // instance.unit) if instance.unit else math.inf


def default_formulation(instance: AccessInstance) -> str:
    """`load` where loads take few values, else `strong`."""
    return "load" if different_loads(instance) <= FEW_LOADS else "strong"


def _refuse_many_loads(instance: AccessInstance) -> str | None:
    if different_loads(instance) > MOST_LOADS:
        return f"a link's load can take more than {MOST_LOADS:,} values; use the formulation 'strong'"
    return None


TREE = (data, decisions, one_parent, flow_balance, port_capacity, no_idle_cycle)
FLOW = Formulation(
    "flow",
    "the textbook model: one flow, and a count of each channel type on each link",
    (*TREE, channel_counts),
    encode_channels,
    decode,
    size=lambda instance: instance.arcs * (6 + len(instance.channels)),
)
STRONG = Formulation(
    "strong",
    "a binary for each link and step of its cost, with rounding cuts",
    (*TREE, cost_steps),
    encode_steps,
    decode,
    size=lambda instance: instance.arcs * (5 + len(instance.arrays.levels)),
)
LOAD = Formulation(
    "load",
    "a binary for each link and load, with rounding cuts; for loads that take few values",
    (*TREE, single_loads),
    partial(encode_steps, by_load=True),
    decode,
    size=lambda instance: int(instance.arcs * (4 + min(different_loads(instance), MOST_LOADS))),
    refusal=_refuse_many_loads,
)
