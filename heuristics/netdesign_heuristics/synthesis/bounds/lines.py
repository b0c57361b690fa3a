"""A link's cost as a choice among lines, one for each piece of its curve.

A line has a range of flows. A `toll` on its flow, of either sign, prices that range: within it, the true cost
is at least `fixed_costs(toll) + (slope + toll) * flow`. So one toll keeps a capacity and follows a convex
curve, and no steep slope enters a sum. The pieces of a concave curve need no toll.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.synthesis.arrays import ROUNDING, SynthesisArrays, typical_flow
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.synthesis.curves import Curve
from netdesign_models.synthesis.instance import SynthesisInstance


class Lines(NamedTuple):
    link: Ints
    piece: Ints
    tail: Ints
    head: Ints
    slope: Floats
    low: Floats  # the range of the flow
    high: Floats
    at_low: Floats  # the true cost at that flow, less the slope's part
    at_high: Floats
    limited: Bools  # whether a toll can raise the bound

    def only(self, chosen: Ints) -> "Lines":
        return Lines._make(column[chosen] for column in self)

    def within(self, most_flow: Floats, total_demand: float) -> "Lines":
        """The lines under lower limits on the links' flows."""
        most, width = most_flow[self.link], self.high - self.low
        high = np.clip(most, self.low, self.high)
        part = np.divide(high - self.low, width, out=np.ones(len(width)), where=width > 0)
        at_high = self.at_low + part * (self.at_high - self.at_low)
        return self._replace(high=high, at_high=at_high, limited=self.limited | (most < total_demand))

    def fixed_costs(self, tolls: Floats) -> Floats:
        least = np.minimum(self.at_low - tolls * self.low, self.at_high - tolls * self.high)
        return np.asarray(least - ROUNDING * (np.abs(self.slope) + np.abs(tolls)) * self.high)


def lines_of(instance: SynthesisInstance, arrays: SynthesisArrays) -> Lines:
    """The lines of the allowed links."""
    most_flow, pieces = np.minimum(arrays.capacity, instance.total_demand), []
    for number, whole in enumerate(instance.curves):
        curve = whole.up_to(instance.total_demand)
        for piece, slope in enumerate(_first_slopes(curve, typical_flow(arrays))):
            low, high = curve.flows[piece : piece + 2]
            links = np.flatnonzero((arrays.curve == number) & arrays.allowed & (most_flow >= low))
            ends = np.array([np.full(len(links), low), np.minimum(high, most_flow[links])])
            above = np.interp(ends, curve.flows, curve.costs - curve.costs[0]) - slope * ends
            unit_cost = arrays.unit_cost[links]
            at_low, at_high = arrays.fixed_cost[links] + unit_cost * above
            limited = (most_flow[links] < instance.total_demand) | (not curve.concave)
            pieces.append(
                Lines(
                    link=links,
                    piece=np.full(len(links), piece),
                    tail=arrays.tail[links],
                    head=arrays.head[links],
                    slope=unit_cost * slope + arrays.flow_price[links],
                    low=np.where(limited, low, 0.0),
                    high=ends[1],
                    at_low=at_low,
                    at_high=at_high,
                    limited=limited,
                )
            )
    return Lines._make(map(np.concatenate, zip(*pieces, strict=True)))


def _first_slopes(curve: Curve, typical: float) -> Floats:
    """A concave curve's own. Any other starts with one slope for all pieces, near that at a typical flow."""
    if curve.concave:
        return curve.slopes
    mean = (curve.costs[-1] - curve.costs[0]) / curve.flows[-1]
    return np.full(len(curve.slopes), min(curve.up_to(typical).slopes[-1], mean))
