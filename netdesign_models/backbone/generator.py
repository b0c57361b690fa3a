"""Random backbone instances of the paper's shape."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from netdesign_models.backbone.catalogue import equipment
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, unknown

SIDE = 1000
USUAL_DEGREE = 5
MOST_VALUES = 50_000_000
PATTERNS = ("uniform", "daily")

Pair = tuple[int, int]


def generate(
    *,
    seed: int = 0,
    nodes: int = 12,
    links: int | None = None,
    periods: int = 4,
    mean_demand: float = 300,
    pattern: str = "uniform",
    diversification: float = 0.5,
    routing: str = "dynamic",
    failures: str = "links",
    max_hops: int | None = None,
    risk_groups: int = 0,
    restoration: float = 0,
) -> BackboneInstance:
    """Nodes over a square, a ring through them and short chords, SDH equipment, and traffic for every pair.

    There are two `links` a node unless you say otherwise. `pattern` is `uniform`, as in the paper, or
    `daily`. Each of the `risk_groups` is a duct that a chord shares with a link beside it. The ring makes
    a diversification of 0.5 possible; a smaller one, or `max_hops`, may need more links than are given.
    """
    pairs = nodes * (nodes - 1) // 2
    links = min(2 * nodes, max(nodes, pairs)) if links is None else links
    if not 2 <= nodes <= 1000 or not nodes <= links <= max(nodes, pairs):
        raise InputError("nodes must be from 2 to 1,000, and links from one a node to one for each pair")
    if not 0 <= risk_groups <= links - nodes:
        raise InputError(f"risk_groups must be from 0 to the number of chords, {links - nodes}")
    if not 0 < diversification <= 1:
        raise InputError("diversification must be above 0 and at most 1")
    places = np.random.default_rng([seed, 1]).integers(0, SIDE, (nodes, 2)).astype(np.float64)
    distance = np.hypot(*(places[:, None] - places).transpose(2, 0, 1))
    tour = _short_tour(distance)
    ring = list(zip(tour, [*tour[1:], tour[0]], strict=True))
    chosen = ring + _chords(distance, ring, links - nodes, math.ceil(min(nodes, 1 / diversification) - 1e-9))
    names = [f"n{node + 1}" for node in range(nodes)]
    demands = random_demands(names, periods, seed, mean_demand=mean_demand, pattern=pattern)
    raw: dict[str, Any] = {
        "name": f"backbone-{nodes}-{links}-{periods}-seed{seed}",
        "routing": routing,
        "diversification": diversification,
        "failures": failures,
        "restoration": restoration,
        "nodes": [{"id": name, "x": x, "y": y} for name, (x, y) in zip(names, places.tolist(), strict=True)],
        "links": [
            {"id": f"l{row + 1}", "source": names[a], "target": names[b], "length": round(distance[a, b])}
            for row, (a, b) in enumerate(chosen)
        ],
        **equipment(),
        "demands": demands if max_hops is None else [{**row, "max_hops": max_hops} for row in demands],
    }
    if risk_groups:
        raw["risk_groups"] = [
            {"id": f"duct{row + 1}", "links": [f"l{link + 1}" for link in duct]}
            for row, duct in enumerate(_ducts(places, chosen)[:risk_groups])
        ]
    return BackboneInstance.from_dict(raw)


def random_demands(
    nodes: Sequence[str], periods: int, seed: int, *, mean_demand: float = 300, pattern: str = "uniform"
) -> list[dict[str, Any]]:
    """Rows of `demands` for every pair. More periods extend the same series.

    `uniform` draws every value on its own. With `daily`, the periods make one day and each node has a busy
    hour of its own, so that the peaks of different pairs do not coincide.
    """
    pairs = list(combinations(range(len(nodes)), 2))
    if pattern not in PATTERNS:
        raise InputError(unknown("pattern", pattern, PATTERNS))
    if periods < 1 or not 1 <= mean_demand <= 1e12:
        raise InputError("periods must be at least 1, and mean_demand from 1 to 1e12")
    if periods * len(pairs) > MOST_VALUES:
        raise InputError(f"{len(pairs):,} pairs in {periods:,} periods make over {MOST_VALUES:,} values")
    if not pairs:
        return []
    rng = np.random.default_rng([seed, 2])
    if pattern == "uniform":
        level = rng.uniform(0, 2, (periods, len(pairs)))
    else:
        busy_hour, size = rng.random(len(nodes)), rng.uniform(0.5, 1.5, len(nodes))
        activity = size * (1 + 0.9 * np.cos(2 * np.pi * (np.arange(periods)[:, None] / periods - busy_hour)))
        level = activity[:, pairs].prod(axis=2) * rng.uniform(0.9, 1.1, (periods, len(pairs)))
    values = np.ceil(mean_demand * level).T.tolist()
    return [
        {"source": nodes[source], "target": nodes[target], "values": series}
        for (source, target), series in zip(pairs, values, strict=True)
    ]


def _short_tour(distance: Floats) -> list[int]:
    """A tour that no reversal of a stretch shortens."""
    tour, improved = np.arange(len(distance)), True
    while improved:
        improved = False
        for first in range(len(tour) - 2):
            after = np.roll(tour, -1)
            change = distance[tour[first], tour] + distance[after[first], after]
            change -= distance[tour[first], after[first]] + distance[tour, after]
            last = first + 2 + int(change[first + 2 :].argmin())
            if change[last] < -1e-9:
                tour[first + 1 : last + 1] = tour[last:first:-1].copy()
                improved = True
    return [int(node) for node in tour]


def _chords(distance: Floats, ring: list[Pair], count: int, least_degree: int) -> list[Pair]:
    """The shortest pairs: first at nodes with too few links, and last at nodes with many."""
    free = np.triu(distance + 1, 1)
    free[free == 0] = np.inf
    for a, b in ring:
        free[a, b] = free[b, a] = np.inf
    degree, chords = np.full(len(distance), 2), []
    for _ in range(count):
        burden = 4 * SIDE * (np.maximum(0, degree + 1 - USUAL_DEGREE) - (degree < least_degree))
        a, b = divmod(int((free + burden + burden[:, None]).argmin()), len(distance))
        free[a, b] = np.inf
        degree[[a, b]] += 1
        chords.append((a, b))
    return chords


def _ducts(places: Floats, links: list[Pair]) -> list[Pair]:
    """Each chord with the link that leaves a node at the least angle to it, the narrowest angles first."""

    def angle(link: int, other: int) -> float:
        (node,) = set(links[link]) & set(links[other])
        one, two = (complex(*(places[sum(links[end]) - node] - places[node])) for end in (link, other))
        return abs(float(np.angle(one * two.conjugate())))

    ducts = [
        min(
            (angle(chord, other), other, chord)
            for other in range(chord)
            if set(links[other]) & set(links[chord])
        )
        for chord in range(len(places), len(links))
    ]
    return [(other, chord) for _, other, chord in sorted(ducts)]
