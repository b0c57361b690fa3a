"""A tree's instance as the arrays that kernels take."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.synthesis.edits import LinkTerms, link_terms
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import allowed
from netdesign_models.synthesis.instance import SynthesisInstance

ROUNDING = 1e-14  # a bound gives up this share of the size of its terms, lest large ones hide an error


class SynthesisArrays(NamedTuple):
    """Links and nodes by position."""

    tail: Ints
    head: Ints
    link_at: Ints  # [node, node]: an allowed link between them, or -1
    twin: Ints  # the next allowed link between the same nodes, or -1
    kept: Bools  # every design must have these links
    allowed: Bools
    fixed_cost: Floats  # of a built link with no flow
    unit_cost: Floats  # of what the curve makes of the flow
    flow_price: Floats  # of the flow itself
    least_rate: Floats  # no flow costs less than this for each unit
    capacity: Floats
    curve: Ints
    knots: Floats  # [curve, piece]: the flow at which the piece starts, padded with infinity
    slopes: Floats  # [curve, piece]
    node_capacity: Floats
    demand: Floats  # [node, node], symmetric
    traffic: Floats  # what starts or ends at each node


def arrays_of(instance: SynthesisInstance, terms: LinkTerms | None = None) -> SynthesisArrays:
    """With an edit's `terms`, its prices, capacities, and kept and forbidden links are folded in."""
    curves = [curve.up_to(instance.total_demand) for curve in instance.curves]
    most_pieces = max(len(curve.slopes) for curve in curves)
    knots, slopes = np.full((len(curves), most_pieces + 1), np.inf), np.zeros((len(curves), most_pieces))
    for row, curve in enumerate(curves):
        knots[row, : len(curve.slopes)] = curve.flows[:-1]
        slopes[row] = np.pad(curve.slopes, (0, most_pieces - len(curve.slopes)), mode="edge")
    at_zero = np.array([curve.costs[0] for curve in curves])
    least_slope = np.array([np.min((curve.costs[1:] - curve.costs[0]) / curve.flows[1:]) for curve in curves])

    terms = terms or link_terms(instance, None)
    link_at, twin = _by_ends(instance, np.flatnonzero(terms.allowed))
    most_at_node = allowed(terms.node_capacity)
    if terms.rows_want_flow or (terms.flow_price < 0).any():  # flow that comes and goes back counts only half
        most_at_node = 2 * most_at_node - instance.traffic
    narrower_end = np.minimum(most_at_node[instance.tail], most_at_node[instance.head])
    fixed_cost, unit_cost = terms.weight * instance.fixed_cost, terms.weight * instance.unit_cost
    return SynthesisArrays(
        tail=instance.tail,
        head=instance.head,
        link_at=link_at,
        twin=twin,
        kept=terms.kept,
        allowed=terms.allowed,
        fixed_cost=fixed_cost + unit_cost * at_zero[instance.curve] + terms.build_price,
        unit_cost=unit_cost,
        flow_price=terms.flow_price.copy(),  # it may be read-only, which is another type to Numba
        least_rate=unit_cost * least_slope[instance.curve] + terms.flow_price,
        capacity=np.minimum(allowed(terms.capacity), narrower_end),
        curve=instance.curve,
        knots=knots,
        slopes=slopes,
        node_capacity=allowed(terms.node_capacity),
        demand=instance.demand,
        traffic=instance.traffic,
    )


def _by_ends(instance: SynthesisInstance, links: Ints) -> tuple[Ints, Ints]:
    """`link_at` and `twin` for these links."""
    low, high = np.sort([instance.tail[links], instance.head[links]], axis=0)
    link_at, twin = np.full(instance.demand.shape, -1, np.int64), np.full(len(instance.tail), -1, np.int64)
    link_at[low, high] = links
    for hidden in np.flatnonzero(link_at[low, high] != links):
        ends = low[hidden], high[hidden]
        twin[links[hidden]], link_at[ends] = link_at[ends], links[hidden]
    return np.maximum(link_at, link_at.T), twin


@lean_kernel
def billed_flow(knots: Floats, slopes: Floats, curve: int, flow: float) -> float:
    """What a curve makes of a flow, above its value at 0."""
    billed, piece = 0.0, 0
    while flow > knots[curve, piece]:
        billed += slopes[curve, piece] * (min(flow, knots[curve, piece + 1]) - knots[curve, piece])
        piece += 1
    return billed


def link_costs(arrays: SynthesisArrays, links: Ints, flows: Floats) -> Floats:
    """What each of these links costs if it is built and carries its flow."""
    knots, slopes = arrays.knots[arrays.curve[links]], arrays.slopes[arrays.curve[links]]
    on_piece = np.maximum(0, np.minimum(flows[:, None], knots[:, 1:]) - knots[:, :-1])
    carriage = arrays.unit_cost[links] * (slopes * on_piece).sum(axis=1) + arrays.flow_price[links] * flows
    return np.asarray(arrays.fixed_cost[links] + carriage)


def typical_flow(arrays: SynthesisArrays) -> float:
    """The order of size of a link's flow in a sparse design: what an average node sends and receives."""
    return float(arrays.traffic.mean()) or 1.0


def typical_costs(arrays: SynthesisArrays) -> Floats:
    """What each link costs with a typical flow."""
    links = np.arange(len(arrays.tail))
    return link_costs(arrays, links, np.full(len(links), typical_flow(arrays)))


def flow_pays(arrays: SynthesisArrays) -> bool:
    """Whether more flow can make a link cheaper. A model then gains by sending flow in circles."""
    return bool((arrays.unit_cost * arrays.slopes.min(axis=1)[arrays.curve] + arrays.flow_price < 0).any())


def graph_of(arrays: SynthesisArrays, links: Ints, lengths: Floats) -> Any:
    """Those links as a graph for scipy, to be read as undirected. A length of 0 is a link too."""
    return sparse.csr_array((lengths, (arrays.tail[links], arrays.head[links])), shape=arrays.demand.shape)
