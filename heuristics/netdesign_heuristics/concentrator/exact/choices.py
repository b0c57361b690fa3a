"""The ways to split a branch, and which of them promises most."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.bounds.relaxation import CLOSED, FREE, OPEN, Branch
from netdesign_heuristics.concentrator.exact.clusters import Clusters
from netdesign_heuristics.concentrator.exact.fixing import restrict
from netdesign_heuristics.concentrator.search.incumbent import favourites
from netdesign_models.core.arrays import Ints

DOUBTFUL_SITE, DOUBTFUL_CLUSTER = 0.02, 0.1  # how far from whole the number of open sites must be
PRIOR = 0.3  # the usual gain counts for this many trials of each cluster


class SiteChoice(NamedTuple):
    """Open more, or fewer, sites of a cluster than the averaged solution's fractional `opened`."""

    clusters: Clusters
    cluster: int
    opened: float
    more: bool

    def apply(self, arrays: ConcentratorArrays, branch: Branch) -> Branch | None:
        """The part of the branch that obeys this choice; None if no part does."""
        line, begins, ends = self.clusters
        begin, end = begins[self.cluster], ends[self.cluster]
        if end - begin == 1:
            state = branch.state.copy()
            state[line[begin]] = OPEN if self.more else CLOSED
            return restrict(arrays, branch, state, np.ones(len(branch.links.site), np.bool_))
        least, most = (int(self.opened) + 1, end - begin) if self.more else (0, int(self.opened))
        smaller = np.searchsorted(branch.quotas[:, 1] - branch.quotas[:, 0], end - begin)
        quotas = np.concatenate(
            (branch.quotas[:smaller], [[begin, end, least, most]], branch.quotas[smaller:])
        )
        return branch._replace(line=line, quotas=quotas)


class LinkChoice(NamedTuple):
    """Pin a terminal to a site, or bar it from there."""

    terminal: int
    site: int
    pin: bool

    def apply(self, arrays: ConcentratorArrays, branch: Branch) -> Branch | None:
        """The part of the branch that obeys this choice; None if no part does."""
        keep = np.ones(len(branch.links.site), np.bool_)
        own = slice(*branch.links.start[self.terminal : self.terminal + 2])
        keep[own] = (branch.links.site[own] == self.site) == self.pin
        return restrict(arrays, branch, branch.state.copy(), keep)


Choice = SiteChoice | LinkChoice


class PseudoCosts:
    """Remembers how much opening fewer (row 0) or more (row 1) of each cluster has lifted the bound."""

    def __init__(self, arrays: ConcentratorArrays, clusters: Clusters) -> None:
        self.clusters = clusters
        self.gains, self.trials = np.zeros((2, 2, len(clusters.begin)))
        sizes = clusters.end - clusters.begin
        upkeep = clusters.totals(arrays.step_cost[:, -1]) / sizes
        self.importance = (0.05 + upkeep / (upkeep.max() or 1.0)) * sizes**0.25
        self.least_doubt = np.where(sizes == 1, DOUBTFUL_SITE, DOUBTFUL_CLUSTER)
        self.least_free = np.minimum(sizes, 2)

    def learn(self, choice: SiteChoice, gain: float) -> None:
        """Note what a choice added to the bound, per unit that it moved the averaged solution."""
        moved = 1 - choice.opened % 1 if choice.more else choice.opened % 1
        self.gains[int(choice.more), choice.cluster] += max(0.0, gain) / max(moved, 0.1)
        self.trials[int(choice.more), choice.cluster] += 1

    def ranked(self, branch: Branch, ascent: Ascent) -> Ints:
        """The clusters with a fractional number of open sites, those first that promise most both ways."""
        fraction = self.clusters.totals(ascent.site_share) % 1
        free = self.clusters.totals(1.0 * (branch.state == FREE))
        doubtful = np.flatnonzero(
            (np.minimum(fraction, 1 - fraction) > self.least_doubt) & (free >= self.least_free)
        )
        usual = self.gains.sum() / self.trials.sum() if self.gains.any() else 1.0
        fewer, more = (self.gains + PRIOR * usual) / (self.trials + PRIOR)
        promise = fewer * fraction * more * (1 - fraction) * self.importance
        return doubtful[np.argsort(-promise[doubtful], kind="stable")]

    def split(self, cluster: int, ascent: Ascent) -> list[SiteChoice]:
        """The two choices for a cluster, the likelier first."""
        line, begin, end = self.clusters
        count = float(ascent.site_share[line[begin[cluster] : end[cluster]]].sum())
        likelier = count % 1 > 0.5
        return [SiteChoice(self.clusters, cluster, count, more) for more in (likelier, not likelier)]


def split_on_link(branch: Branch, narrowed: Branch, ascent: Ascent) -> list[LinkChoice]:
    """The favourite link of a large terminal that is torn between sites, unless it was just dropped."""
    favourite, loyalty = branch.pinned.copy(), np.empty(len(branch.pinned))
    favourites(branch.links, ascent.link_share, narrowed.state != CLOSED, favourite, loyalty)
    torn = (1.001 - loyalty) * ascent.volume.scale
    terminal = int(np.argmax(np.where(narrowed.pinned == UNASSIGNED, torn, -1.0)))
    site, own = int(favourite[terminal]), slice(*narrowed.links.start[terminal : terminal + 2])
    if site not in narrowed.links.site[own]:
        return []
    return [LinkChoice(terminal, site, True), LinkChoice(terminal, site, False)]
