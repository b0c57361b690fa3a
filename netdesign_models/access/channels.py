"""The checker's own search for a link's cheapest channels. It shares nothing with the tariff."""

import math
from collections.abc import Mapping
from fractions import Fraction

from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.tolerances import TOLERANCE, exceeds

Mix = dict[str, int]  # how many channels of each type

#: Two sums of the same numbers may differ by this share.
ROUNDING = 1e-14
#: Capacities are compared as fractions with denominators up to this, so that 622.08 is exactly 4 x 155.52.
LARGEST_DENOMINATOR = 10**6


class Catalogue:
    """The types of channel, with their capacities as whole multiples of one grain."""

    def __init__(self, instance: AccessInstance) -> None:
        self._instance, table = instance, instance.channels
        self.capacity: dict[str, float] = dict(zip(table["id"], table["capacity"].tolist(), strict=True))
        columns = (table[name].tolist() for name in ("fixed_cost", "cost_per_length", "port_cost"))
        self._prices = dict(zip(table["id"], zip(*columns, strict=True), strict=True))
        limited = {name: size for name, size in self.capacity.items() if size < math.inf}
        smallest = min(limited.values(), default=1.0)
        ratios = {name: _simplest(size / smallest) for name, size in limited.items()}
        denominator = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        self._grain = smallest / denominator
        self._grains = {name: int(ratio * denominator) for name, ratio in ratios.items()}

    def prices(self, user: str, node: str) -> dict[str, float]:
        """Of one channel of each type on a link."""
        instance = self._instance
        target = instance.node_index[node]
        length, at_port = (
            instance.length.item(instance.node_index[user], target),
            target >= len(instance.users),
        )
        return {
            name: fixed + rate * length + port * at_port for name, (fixed, rate, port) in self._prices.items()
        }

    def cost(self, user: str, node: str, mix: Mapping[str, float]) -> float:
        prices = self.prices(user, node)
        return math.fsum(prices[name] * count for name, count in mix.items())

    def covers(self, mix: Mapping[str, float], load: float) -> bool:
        """Whether these channels may stand on one link, and carry this load."""
        capacity = sum(self.capacity[name] * count for name, count in mix.items() if count)
        return 1 <= sum(mix.values()) <= self._instance.max_channels and not exceeds(load, capacity)

    def cheapest(self, user: str, node: str, load: float) -> Mix:
        """The cheapest mix for a link; no channels if none covers the load."""
        prices, need = self.prices(user, node), math.ceil(load / (1 + TOLERANCE) / self._grain)
        # The division may have rounded either way, and a link has a channel even with no load.
        need = max(1, need - 1 + sum(bool(exceeds(load, tried * self._grain)) for tried in (need - 1, need)))
        sizes = {name: min(self._grains.get(name, need), need) for name in prices}
        names = sorted(prices, key=lambda name: (float(f"{prices[name] / sizes[name]:.13e}"), -sizes[name]))
        counts = _cheapest_cover(
            [sizes[name] for name in names],
            [prices[name] for name in names],
            need,
            self._instance.max_channels,
        )
        return {name: count for name, count in zip(names, counts, strict=False) if count}


def _simplest(ratio: float) -> Fraction:
    simple = Fraction(ratio).limit_denominator(LARGEST_DENOMINATOR)
    return simple if math.isclose(simple, ratio, rel_tol=ROUNDING) else Fraction(ratio)


def _cheapest_cover(sizes: list[int], prices: list[float], need: int, slots: float) -> tuple[int, ...]:
    """Branch and bound on the count of each type, best value for money first.

    Where prices are in proportion to sizes, every mix ties on value. Two things keep that quick: a need is
    rounded up to what the remaining sizes can add up to, and no remainder is tried twice at the same cost.
    """
    budget, best = math.inf, tuple[int, ...]()
    tried: dict[tuple[int, int, float], float] = {}
    stack: list[tuple[tuple[int, ...], int, float, float]] = [((), need, 0.0, math.inf)]
    while stack:
        counts, rest, spent, most = stack.pop()
        kind, free = len(counts), slots - sum(counts)
        size, price, later = sizes[kind], prices[kind], sizes[kind + 1 :]
        rest += -rest % math.gcd(size, *later)
        enough = -(-rest // size)
        if enough <= free and spent + enough * price < budget * (1 - ROUNDING):
            budget, best = spent + enough * price, (*counts, enough)
        count = int(min(most, enough - 1, free - 1))
        if not later or count < 0 or spent + rest * price / size >= budget * (1 - ROUNDING):
            continue
        left, paid = rest - count * size, spent + count * price
        if paid + left * prices[kind + 1] / later[0] >= budget * (1 - ROUNDING):
            continue  # and with fewer of this type it would be dearer still
        if left > (free - count) * max(later) and size >= max(later):
            continue
        stack.append((counts, rest, spent, count - 1))
        remainder = (kind + 1, left, free - count)
        if left <= (free - count) * max(later) and paid < tried.get(remainder, math.inf) * (1 - ROUNDING):
            tried[remainder] = paid
            stack.append(((*counts, count), left, paid, math.inf))
    return best
