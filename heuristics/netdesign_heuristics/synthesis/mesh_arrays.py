"""A mesh instance, with any edit folded in, as the arrays that its search and its bound take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.edits import Terms
from netdesign_heuristics.synthesis.edits import LinkTerms, link_terms
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.modelling.edit import Edit

CHEAP_LINKS = 4  # for each node: about as many as a design chooses from
LEAST_FIXED_SIZE = 0.01  # in typical costs


class MeshArrays(NamedTuple):
    """Links and commodities by position. A built link costs its `fixed_cost`, and `rates` for its flow."""

    directed: bool
    tail: Ints
    head: Ints
    fixed_cost: Floats  # an edit can make this or a rate negative
    knots: Floats  # [link, piece]: the flow at which a piece ends; the last is the link's capacity
    rates: Floats  # [link, piece]
    source: Ints  # by commodity, in rising order
    target: Ints
    demand: Floats


@dataclass(frozen=True, eq=False)
class MeshCase:
    """What is to be solved: the instance as the edit leaves it."""

    instance: SynthesisInstance
    edit: Edit | None
    terms: LinkTerms
    arrays: MeshArrays

    @property
    def nodes(self) -> int:
        return len(self.instance.nodes)

    @property
    def links(self) -> int:
        return len(self.arrays.tail)

    @property
    def capacity(self) -> Floats:
        """By link. None is above the sum of all demands."""
        return self.arrays.knots[:, -1]

    @cached_property
    def typical_flow(self) -> float:
        """The order of size of a link's flow: what an average node sends and receives, if links hold that."""
        usable = self.capacity[self.capacity > 0]
        return (
            min(float(self.instance.traffic.mean()), float(np.median(usable)) if usable.size else np.inf)
            or 1.0
        )

    @cached_property
    def prices(self) -> Floats:
        """What each link costs with a typical flow, but never less than 0."""
        flow = np.minimum(self.typical_flow, self.capacity)
        return np.maximum(0.0, self.costs(np.arange(self.links), flow))

    @cached_property
    def typical_cost(self) -> float:
        """The order of size of a built link's cost: the median price among the cheaper links."""
        paid = np.sort(self.prices[self.terms.allowed & (self.prices > 0)])[: CHEAP_LINKS * self.nodes]
        return (
            float(np.median(paid))
            if paid.size
            else float(np.abs(self.arrays.fixed_cost).max(initial=0)) or 1.0
        )

    @cached_property
    def fixed_sizes(self) -> Floats:
        """How much hangs on building each link: the size of its fixed cost, but never nothing."""
        return np.maximum(np.abs(self.arrays.fixed_cost), LEAST_FIXED_SIZE * self.typical_cost)

    @cached_property
    def limited_nodes(self) -> Ints:
        return np.flatnonzero(self.terms.node_capacity < self.instance.total_demand)

    @cached_property
    def side(self) -> Terms:
        """The edit's rows, and then a row for each limited node, in typical flows."""
        limited = self.limited_nodes
        room = np.maximum(0, 2 * self.terms.node_capacity - self.instance.traffic)[limited]
        rows = sparse.hstack([sparse.csr_array((len(limited), self.links)), -self.touches[limited]])
        return self.terms.side.with_rows(
            sparse.csr_array(rows) / self.typical_flow, -room / self.typical_flow
        )

    @cached_property
    def touches(self) -> Any:
        """A matrix of nodes by links, with a 1 at each end."""
        ends = np.append(self.arrays.tail, self.arrays.head), np.tile(np.arange(self.links), 2)
        return sparse.csr_array((np.ones(2 * self.links), ends), shape=(self.nodes, self.links))

    @cached_property
    def ports(self) -> tuple[Ints, Ints]:
        """Where each link's ends are attached: at a node, or if directed at a node's way out and way in."""
        return self.arrays.tail, self.arrays.head + self.nodes * self.arrays.directed

    @cached_property
    def links_at(self) -> list[Ints]:
        """By port, the allowed links, the cheapest first."""
        ports, links = np.concatenate(self.ports), np.tile(np.arange(self.links), 2)
        order = np.lexsort((self.prices[links], ports))
        order = order[self.terms.allowed[links[order]]]
        return np.split(links[order], np.searchsorted(ports[order], np.arange(1, 2 * self.nodes)))

    @cached_property
    def cheapness(self) -> Floats:
        """1 for the cheapest link at one of its ends, 1/2 for the next, and so on; 0 if forbidden."""
        cheapness = np.zeros(self.links)
        for links in self.links_at:
            cheapness[links] = np.maximum(cheapness[links], 1 / np.arange(1, len(links) + 1))
        return cheapness

    @cached_property
    def key_pairs(self) -> Ints:
        index = self.instance.node_index
        return np.array([[index[end] for end in pair] for pair in self.instance.key_pairs]).reshape(-1, 2)

    def helps(self, sign: float) -> Bools:
        """The links whose building (sign 1) or removal (sign -1) may help to meet a side row."""
        on_build = sparse.coo_array(self.side.matrix[:, : self.links])
        entries = (sign * on_build.data > 0) | self.side.equation[on_build.row]
        return np.bincount(on_build.col[entries], minlength=self.links) > 0

    def costs(self, links: Ints, flows: Floats) -> Floats:
        """What each of these links costs if it is built and carries its flow."""
        ends = np.minimum(self.arrays.knots[links], flows[:, None])
        ends[:, -1] = flows
        carriage = (self.arrays.rates[links] * np.diff(ends, prepend=0.0)).sum(axis=1)
        return np.asarray(self.arrays.fixed_cost[links] + carriage)


def case_of(instance: SynthesisInstance, edit: Edit | None) -> MeshCase:
    terms, curves = (
        link_terms(instance, edit),
        [curve.up_to(instance.total_demand) for curve in instance.curves],
    )
    pieces = max(len(curve.slopes) for curve in curves)
    slopes = np.array([np.pad(curve.slopes, (0, pieces - len(curve.slopes)), "edge") for curve in curves])
    knots = np.full(slopes.shape, np.inf)
    for row, curve in zip(knots, curves, strict=True):
        row[: len(curve.slopes) - 1] = curve.flows[1:-1]
    at_zero = np.array([curve.costs[0] for curve in curves])

    # An edit may pay for flow that runs to a node and back, which counts there only half.
    at_node = terms.node_capacity if edit is None else 2 * terms.node_capacity - instance.traffic
    narrower_end = np.minimum(at_node[instance.tail], at_node[instance.head])
    capacity = np.clip(np.minimum(terms.capacity, narrower_end), 0, instance.total_demand)
    unit_cost = terms.weight * instance.unit_cost
    arrays = MeshArrays(
        instance.directed,
        instance.tail,
        instance.head,
        terms.weight * instance.fixed_cost + unit_cost * at_zero[instance.curve] + terms.build_price,
        np.minimum(knots[instance.curve], capacity[:, None]),
        unit_cost[:, None] * slopes[instance.curve] + terms.flow_price[:, None],
        *instance.commodities,
    )
    return MeshCase(instance, edit, terms, arrays)
