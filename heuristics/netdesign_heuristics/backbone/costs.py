"""What designs cost under an edit or none: exactly, and as a lower estimate that adds up link by link."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.edits import Folded
from netdesign_heuristics.backbone.search.equipment import NodeParts, Options, equip_all
from netdesign_models.backbone.instance import NodeDesign
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import allowed
from netdesign_models.core.verdict import Design
from netdesign_solvers.modelling.edit import Edit

COUNTLESS = 2**30  # modules in a node, where nothing limits them
LEAST_RATE = 1e-6  # of the highest: the router needs positive prices


class Estimate(NamedTuple):
    """Node hardware costs at least `fixed[node]`, plus `at_end[link, level, end]` for each of its links.

    That pays for interfaces by the port, and for the cheapest node design: in full if the node must have one.
    """

    fixed: Floats
    at_end: Floats
    port_price: Floats  # [node, interface]
    supplier: Ints  # [node, interface]: the module that offers that price
    base: Floats  # [node, part]: what `fixed` pays for
    design: Ints  # [node]: the part that is its cheapest design
    design_share: Floats  # [node]: how much of it each built link pays for


class Costs:
    """`least_cost[link, level]` and `fixed_cost` add up to at most a design's cost, side rows apart."""

    def __init__(self, arrays: BackboneArrays, edit: Edit | None) -> None:
        self.arrays, self.edit, instance = arrays, edit, arrays.instance
        self.folded = folded = Folded(arrays, edit)
        self.terms, self.ends = folded.terms, np.ascontiguousarray(instance.link_ends)
        self._chassis = _chassis(arrays)
        self._limit = np.array(
            [[d.modules.get(name, 0) for name in instance.modules] for d in self._chassis], float
        )
        self._limit[self._limit >= COUNTLESS] = np.inf
        modules = instance.modules.values()
        offers = [[module.interfaces.get(kind, 0) for kind in instance.interfaces] for module in modules]
        self.offers = np.array(offers, np.int64).reshape(len(modules), len(instance.interfaces))
        admitted = np.isfinite(folded.part_price[:, folded.modules :])
        self._most = np.minimum(
            folded.most_modules, np.where(admitted[:, :, None], self._limit, 0).max(axis=1)
        )

        link_price = np.where(self._connectable(admitted), folded.link_price, np.inf)
        self.allowed: Bools = np.isfinite(link_price)
        self.estimate = self.estimated(folded.part_price)
        self.fixed_cost = folded.offset + float(self.estimate.fixed.sum())
        self.least_cost: Floats = link_price + self.estimate.at_end.sum(axis=2)
        self.possible = bool(self.allowed.any(axis=1).all() and admitted.any(axis=1).all())
        incident = np.array([link for links in instance.links_at for link in links], np.int64)
        first = np.cumsum([0, *map(len, instance.links_at)])
        self.options = Options(
            arrays.levels, arrays.built, link_price, arrays.needs, self.ends, first, incident
        )
        self.parts = self._node_parts()
        self.held = np.zeros(folded.part_price.shape, np.int64)  # the last hardware that was worked out

    def _connectable(self, admitted: Bools) -> Bools:
        """The levels that the nodes at both ends of a link can switch and offer the interfaces for."""
        switching = np.where(admitted, [design.capacity for design in self._chassis], 0).max(axis=1)
        ports = np.minimum(self._most, COUNTLESS) @ self.offers
        fits = self.arrays.built <= allowed(switching[self.ends].min(axis=1, keepdims=True))
        return np.asarray(fits & (self.arrays.needs <= ports[self.ends].min(axis=1)[:, None]).all(axis=2))

    def estimated(self, part_price: Floats) -> Estimate:
        """The estimate at these prices of the nodes' parts."""
        arrays, count, nodes = self.arrays, self.folded.modules, np.arange(len(part_price))
        price, chassis = part_price[:, :count], part_price[:, count:-1]
        per_port = np.maximum(0.0, price) / np.maximum(1, self.offers.sum(axis=1))
        on_offer = np.where((self._most > 0)[:, :, None] & (self.offers > 0), per_port[:, :, None], np.inf)
        port_price = np.nan_to_num(on_offer.min(axis=1, initial=np.inf), posinf=0.0)
        supplier = on_offer.argmin(axis=1) if count else np.zeros(port_price.shape, np.int64)
        base = np.zeros(part_price.shape)
        base[:, :count] = np.where(price < 0, self._most, self.folded.least_modules)
        fixed = (base[:, :count] * (price - port_price @ self.offers.T)).sum(axis=1)

        cheapest = np.nan_to_num(chassis.min(axis=1), posinf=0.0)
        design = count + chassis.argmin(axis=1)
        certain = arrays.instance.needs_equipment | np.isinf(part_price[:, -1]) | (cheapest < 0)
        base[nodes, design] = certain
        share = ~certain / np.maximum(1, np.bincount(self.ends.ravel(), minlength=len(nodes)))
        at_end = arrays.needs @ port_price[self.ends].transpose(0, 2, 1)
        at_end += (arrays.built > 0)[:, :, None] * (share * cheapest)[self.ends][:, None]
        return Estimate(fixed + certain * cheapest, at_end, port_price, supplier, base, design, share)

    def estimated_parts(self, estimate: Estimate, level: Ints) -> Floats:
        """How much of each part of each node an estimate pays for at these levels."""
        arrays, parts = self.arrays, np.minimum(estimate.base, COUNTLESS)
        nodes, ends = np.arange(len(parts)), self.ends.ravel()
        missing = -parts[:, : self.folded.modules] @ self.offers
        np.add.at(missing, ends, arrays.needs[arrays.links, level].repeat(2, axis=0))
        ports = np.maximum(1, self.offers.sum(axis=1))[estimate.supplier]
        np.add.at(parts, (nodes[:, None], estimate.supplier), missing * (estimate.port_price > 0) / ports)
        degree = np.bincount(ends, (arrays.built[arrays.links, level] > 0).repeat(2), len(nodes))
        parts[nodes, estimate.design] += degree * estimate.design_share
        return parts

    @property
    def rates(self) -> Floats:
        """The least that a unit of capacity costs on a link, beyond the link's cheapest level."""
        extra = self.least_cost - np.nan_to_num(self.least_cost.min(axis=1, keepdims=True))
        useful = self.arrays.useful
        return np.asarray(
            np.divide(extra, useful, out=np.full(useful.shape, np.inf), where=useful > 0).min(axis=1)
        )

    @property
    def positive_rates(self) -> Floats:
        """The rates as prices for the router. A link that can have no capacity is dearer than any path."""
        rates = self.rates
        highest = rates[np.isfinite(rates)].max(initial=0.0) or self.typical / self.arrays.instance.most_load
        return np.asarray(np.minimum(rates, len(rates) * highest) + LEAST_RATE * highest)

    @property
    def typical(self) -> float:
        """The size of a cost, for steps and temperatures that have nothing better to go by."""
        for costs in (self.least_cost[self.allowed], self.estimate.fixed, self.terms.outside.cost):
            if (sizes := np.abs(costs[np.isfinite(costs) & (costs != 0)])).size:
                return float(np.median(sizes))
        return 1.0

    @property
    def exact(self) -> bool:
        """Whether every node's hardware so far has been the cheapest for certain."""
        rebates = (self.folded.part_price[:, : self.folded.modules] < 0).any()
        return not (self.parts.cut_short[0] or self.folded.nodes_in_rows or rebates)

    def node_costs(self, level: Ints) -> Floats:
        """With the cheapest hardware, which is left in `held`; infinite where a node cannot be equipped."""
        costs = np.empty(len(self.held))
        equip_all(self.parts, self.options, level, self.held, costs)
        return costs

    def cost(self, level: Ints) -> float:
        links = self.options.cost[self.arrays.links, level].sum()
        return float(self.folded.offset + links + self.node_costs(level).sum())

    def surcharges(self, level: Ints) -> Floats:
        """What each node's hardware costs beyond the estimate."""
        at_end = self.estimate.at_end[self.arrays.links, level]
        paid = self.estimate.fixed + np.bincount(self.ends.ravel(), at_end.ravel(), len(self.held))
        return np.asarray(np.maximum(0.0, self.node_costs(level) - paid))

    def levels_for(self, loads: Floats) -> Ints:
        """The cheapest levels that carry these loads, or the largest where none does."""
        cost = np.where(self.arrays.total >= loads[:, None], self.least_cost, np.inf)
        return np.where(np.isfinite(cost).any(axis=1), cost.argmin(axis=1), largest(self.allowed))

    def buildable(self, level: Ints) -> Ints:
        """The next allowed levels, with the largest links of a node that cannot be equipped made smaller."""
        every = np.arange(self.allowed.shape[1])
        above = self.allowed & (every >= level[:, None])
        level = np.where(above.any(axis=1), above.argmax(axis=1), largest(self.allowed))
        while True:
            below = self.allowed & (every < level[:, None])
            culprits = np.isinf(self.node_costs(level))[self.ends].any(axis=1) & below.any(axis=1)
            if not culprits.any():
                return level
            link = np.where(culprits, self.arrays.built[self.arrays.links, level], -1).argmax()
            level[link] = largest(below)[link]

    def design(self, level: Ints, held: Ints) -> Design:
        """The design with these levels, and these parts in its nodes."""
        instance, count, designs = self.arrays.instance, self.folded.modules, self.arrays.designs
        node_designs, modules = {}, {}
        for name, parts in zip(instance.nodes, held.tolist(), strict=True):
            if chassis := self._chassis[parts[count:].index(1)].id:
                node_designs[name] = chassis
            if any(parts[:count]):
                modules[name] = {kind: n for kind, n in zip(instance.modules, parts, strict=False) if n}
        built = {instance.links[link]: designs[link][level[link] - 1].id for link in np.flatnonzero(level)}
        return {"link_designs": built, "node_designs": node_designs, "modules": modules}

    def _node_parts(self) -> NodeParts:
        folded, modules = self.folded, self.arrays.instance.modules.values()
        limit, most = (np.minimum(counts, COUNTLESS).astype(np.int64) for counts in (self._limit, self._most))
        supply = limit[:, :, None] * self.offers
        rebate = np.minimum(0.0, folded.part_price[:, : folded.modules]) * most
        return NodeParts(
            price=np.ascontiguousarray(folded.part_price),
            least=folded.least_modules.astype(np.int64),
            most=most,
            port_price=self.estimate.port_price,
            rebate=rebate.sum(axis=1, keepdims=True) - rebate.cumsum(axis=1),
            switching=allowed(np.array([design.capacity for design in self._chassis], float)),
            slots=np.array([design.slots for design in self._chassis], float),
            limit=limit,
            later=supply.sum(axis=1, keepdims=True) - supply.cumsum(axis=1),
            module_slots=np.array([module.slots for module in modules], float),
            offers=self.offers,
            need=np.zeros(self.offers.shape[1], np.int64),
            trial=np.zeros(folded.modules, np.int64),
            useful=np.zeros(folded.modules, np.int64),
            cut_short=np.zeros(1, np.bool_),
        )


def largest(allowed: Bools) -> Ints:
    """The highest allowed level of each link."""
    return np.asarray((allowed * np.arange(allowed.shape[1])).argmax(axis=1))


def _chassis(arrays: BackboneArrays) -> list[NodeDesign]:
    """The node designs in the order of a node's parts. Those that the instance does not have are nameless."""
    instance = arrays.instance
    anything = NodeDesign("", np.inf, np.inf, 0.0, dict.fromkeys(instance.modules, COUNTLESS))
    return [*(instance.node_designs.values() or [anything]), NodeDesign("", 0.0, 0.0, 0.0, {})]
