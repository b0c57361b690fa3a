"""The hardware model, (1) to (7) of the paper, as Pyomo steps. docs/backbone.md gives the mathematics."""

import math
from typing import Any

import pyomo.environ as pyo

from netdesign_models.backbone.instance import BackboneInstance, LinkDesign
from netdesign_models.core.formulation import Model, require


def data(model: Model, instance: BackboneInstance) -> None:
    """The sets, and the instance's equipment under the user's ids."""
    model.nodes = pyo.Set(initialize=instance.nodes)
    model.links = pyo.Set(initialize=instance.links)
    model.modules = pyo.Set(initialize=list(instance.modules))
    model.interfaces = pyo.Set(initialize=instance.interfaces)
    model.designs_on = dict(zip(instance.links, instance.designs_on_link, strict=True))
    model.designs_at = dict(zip(instance.nodes, instance.designs_at_node, strict=True))
    model.links_at = {
        node: [instance.links[link] for link in links]
        for node, links in zip(instance.nodes, instance.links_at, strict=True)
    }
    model.installed = dict(zip(instance.links, instance.installed.tolist(), strict=True))
    model.link_options = pyo.Set(
        initialize=[(link, design.id) for link in model.links for design in model.designs_on[link]], dimen=2
    )
    model.node_options = pyo.Set(
        initialize=[(node, design.id) for node in model.nodes for design in model.designs_at[node]], dimen=2
    )


def decisions(model: Model, instance: BackboneInstance) -> None:
    """The design of each link and node, the modules in each node, and (3): the capacities that follow."""
    model.link_design = pyo.Var(model.link_options, within=pyo.Binary)
    model.node_design = pyo.Var(model.node_options, within=pyo.Binary)
    model.module_count = pyo.Var(model.nodes, model.modules, within=pyo.NonNegativeIntegers)

    @model.Expression(model.links)
    def built(model: Model, link: str) -> Any:
        return sum(chosen for design, chosen in _options(model, link) if design.capacity)

    @model.Expression(model.links)
    def capacity(model: Model, link: str) -> Any:
        return model.installed[link] + sum(
            design.capacity * chosen for design, chosen in _options(model, link)
        )


def total_cost(model: Model, instance: BackboneInstance) -> None:
    """Pay for link designs, node designs and modules."""
    model.total_cost = pyo.Objective(
        expr=instance.installed_cost
        + sum(
            instance.link_cost(position, design) * chosen
            for position, link in enumerate(instance.links)
            for design, chosen in _options(model, link)
        )
        + sum(instance.node_designs[name].cost * chosen for (_, name), chosen in model.node_design.items())
        + sum(instance.modules[name].cost * count for (_, name), count in model.module_count.items())
    )


def one_design(model: Model, instance: BackboneInstance) -> None:
    """(1) and (2): at most one design at a node, and at most one on a link."""

    @model.Constraint(model.nodes)
    def one_node_design(model: Model, node: str) -> Any:
        return require(_equipped(model, node) <= 1)

    @model.Constraint(model.links)
    def one_link_design(model: Model, link: str) -> Any:
        return require(sum(chosen for _, chosen in _options(model, link)) <= 1)


def switching(model: Model, instance: BackboneInstance) -> None:
    """(4): a node switches all the capacity that is built on its links."""

    @model.Constraint(model.nodes if instance.node_designs else [])
    def switching(model: Model, node: str) -> Any:
        links, chassis = model.links_at[node], model.designs_at[node]
        sizes = [max((design.capacity for design in model.designs_on[link]), default=0) for link in links]
        # A link design that is too large for every limited node design need not count for more than this.
        limits = [design.capacity for design in chassis if design.capacity < sum(sizes)]
        ceiling = max(2 * max(limits, default=0), instance.most_load) or math.inf
        most = sum(min(size, ceiling) for size in sizes)
        switched = sum(
            min(design.capacity, ceiling) * chosen
            for link in links
            for design, chosen in _options(model, link)
        )
        offered = sum(min(design.capacity, most) * model.node_design[node, design.id] for design in chassis)
        return require(switched <= offered)


def slots(model: Model, instance: BackboneInstance) -> None:
    """(5) and (7): modules fit the slots of the node's design, and its limit on each kind."""
    nodes = model.nodes if instance.node_designs else []

    @model.Constraint(nodes)
    def slots(model: Model, node: str) -> Any:
        filled = sum(
            module.slots * model.module_count[node, name] for name, module in instance.modules.items()
        )
        available = sum(
            min(
                design.slots,
                sum(instance.modules[name].slots * most for name, most in design.modules.items()),
            )
            * model.node_design[node, design.id]
            for design in model.designs_at[node]
        )
        return require(filled <= available)

    @model.Constraint(nodes, model.modules)
    def module_limit(model: Model, node: str, module: str) -> Any:
        return model.module_count[node, module] <= sum(
            design.modules.get(module, 0) * model.node_design[node, design.id]
            for design in model.designs_at[node]
        )


def interfaces(model: Model, instance: BackboneInstance) -> None:
    """(6), for each type of interface: a node's modules offer what its links need."""

    @model.Constraint(model.nodes, model.interfaces)
    def enough_interfaces(model: Model, node: str, interface: str) -> Any:
        needed = sum(
            design.interfaces[interface] * chosen
            for link in model.links_at[node]
            for design, chosen in _options(model, link)
            if interface in design.interfaces
        )
        offered = sum(
            module.interfaces[interface] * model.module_count[node, name]
            for name, module in instance.modules.items()
            if interface in module.interfaces
        )
        return require(needed <= offered)


def equipped(model: Model, instance: BackboneInstance) -> None:
    """A node has a design if a link is built there. (4) says as much, but its relaxation hardly does."""
    nodes = instance.nodes if instance.node_designs else []

    @model.Constraint([(link, node) for node in nodes for link in model.links_at[node]])
    def terminated(model: Model, link: str, node: str) -> Any:
        return require(model.built[link] <= _equipped(model, node))

    @model.Constraint([node for node in nodes if instance.needs_equipment[instance.node_index[node]]])
    def equipped(model: Model, node: str) -> Any:
        return require(_equipped(model, node) >= 1)


def _options(model: Model, link: str) -> list[tuple[LinkDesign, Any]]:
    return [(design, model.link_design[link, design.id]) for design in model.designs_on[link]]


def _equipped(model: Model, node: str) -> Any:
    return sum(model.node_design[node, design.id] for design in model.designs_at[node])


STEPS = (data, decisions, total_cost, one_design, switching, slots, interfaces, equipped)
