"""What a link costs: the cheapest mix of channels for each load.

The cost of a link is a staircase in its load. Which mix is cheapest on a step depends on the
link's length, so a tariff keeps, for each level of capacity, every mix that can win at some length.
Mixes are the rows of an array: capacity, fixed cost, and cost per length.
"""

from dataclasses import dataclass

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.errors import InputError

MOST_MIXES = 50_000
CAPACITY, FIXED_COST, COST_PER_LENGTH = range(3)
#: Ranges of length are divided down to this share of the longest. What is still in doubt then is kept.
FINEST_RANGE = 1e-6
#: Two sums of the same prices may differ by this share.
ROUNDING = 1e-14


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
    between_users: Floats, at_ports: Floats, *, heaviest: float, longest: float, max_channels: float
) -> Tariff:
    """Tabulate loads up to `heaviest` and lengths up to `longest`, from the single channels."""
    mixes = [
        _useful_mixes(channels, heaviest, longest, max_channels) for channels in (between_users, at_ports)
    ]
    levels = np.unique(np.concatenate(mixes)[:, CAPACITY])
    offers = [_offers_by_level(kind, levels, longest) for kind in mixes]
    width = np.arange(max(kind.shape[1] for kind in offers))
    table = np.array([kind[:, width % kind.shape[1]] for kind in offers])
    return Tariff(levels, table[..., FIXED_COST].copy(), table[..., COST_PER_LENGTH].copy())


def _useful_mixes(channels: Floats, heaviest: float, longest: float, max_channels: float) -> Floats:
    """The mixes that may be the cheapest for some load and length, largest first."""
    channels = np.minimum(channels, [heaviest, np.inf, np.inf])

    def joined(mixes: Floats, more: Floats) -> tuple[Floats, Bools]:
        """The useful ones of both, and which of them are new."""
        both = np.concatenate([mixes, np.minimum(more, [heaviest, np.inf, np.inf])])
        useful = _undominated(both, longest)
        if len(useful) > MOST_MIXES:
            raise InputError(
                f"channels: more than {MOST_MIXES:,} mixes can be the cheapest for loads up to "
                f"{heaviest:g}; set max_channels, or leave out the smallest channel type"
            )
        return both[useful], useful >= len(mixes)

    mixes, new = joined(channels[:0], channels)
    if max_channels * channels[:, CAPACITY].min() < heaviest:
        count = 1  # each round allows one more channel on a link
        while count < max_channels and new.any():
            mixes, new = joined(mixes, (mixes[new, None] + channels).reshape(-1, 3))
            count += 1
        return mixes
    for channel in channels[np.argsort(-channels[:, CAPACITY])]:
        lot = 1  # lots of 1, 2, 4, ... channels add up to any count
        while (lot - 1) * channel[CAPACITY] < heaviest:
            mixes, _ = joined(mixes, np.vstack([mixes, np.zeros(3)]) + lot * channel)
            lot *= 2
    return mixes


def _undominated(mixes: Floats, longest: float) -> Ints:
    """The positions of the mixes, largest first, that may be cheaper than all larger ones at some length."""
    order = np.argsort(-mixes[:, CAPACITY], kind="stable")
    useful, ranges = np.zeros(len(mixes), np.bool_), [(0.0, longest, order)]
    while ranges:
        start, end, rivals = ranges.pop()
        capacity, fixed_cost, cost_per_length = mixes[rivals].T
        near, far = fixed_cost + cost_per_length * start, fixed_cost + cost_per_length * end
        # One mix is the cheapest at each end of the range. Only a mix below their crossing can beat both.
        first, last = _cheapest_as_large(capacity, near), _cheapest_as_large(capacity, far)
        wins = (first == np.arange(len(rivals))) | (last == np.arange(len(rivals)))
        lead, lag = np.maximum(0.0, near[last] - near[first]), np.maximum(0.0, far[first] - far[last])
        in_doubt = ~wins & (
            lag * near + lead * far < (lag * near[first] + lead * far[first]) * (1 - ROUNDING)
        )
        if in_doubt.sum() <= wins.sum() / 2 or end - start <= FINEST_RANGE * longest:
            useful[rivals[wins | in_doubt]] = True
        else:
            middle = (start + end) / 2
            ranges += [(start, middle, rivals[wins | in_doubt]), (middle, end, rivals[wins | in_doubt])]
    return order[useful[order]]


def _cheapest_as_large(capacity: Floats, cost: Floats) -> Ints:
    """For mixes by falling capacity: the first of the cheapest that are at least as large as each."""
    record = cost < np.minimum.accumulate(np.append(np.inf, cost[:-1])) * (1 - ROUNDING)
    last_as_large = np.searchsorted(-capacity, -capacity, side="right") - 1
    return np.asarray(np.maximum.accumulate(np.arange(len(cost)) * record)[last_as_large])


def _offers_by_level(mixes: Floats, levels: Floats, longest: float) -> Floats:
    """Level by offer: the mixes at least that large of which one is the cheapest."""
    shortest = mixes[:, FIXED_COST].tolist()
    farthest = (mixes[:, FIXED_COST] + mixes[:, COST_PER_LENGTH] * longest).tolist()
    fronts: list[list[int]] = [[0]]  # of the first so many mixes
    for mix, (near, far) in enumerate(zip(shortest[1:], farthest[1:], strict=True), start=1):
        fronts.append([old for old in fronts[-1] if shortest[old] < near or farthest[old] < far] + [mix])
    width = max(map(len, fronts))
    padded = np.array([front + front[:1] * (width - len(front)) for front in fronts])
    last_as_large = np.searchsorted(-mixes[:, CAPACITY], -levels * (1 - ROUNDING), side="right") - 1
    return np.asarray(mixes[padded[last_as_large]])
