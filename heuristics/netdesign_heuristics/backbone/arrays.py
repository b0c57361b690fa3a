"""A backbone instance as the arrays that the kernels take. A design is a level for each link."""

import numpy as np

from netdesign_heuristics.backbone.search.equipment import NodeParts, Options, equip
from netdesign_models.backbone.instance import BackboneInstance, LinkDesign, NodeDesign
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import Design

UNLIMITED = 2**30  # modules in a node, where there are no node designs


class BackboneArrays:
    """`least_cost[link, level]` and `fixed_cost` add up to no more than any design's cost.

    They pay for interfaces by the port, and for the cheapest design of a node that must have one.
    """

    def __init__(self, instance: BackboneInstance) -> None:
        self.instance = instance
        self.links = np.arange(len(instance.links))
        self.traffic: Floats = instance.traffic[
            instance.periods
        ]  # periods are positions in this from here on
        self.designs: list[list[LinkDesign]] = [
            sorted((d for d in designs if d.capacity > 0), key=lambda design: design.capacity)
            for designs in instance.designs_on_link
        ]
        self.options, self.parts = _options(instance, self.designs), _node_parts(instance)
        # More capacity than the most load is of no use, and an inequality is stronger without it.
        self.useful: Floats = np.minimum(self.options.capacity, instance.most_load)

        chassis = np.where(self.parts.admissible, self.parts.cost, np.inf).min(axis=1)
        certain = instance.needs_equipment & np.isfinite(chassis)
        self._certain = np.where(certain, chassis, 0.0)
        self.fixed_cost = instance.installed_cost + float(self._certain.sum())
        per_link = np.where(certain, 0.0, chassis) / np.maximum(1, np.diff(self.options.first))
        ports = self.options.needs @ self.parts.port_price
        self._at_end = ports[:, :, None] + per_link[self.options.ends][:, None, :]  # [link, level, end]
        self._at_end[:, 0] = 0.0
        self.least_cost: Floats = self.options.cost + self._at_end.sum(axis=2)
        rates = np.divide(
            self.least_cost, self.useful, out=np.full(self.useful.shape, np.inf), where=self.useful > 0
        )
        self.rates: Floats = np.nan_to_num(
            rates.min(axis=1), posinf=0.0
        )  # the least that a unit costs on a link

    @property
    def positive_rates(self) -> Floats:
        """The rates as a column of prices for the router, which needs them above 0."""
        return np.asarray(self.rates + 1e-6 * (self.rates.max() or 1.0))[:, None]

    @property
    def exact(self) -> bool:
        """Whether every node's hardware so far has been the cheapest for certain."""
        return not self.parts.cut_short[0]

    def surcharges(self, level: Ints) -> Floats:
        """What each node's hardware costs beyond its part in `fixed_cost` and `least_cost`."""
        paid = np.bincount(
            self.options.ends.ravel(), self._at_end[self.links, level].ravel(), len(self._certain)
        )
        return np.asarray(np.maximum(0.0, self.node_costs(level) - self._certain - paid))

    def capacity(self, level: Ints) -> Floats:
        return np.asarray(self.options.capacity[self.links, level])

    def node_costs(self, level: Ints) -> Floats:
        nodes = range(len(self.instance.nodes))
        return np.array([equip(self.parts, self.options, level, node) for node in nodes])

    def cost(self, level: Ints) -> float:
        """With the cheapest hardware in every node; infinite if a node cannot be equipped."""
        links = self.options.cost[self.links, level].sum()
        return float(self.instance.installed_cost + links + self.node_costs(level).sum())

    def levels_for(self, loads: Floats) -> Ints:
        """The cheapest levels that carry these loads, or the largest where none does."""
        enough = self.options.capacity >= loads[:, None]
        cost = np.where(enough, self.least_cost, np.inf)
        return np.where(np.isfinite(cost).any(axis=1), cost.argmin(axis=1), self.options.levels - 1)

    def within_hardware(self, level: Ints) -> Ints:
        """These levels, with the largest links of any node that cannot be equipped made smaller."""
        level = level.copy()
        while (overfull := np.flatnonzero(np.isinf(self.node_costs(level)))).size:
            links = self.instance.links_at[overfull[0]]
            level[
                max(links, key=lambda link: (level[link] > 0, self.options.capacity[link, level[link]]))
            ] -= 1
        return level

    def design(self, level: Ints) -> Design:
        """The design with these levels, and the cheapest hardware in every node."""
        instance, chassis = self.instance, list(self.instance.node_designs)
        node_designs, modules = {}, {}
        for node, name in enumerate(instance.nodes):
            equip(self.parts, self.options, level, node)
            *counts, design = self.parts.chosen.tolist()
            if design >= 0 and chassis:
                node_designs[name] = chassis[design]
            if any(counts):
                modules[name] = {kind: n for kind, n in zip(instance.modules, counts, strict=True) if n}
        built = {
            instance.links[link]: self.designs[link][level[link] - 1].id for link in np.flatnonzero(level)
        }
        return {"link_designs": built, "node_designs": node_designs, "modules": modules}

    def levels_of(self, design: Design) -> Ints:
        """The levels of a checked design."""
        built = [design["link_designs"].get(link) for link in self.instance.links]
        return np.array(
            [
                next((level for level, option in enumerate(options, 1) if option.id == name), 0)
                for name, options in zip(built, self.designs, strict=True)
            ],
            np.int64,
        )


