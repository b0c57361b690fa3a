"""The moves of the search on a mesh. Each changes the router's open links, and returns their cost.

That cost is infinite where the move is impossible or is sure to cost more than the ceiling.
"""

import math
from bisect import bisect

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.bounds.mesh_bound import Advice
from netdesign_heuristics.synthesis.search.protection import protect
from netdesign_heuristics.synthesis.search.router import WORK_PER_SOLVE, Router
from netdesign_heuristics.synthesis.search.shortest_paths import shortest_path
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE

DRAWS = 20  # tries to draw a closed link from all links, before the closed ones are listed
STEADY = 0.1  # the odds of dropping a link that the relaxation is sure of; one that it lacks has 1 more
NOISE = 0.5  # the most by which a closed link's price is changed in the choice of a detour
OPTIMISM = 0.8  # an added link is followed by a drop if it earns all but this share of its fixed cost
WHOLE_PATH = 0.7  # of the detours, those that replace a path from end to end rather than one link
MEMORY = 0.99  # of each kind's record, from one choice of moves to the next
LEAST_ODDS = 0.1  # of a kind of move, beside the best
MENDING = 0.7  # the chance that a move which breaks a row on building is extended by one more link
SPARING = 0.5  # the chance that a link goes where new ones leave a node with more than it needs
LEAST_DETERRENT = 0.05  # on a link that is closed, in typical costs for a typical flow


