"""The best heuristic: a first design at once, the flow bound, then annealing and bounding by turns."""

import math

from netdesign_heuristics.backbone.exact.branching import Tree
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.search.cycles import temperatures
from netdesign_heuristics.backbone.search.local_search import LocalSearch, offer_if_trivial
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance

FEW_LINKS, SOME_LINKS = 10, 16  # HiGHS raises the bound faster than the tree below, and slower above
PATIENCE = 2  # iterations without a gain, in squares of the number of links, before HiGHS takes over
LONG_PATIENCE = 25  # and before giving up, where nothing comes next
HURRY = 3  # while there is no design, the first dive comes after so many times fewer rounds of the root
LEAST_BRANCHES, MOST_BRANCHES = 0.1, 2.0  # for each step of annealing
STALE_FOR_A_BRANCH = 2  # steps without a gain, in squares of the number of links, until each earns a branch


@configured(BackboneParameters)
def heuristic(instance: BackboneInstance, search: Search, parameters: BackboneParameters) -> None:
    """Annealing on link designs with a fast router as its judge, and branching on a flow relaxation."""
    if offer_if_trivial(instance, search) or not (state := BackboneState.of(instance, search)).searchable:
        return
    progress = search.state.get(Progress)
    if progress is None or progress.local.state is not state:
        progress = search.state.keep(Progress(state, search, parameters))
    local, root = progress.local, state.root
    local.search = search

    rounds = parameters.root_rounds if search.design is not None else parameters.root_rounds // HURRY
    while root.rounds < max(1, rounds) and root.bound <= root.hopeless:
        root.take_round(search)
        if search.stopped:
            return
    if root.bound > root.hopeless and search.design is None:
        return

    patience = (PATIENCE if search.brief else LONG_PATIENCE) * len(instance.links) ** 2
    for iteration in search.steps():
        outcome = progress.step()
        if search.recording:
            current = local.appraisal.value(local.walk.level).cost
            search.record(
                iteration=iteration, outcome=outcome, current=current, cost=search.cost, bound=search.bound
            )
        hand_over = search.brief and len(instance.links) <= FEW_LINKS
        if progress.stale > patience and (hand_over or not progress.bound_can_rise):
            break
    local.settle()


class Progress:
    """Where the heuristic stands, so that its next turn goes on from there."""

    def __init__(self, state: BackboneState, search: Search, parameters: BackboneParameters) -> None:
        self.local = local = LocalSearch(state, search)
        # The first design: shortest paths, and the links that carry their peak loads.
        local.adopt()
        local.consider(state.costs.buildable(state.costs.levels_for(state.router.peak_loads())))
        self.root, self.stale = state.root, 0
        self._temperatures = temperatures(local, state.root, parameters)
        self._tree: Tree | None = None
        self._begun, self._credit = False, 0.0

    @property
    def bound_can_rise(self) -> bool:
        return (
            self.local.search.bounding
            and self.root.bound > -math.inf
            and (self._tree is None or self._tree.growing)
        )

    def step(self) -> str:
        """One judged move, or one piece of work on the bound. Says which."""
        local, root, relaxation = self.local, self.root, self.root.relaxation
        if not self._begun:
            self._begun = True
            local.appraisal.heed(root.volume.best[relaxation.side])
            for row in relaxation.inequalities(root.volume.best, root.rows):
                local.require(row)
        before = local.cost
        if self._credit >= 1 and self.bound_can_rise:
            self._credit, outcome = self._credit - 1, "branch"
            if self._tree is None and root.rising:
                root.take_round(local.search)
            else:
                self._tree = self._tree or Tree(root, local)
                self._tree.step()
        else:
            # The longer annealing goes without a gain, the more of the work goes to the bound.
            earned = LEAST_BRANCHES + self.stale / (STALE_FOR_A_BRANCH * len(local.arrays.links) ** 2)
            self._credit += min(MOST_BRANCHES, local.search.favour * earned)
            outcome = local.step(next(self._temperatures))
        self.stale = 0 if local.cost < before else self.stale + 1
        return outcome


def time_share(instance: BackboneInstance) -> float:
    """The heuristic's share of the time. HiGHS keeps up while the links are few, or there is one period."""
    return 0.5 if len(instance.links) <= SOME_LINKS or len(instance.periods) == 1 else 0.9