def _options(instance: BackboneInstance, designs: list[list[LinkDesign]]) -> Options:
    levels = np.array([1 + len(options) for options in designs], np.int64)
    shape = (len(designs), int(levels.max(initial=1)))
    capacity, cost = np.zeros(shape), np.full(shape, np.inf)
    needs = np.zeros((*shape, len(instance.interfaces)), np.int64)
    cost[:, 0] = 0.0
    for link, options in enumerate(designs):
        for level, design in enumerate(options, 1):
            capacity[link, level], cost[link, level] = design.capacity, instance.link_cost(link, design)
            needs[link, level] = [design.interfaces.get(kind, 0) for kind in instance.interfaces]
    return Options(
        levels,
        np.maximum.accumulate(capacity, axis=1) + instance.installed[:, None],
        cost,
        needs,
        np.ascontiguousarray(instance.link_ends),
        np.cumsum([0, *map(len, instance.links_at)]),
        np.array([link for links in instance.links_at for link in links], np.int64),
    )


def _node_parts(instance: BackboneInstance) -> NodeParts:
    modules, interfaces = list(instance.modules.values()), instance.interfaces
    anything = NodeDesign("", np.inf, np.inf, 0.0, dict.fromkeys(instance.modules, UNLIMITED))
    designs = list(instance.node_designs.values()) or [anything]
    admissible = [[d is anything or d in allowed for d in designs] for allowed in instance.designs_at_node]
    limit = np.array([[min(d.modules.get(m.id, 0), UNLIMITED) for m in modules] for d in designs], np.int64)
    offers = np.array([[m.interfaces.get(kind, 0) for kind in interfaces] for m in modules], np.int64)
    offers = offers.reshape(len(modules), len(interfaces))
    module_cost = np.array([module.cost for module in modules], np.float64)
    supply = limit[:, :, None] * offers
    per_port = np.where(offers > 0, (module_cost / np.maximum(1, offers.sum(axis=1)))[:, None], np.inf)
    return NodeParts(
        admissible=np.array(admissible, np.bool_),
        switching=np.array([design.capacity for design in designs]),
        slots=np.array([design.slots for design in designs]),
        cost=np.array([design.cost for design in designs]),
        limit=limit,
        later=supply.sum(axis=1, keepdims=True) - supply.cumsum(axis=1),
        module_slots=np.array([module.slots for module in modules], np.float64),
        module_cost=module_cost,
        offers=offers,
        port_price=np.nan_to_num(per_port.min(axis=0, initial=np.inf), posinf=0.0),
        need=np.zeros(len(interfaces), np.int64),
        trial=np.zeros(len(modules), np.int64),
        useful=np.zeros(len(modules), np.int64),
        chosen=np.zeros(len(modules) + 1, np.int64),
        cut_short=np.zeros(1, np.bool_),
    )
