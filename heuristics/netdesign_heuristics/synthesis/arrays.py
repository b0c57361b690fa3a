"""A synthesis instance as the arrays that kernels take."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.synthesis.instance import SynthesisInstance

ROOM = 1 + 1e-10  # a load this close to its capacity fits; the checker allows a little more
ROUNDING = 1e-14  # a bound gives up this share of the size of its terms, lest large ones hide an error


class SynthesisArrays(NamedTuple):
    """Links and nodes by position."""

    tail: Ints
    head: Ints
    link_at: Ints  # [node, node]: the link between them, or -1
    fixed_cost: Floats  # of a built link with no flow
    unit_cost: Floats
    least_rate: Floats  # no flow costs less than this for each unit
    capacity: Floats
    curve: Ints
    knots: Floats  # [curve, piece]: the flow at which the piece starts, padded with infinity
    slopes: Floats  # [curve, piece]
    node_capacity: Floats
    demand: Floats  # [node, node], symmetric
    traffic: Floats  # what starts or ends at each node


def arrays_of(instance: SynthesisInstance) -> SynthesisArrays:
    curves = [curve.up_to(instance.total_demand) for curve in instance.curves]
    most_pieces = max(len(curve.slopes) for curve in curves)
    knots, slopes = np.full((len(curves), most_pieces + 1), np.inf), np.zeros((len(curves), most_pieces))
    for row, curve in enumerate(curves):
        knots[row, : len(curve.slopes)] = curve.flows[:-1]
        slopes[row] = np.pad(curve.slopes, (0, most_pieces - len(curve.slopes)), mode="edge")
    at_zero = np.array([curve.costs[0] for curve in curves])
    least_slope = np.array([np.min((curve.costs[1:] - curve.costs[0]) / curve.flows[1:]) for curve in curves])

    link_at = np.full(instance.demand.shape, -1, dtype=np.int64)
    link_at[instance.tail, instance.head] = link_at[instance.head, instance.tail] = range(len(instance.tail))
    narrower_end = np.minimum(instance.node_capacity[instance.tail], instance.node_capacity[instance.head])
    room = ROOM if instance.is_tree else 1.0  # a split flow would fill the extra room
    return SynthesisArrays(
        tail=instance.tail,
        head=instance.head,
        link_at=link_at,
        fixed_cost=instance.fixed_cost + instance.unit_cost * at_zero[instance.curve],
        unit_cost=instance.unit_cost.copy(),  # the instance's may be read-only, another type to Numba
        least_rate=instance.unit_cost * least_slope[instance.curve],
        capacity=np.minimum(instance.capacity, narrower_end) * room,
        curve=instance.curve,
        knots=knots,
        slopes=slopes,
        node_capacity=instance.node_capacity * room,
        demand=instance.demand,
        traffic=instance.traffic,
    )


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
    return np.asarray(arrays.fixed_cost[links] + arrays.unit_cost[links] * (slopes * on_piece).sum(axis=1))


def typical_flow(arrays: SynthesisArrays) -> float:
    """The order of size of a link's flow in a sparse design: what an average node sends and receives."""
    return float(arrays.traffic.mean()) or 1.0


def typical_costs(arrays: SynthesisArrays) -> Floats:
    """What each link costs with a typical flow."""
    links = np.arange(len(arrays.tail))
    return link_costs(arrays, links, np.full(len(links), typical_flow(arrays)))


def graph_of(arrays: SynthesisArrays, links: Ints, lengths: Floats) -> Any:
    """Those links as a graph for scipy, to be read as undirected. A length of 0 is a link too."""
    return sparse.csr_array((lengths, (arrays.tail[links], arrays.head[links])), shape=arrays.demand.shape)
