"""Small sets of links around a design, on which HiGHS solves an edited model whatever its edit is."""

import numpy as np

from netdesign_heuristics.concentrator.edits import reading_of
from netdesign_heuristics.concentrator.search.regions import BLUR, nearest_terminals
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.designs import links_in
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.verdict import Design

TO_OPEN, TO_SHUT = 4, 3  # the links that a terminal of a region gains, by the state of their sites
REGIONS = 0.75  # the share of neighbourhoods that are a region; the others are spread over all terminals
CONTINUOUS = 8  # a link whose share may be a fraction is about so many times less work than a whole one


def links_near(
    instance: ConcentratorInstance, search: Search, design: Design, size: int
) -> ConcentratorInstance:
    """The instance with the design's links, those that the edit insists on, and about `size` more."""
    rng, cost = search.rng, _costs(instance, search)
    kept = np.zeros(cost.shape, np.bool_)
    for terminal, site in links_in(design):
        kept[instance.terminal_index[terminal], instance.site_index[site]] = True
    opened, site_of = np.asarray(kept.any(axis=0)), kept.argmax(axis=1)
    opened[[instance.site_index[site] for site in design.get("idle_sites", ())]] = True
    if search.edit is not None and search.edit.widened.sum() > len(instance.sites):
        size *= CONTINUOUS
    if size >= np.isfinite(instance.cost).sum():
        return instance

    if size:
        offered = np.where(kept, np.inf, cost)
        if rng.random() < REGIONS:
            kept |= _region(instance.cost, offered, opened, site_of, size, rng)
        else:
            kept |= _cheapest_moves(offered, opened, size, rng)
        only_choice = np.isfinite(cost).sum(axis=1) == 1
        kept[only_choice] |= np.isfinite(cost[only_choice])
    kept[_required(instance, search)] = True
    return instance.with_links(kept)


def _region(
    cost: Floats, offered: Floats, opened: Bools, site_of: Ints, size: int, rng: np.random.Generator
) -> Bools:
    """A few of the offered links for each terminal around a random site."""
    anchor = rng.choice(np.flatnonzero(opened) if opened.any() else len(opened))
    rank = (cost <= cost[:, [anchor]]).sum(axis=1)  # of the anchor among each terminal's sites
    terminals = max(1, size // (TO_OPEN + TO_SHUT))
    region, links = nearest_terminals(1.0 * rank, site_of, terminals, rng), np.zeros(cost.shape, np.bool_)
    widening = max(1.0, terminals / len(cost))
    for sites, count in (opened, TO_OPEN), (~opened, TO_SHUT):
        links[region] |= _cheapest(np.where(sites, offered[region], np.inf), int(widening * count), rng)
    return links


def _cheapest_moves(offered: Floats, opened: Bools, size: int, rng: np.random.Generator) -> Bools:
    """The offered links that cost least, among those to the open sites and to a few others."""
    sites, links = opened | (rng.random(len(opened)) < size / offered.size), np.zeros(offered.shape, np.bool_)
    if sites.any():
        links[:, sites] = _cheapest(offered[:, sites].reshape(1, -1), size, rng).reshape(len(offered), -1)
    return links


def _costs(instance: ConcentratorInstance, search: Search) -> Floats:
    """The links' costs under the edit, as far as that can be read."""
    reading = reading_of(instance, search)
    return instance.cost if reading.hopeless else reading.arrays.cost[reading.group]


def _cheapest(cost: Floats, count: int, rng: np.random.Generator) -> Bools:
    """In each row, about the `count` cheapest of the finite entries. Ties are broken at random."""
    shuffled, count = rng.permutation(cost.shape[1]), min(count, cost.shape[1])
    blurred = cost[:, shuffled] * rng.uniform(1, BLUR, cost.shape)
    chosen = np.zeros(cost.shape, np.bool_)
    np.put_along_axis(chosen, shuffled[np.argpartition(blurred, count - 1, axis=1)[:, :count]], True, axis=1)
    return np.asarray(chosen & np.isfinite(cost))


def _required(instance: ConcentratorInstance, search: Search) -> tuple[Ints, Ints]:
    """The terminals and sites of the links whose bounds do not let them be left out."""
    edit, links = search.edit, []
    if edit is not None:
        keys = map(edit.program.key, np.flatnonzero((edit.milp.lower > 0) & ~edit.added).tolist())
        links = [index for name, index in keys if name == "assign"]
    positions = [(instance.terminal_index[terminal], instance.site_index[site]) for terminal, site in links]
    terminal, site = np.array(positions, np.int64).reshape(-1, 2).T
    return terminal, site
