"""What a link costs: the cheapest mix of channels for each load.

The cost of a link is a staircase in its load. Which mix is cheapest on a step depends on the
link's length, so a tariff keeps, for each level of capacity, every mix that can win at some length.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError

MOST_MIXES = 50_000


class Mix(NamedTuple):
    """Some channels side by side on one link, with their totals."""

    capacity: float
    fixed_cost: float
    cost_per_length: float
    channels: int

    def plus(self, other: Mix, times: int) -> Mix:
        """This mix with `times` copies of another beside it."""
        return Mix(
            self.capacity + times * other.capacity,
            self.fixed_cost + times * other.fixed_cost,
            self.cost_per_length + times * other.cost_per_length,
            self.channels + times * other.channels,
        )


@dataclass(frozen=True)
class Tariff:
    """The offers that cover each level of load.

    `fixed_cost` and `cost_per_length` are indexed `[at_port, level, offer]`; short lists of offers
    are padded with repeats. The last level is the most that any link may carry.
    """

    levels: Floats
    fixed_cost: Floats
    cost_per_length: Floats


def build_tariff(
    between_users: Sequence[Mix],
    at_ports: Sequence[Mix],
    *,
    heaviest: float,
    longest: float,
    max_channels: float,
) -> Tariff:
    """Tabulate loads up to `heaviest` and lengths up to `longest`, from the single channels."""
    mixes = [
        _useful_mixes(channels, heaviest, longest, max_channels) for channels in (between_users, at_ports)
    ]
    levels = sorted({mix.capacity for kind in mixes for mix in kind})
    offers = [_offers_by_level(kind, levels, longest) for kind in mixes]
    width = max(len(offer) for kind in offers for offer in kind)
    table = np.array([[offer + offer[:1] * (width - len(offer)) for offer in kind] for kind in offers])
    return Tariff(np.array(levels), table[..., 1].copy(), table[..., 2].copy())


def _useful_mixes(channels: Sequence[Mix], heaviest: float, longest: float, max_channels: float) -> list[Mix]:
    """Every mix that no other beats, largest first.

    Each type is offered in lots of 1, 2, 4, ... channels, which add up to any count.
    """
    mixes: list[Mix] = []
    nothing = Mix(0.0, 0.0, 0.0, 0)
    for channel in sorted(channels, reverse=True):
        channel = channel._replace(capacity=min(channel.capacity, heaviest))
        lot = 1
        while lot <= max_channels and (lot == 1 or (lot - 1) * channel.capacity < heaviest):
            grown = [mix.plus(channel, lot) for mix in [nothing, *mixes]]
            mixes += [
                mix._replace(capacity=min(mix.capacity, heaviest))
                for mix in grown
                if mix.channels <= max_channels
            ]
            mixes = _undominated(mixes, longest, count_matters=max_channels < math.inf)
            if len(mixes) > MOST_MIXES:
                raise InputError(
                    f"channels: more than {MOST_MIXES:,} mixes can be the cheapest for loads up to "
                    f"{heaviest:g}; set max_channels, or leave out the smallest channel type"
                )
            lot *= 2
    return mixes


def _undominated(mixes: list[Mix], longest: float, *, count_matters: bool) -> list[Mix]:
    """Drop each mix that a larger one undercuts on the shortest and on the longest link."""
    kept: list[Mix] = []
    front: list[Mix] = []
    for mix in sorted(mixes, key=lambda mix: (-mix.capacity, *mix[1:])):
        if not any(_undercuts(rival, mix, longest, count_matters) for rival in front):
            front = [old for old in front if not _undercuts(mix, old, longest, count_matters)]
            front.append(mix)
            kept.append(mix)
    return kept


def _undercuts(mix: Mix, other: Mix, longest: float, count_matters: bool = False) -> bool:
    saving = other.fixed_cost - mix.fixed_cost
    return (
        saving >= 0
        and saving + (other.cost_per_length - mix.cost_per_length) * longest >= 0
        and (not count_matters or mix.channels <= other.channels)
    )


def _offers_by_level(mixes: list[Mix], levels: list[float], longest: float) -> list[list[Mix]]:
    """For each level, the mixes at least that large of which one is the cheapest."""
    waiting = mixes[::-1]
    front: list[Mix] = []
    offers = []
    for level in reversed(levels):
        while waiting and waiting[-1].capacity >= level:
            mix = waiting.pop()
            if not any(_undercuts(rival, mix, longest) for rival in front):
                front = [old for old in front if not _undercuts(mix, old, longest)] + [mix]
        offers.append(front)
    return offers[::-1]
