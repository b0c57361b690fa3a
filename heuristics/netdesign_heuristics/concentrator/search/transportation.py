"""Exact assignment when all demands are equal: a transportation problem."""

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, Links
from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Floats, Ints


@kernel
def transport(links: Links, cost: Floats, seats: Ints, site_of: Ints) -> bool:
    """Seat every terminal at least cost, by successive shortest paths; False if they do not fit.

    Each new terminal takes the cheapest chain of displacements that ends at a free seat.
    `price` is the worth of one more seat at each site. It keeps the steps of a chain
    non-negative, as Dijkstra's algorithm needs.
    """
    start, link_site, link_cost = links
    sites = len(seats)
    price = np.empty(sites, np.float64)
    begin = np.zeros(sites + 1, np.int64)  # a site's terminals are seated[begin : begin + taken]
    for site in range(sites):
        begin[site + 1], price[site] = begin[site] + seats[site], 0.0
    seated, seat_of = np.empty(begin[sites], np.int64), np.empty(len(site_of), np.int64)
    taken, reached = np.zeros(sites, np.int64), np.empty(sites, np.int64)
    distance, arriving = np.empty(sites, np.float64), np.empty(sites, np.int64)
    seen_by = np.zeros(sites, np.int64)

    for newcomer in range(len(site_of)):
        site_of[newcomer] = UNASSIGNED
        settled, found, site = 0, 0, UNASSIGNED  # reached[:settled] have their final distance
        while site == UNASSIGNED or taken[site] == seats[site]:
            for seat in range(1 if site == UNASSIGNED else taken[site]):
                mover, base, floor = newcomer, 0.0, -np.inf
                if site != UNASSIGNED:
                    mover, floor = seated[begin[site] + seat], distance[site]
                    base = floor - cost[mover, site] - price[site]
                for link in range(start[mover], start[mover + 1]):
                    target = link_site[link]
                    length = max(floor, base + link_cost[link] + price[target])
                    if seen_by[target] != newcomer + 1:
                        seen_by[target], reached[found] = newcomer + 1, target
                        found += 1
                    elif length >= distance[target]:
                        continue
                    distance[target], arriving[target] = length, mover
            if settled == found:
                return False
            nearest = settled
            for position in range(settled + 1, found):
                if distance[reached[position]] < distance[reached[nearest]]:
                    nearest = position
            site = reached[nearest]
            reached[nearest], reached[settled] = reached[settled], site
            settled += 1

        for position in range(settled):
            price[reached[position]] += distance[site] - distance[reached[position]]
        seat = begin[site] + taken[site]
        taken[site] += 1
        while site != UNASSIGNED:
            mover = arriving[site]
            vacated, origin = seat_of[mover], site_of[mover]
            seated[seat], seat_of[mover], site_of[mover] = mover, seat, site
            seat, site = vacated, origin
    return True