class MeshMoves:
    def __init__(self, router: Router, search: Search) -> None:
        self.router, self.search, self.case = router, search, router.case
        case = self.case
        self._barred = np.where(case.terms.allowed & (case.capacity > 0), 0.0, np.inf)
        self._capacity = np.maximum(case.capacity, TOLERANCE * case.typical_flow) / router.unit
        self._kinds = [self.drop, self.add, self.swap, self.cross, self.detour]
        self._made, self._work = np.zeros((2, len(self._kinds)))  # by kind; `choose` lets both fade
        self.made = 0  # moves that changed the cost and were allowed
        self._set_odds(case.cheapness, np.ones(case.links))

    def favour(self, advice: Advice) -> None:
        self._set_odds(advice.promise, STEADY + 1 - advice.shares)

    def _set_odds(self, to_add: Floats, to_drop: Floats) -> None:
        self._to_add, self._to_drop = to_add, to_drop * ~self.case.terms.kept
        self._add_odds = np.cumsum(to_add).tolist()

    def choose(self, count: int) -> list[int]:
        """Kinds of move, drawn by how many of each were made for the work that they took."""
        self._made *= MEMORY
        self._work *= MEMORY
        rates = (self._made + 1) / (self._work + self._work.mean() / 10 + 1)
        odds = np.maximum(rates, LEAST_ODDS * rates.max())
        return list(self.search.rng.choice(len(odds), count, p=odds / odds.sum()))

    def attempt(self, kind: int, cost: float, allowance: float) -> float:
        """Try a move from a mesh of this cost, which may rise by the allowance."""
        before = self.router.work
        trial = self._kinds[kind](cost + allowance)
        self._work[kind] += max(self.router.work - before, WORK_PER_SOLVE)
        if trial <= cost + allowance and not math.isclose(trial, cost, rel_tol=TOLERANCE):
            self._made[kind] += 1
            self.made += 1
        return trial

    def drop(self, ceiling: float) -> float:
        """Close a link."""
        link = self._draw(np.flatnonzero(self.router.is_open), self._to_drop)
        return math.inf if link < 0 else self._change([], [link], ceiling)

    def add(self, ceiling: float) -> float:
        """Open a link. If that does not pay, close one that it relieves."""
        router, link = self.router, self._closed_link()
        if link < 0:
            return math.inf
        before = router.flow.copy()
        cost = self._change([link], [], ceiling + OPTIMISM * max(0.0, router.charge[link]))
        if cost <= ceiling or cost == math.inf:
            return cost
        relieved = np.flatnonzero(router.flow < before)
        odds = np.zeros(len(before))
        odds[relieved] = (1 - router.flow[relieved] / before[relieved]) ** 2 * np.maximum(
            router.charge[relieved], 0
        )
        dropped = self._draw(relieved, odds * self._to_drop)
        return math.inf if dropped < 0 else self._change([], [dropped], ceiling)

    def swap(self, ceiling: float) -> float:
        """Open a link, and close one at one of its ends."""
        link = self._closed_link()
        dropped = (
            -1 if link < 0 else self._open_link_at(self.case.ports[self.search.rng.random() < 0.5][link])
        )
        return math.inf if dropped < 0 else self._change([link], [dropped], ceiling)

    def cross(self, ceiling: float) -> float:
        """Open a link, close one at each of its ends, and join their loose ends, as 2-opt does."""
        link, (tails, heads) = self._closed_link(), self.case.ports
        if link < 0:
            return math.inf
        dropped = [self._open_link_at(tails[link]), self._open_link_at(heads[link])]
        if min(dropped) < 0 or dropped[0] == dropped[1]:
            return math.inf
        one, other = (
            tails[gone] + heads[gone] - port[link]
            for gone, port in zip(dropped, self.case.ports, strict=True)
        )
        links = self.case.links_at[one]
        closing = self._draw(
            links[(tails[links] + heads[links] == one + other) & ~self.router.is_open[links]], self._to_add
        )
        return self._change([link] if closing < 0 else [link, closing], dropped, ceiling)

    def detour(self, ceiling: float) -> float:
        """Open what some flow needs to avoid a link, and close that link unless it is overloaded."""
        router, arrays, rng = self.router, self.case.arrays, self.search.rng
        overloaded = np.flatnonzero(router.flow > self._capacity * (1 + FLOW_TOLERANCE))
        if overloaded.size:
            link = self._draw(overloaded, router.flow)
        else:
            link = self._draw(np.flatnonzero(router.flow), self._to_drop)
        if link < 0:
            return math.inf
        ends, amount, freed = (
            (arrays.tail[link], arrays.head[link]),
            router.flow[link],
            np.zeros(self.case.links),
        )
        if rng.random() < WHOLE_PATH and (found := router.path_over(link, rng.random())) is not None:
            commodity, path, amount = found
            ends, freed[path] = (arrays.source[commodity], arrays.target[commodity]), amount

        # A link that only this flow would use costs its charge, and a full one the room that it lacks.
        staying = router.is_open & (router.flow > freed)
        spread = np.maximum(router.charge, 0) / np.minimum(amount, self._capacity)
        lacking = np.clip((router.flow - freed - self._capacity) / amount + 1, 0, 1)
        extra = np.where(staying, lacking * self.case.typical_cost / amount, spread)
        lengths = router.rate + self._barred + extra * rng.uniform(1 - NOISE, 1 + NOISE, len(extra))
        lengths[link] = np.inf
        way = shortest_path(router.graph, lengths, *ends)
        if not (added := [step for step in way if not router.is_open[step]]):
            return math.inf
        if overloaded.size:
            return self._change(added, [], ceiling)
        freed[[link, *way]] = 0.0
        saving = np.maximum(router.charge[~staying & (freed > 0)], 0).sum()  # of links that may fall idle
        return self._change(added, [link], ceiling + float(saving))

    def _change(self, added: list[int], dropped: list[int], ceiling: float) -> float:
        router, case, rng = self.router, self.case, self.search.rng
        for link in added:
            router.is_open[link] = True
        for link in dropped:
            router.is_open[link] = False
        self._mend(added, dropped)
        if dropped and case.instance.routes > 1 and not self._restore_routes(added, dropped):
            return math.inf
        if router.concave and added:
            router.take_tangents(added, rng.lognormal())
        spread = max(
            (router.charge[link] / router.flow[link] for link in dropped if router.flow[link]), default=0.0
        )
        cost = router.route(
            self.search.deadline, ceiling, max(float(spread), LEAST_DETERRENT * case.typical_cost)
        )
        return cost if cost == math.inf else cost - router.close_idle_links()

    def _restore_routes(self, added: list[int], dropped: list[int]) -> bool:
        """Buy the links that the demands now lack. One at the far end of a new link may then be spared."""
        case, is_open, rng = self.case, self.router.is_open, self.search.rng
        prices = np.where(case.terms.allowed, case.prices * rng.uniform(1, 1 + NOISE, case.links), np.inf)
        prices[dropped], before = np.inf, is_open.copy()
        if not protect(case, is_open, prices):
            return False
        bought = np.flatnonzero(is_open & ~before).tolist()
        added += bought
        for port in [ends[link] for link in bought for ends in case.ports]:
            surplus = is_open[case.links_at[port]].sum() > case.instance.routes
            spared = self._open_link_at(port) if surplus and rng.random() < SPARING else -1
            if spared >= 0 and spared not in added:
                is_open[spared], prices[spared] = False, np.inf
                dropped.append(spared)
        return not bought or protect(case, is_open, prices)

    def _mend(self, added: list[int], dropped: list[int]) -> None:
        """Go on opening and closing links while a row such as a count or a degree is broken."""
        router, rng = self.router, self.search.rng
        while (links := router.remedies(rng)) is not None and rng.random() < MENDING:
            odds = np.where(router.is_open, self._to_drop, self._to_add)
            odds[added + dropped] = 0.0
            if (link := self._draw(links, odds)) < 0:
                return
            (dropped if router.is_open[link] else added).append(link)
            router.is_open[link] = not router.is_open[link]

    def _closed_link(self) -> int:
        odds, is_open, random = self._add_odds, self.router.is_open, self.search.rng.random
        for _ in range(DRAWS):
            if (
                not is_open[link := bisect(odds, odds[-1] * random(), hi=len(odds) - 1)]
                and self._to_add[link]
            ):
                return link
        return self._draw(np.flatnonzero(~is_open), self._to_add)

    def _open_link_at(self, port: int) -> int:
        links = self.case.links_at[port]
        return self._draw(links[self.router.is_open[links]], self._to_drop)

    def _draw(self, links: Ints, odds: Floats) -> int:
        """One of the links, by their odds; -1 if none has any."""
        sums = odds[links].cumsum()
        if not (len(sums) and sums[-1] > 0):
            return -1
        return int(links[sums.searchsorted(sums[-1] * self.search.rng.random(), side="right")])
