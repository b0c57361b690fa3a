"""Access trees, wired together."""

from functools import partial

from netdesign.problems.problem import Neighbourhood, Problem
from netdesign_heuristics.access.bounds.cuts import RoundingCuts
from netdesign_heuristics.access.bounds.first_bound import first_bound
from netdesign_heuristics.access.edits import relaxed
from netdesign_heuristics.access.exact.reduction import reduce
from netdesign_heuristics.access.methods import heuristic
from netdesign_heuristics.access.search.construction import esau_williams, kruskal
from netdesign_heuristics.access.search.neighbourhoods import near_design
from netdesign_heuristics.access.search.tabu import tabu, tabu_diversified, tabu_simple
from netdesign_heuristics.core.search import Search
from netdesign_models.access.certificate import recompute_bound
from netdesign_models.access.checker import check, misstatements
from netdesign_models.access.description import DRAWING, describe
from netdesign_models.access.diagnosis import diagnose
from netdesign_models.access.formulations import FLOW, LOAD, STRONG, default_formulation, stated, tidy
from netdesign_models.access.generator import generate
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.formulation import Values
from netdesign_models.core.verdict import Design

#: With more links than this, HiGHS does not get past the Lagrangian bound within minutes.
MOST_ARCS_FOR_HIGHS = 15_000


def heuristic_share(instance: AccessInstance) -> float:
    """A large instance's designs go on improving for longer. With flat costs, its bound soon stops."""
    if instance.arcs <= MOST_ARCS_FOR_HIGHS:
        return 0.25
    return 0.55 if len(instance.arrays.levels) > 1 else 0.9


def reduce_share(instance: AccessInstance) -> float:
    """Where costs have steps, the Lagrangian bound and its branching gain far more than HiGHS does."""
    if instance.arcs > MOST_ARCS_FOR_HIGHS:
        return 1.0
    return 0.9 if len(instance.arrays.levels) > 1 else 0.5


def neighbourhood(instance: AccessInstance, search: Search, design: Design, size: int) -> Neighbourhood:
    return Neighbourhood(near_design(instance, search, design, size))


def refuted(instance: AccessInstance, design: Design) -> Values | None:
    """The parents settle all loads."""
    parent = design["parent"]
    if len(parent) < len(instance.users) or check(instance, {"parent": parent}).feasible:
        return None
    return {"connect": dict.fromkeys(parent.items(), 1.0)}


PROBLEM = Problem(
    summary="hang users from switch ports in trees, on the cheapest mix of channels",
    instance_type=AccessInstance,
    check=check,
    misstatements=misstatements,
    tidy=tidy,
    refuted=refuted,
    stated=stated,
    diagnose=diagnose,
    describe=describe,
    drawing=DRAWING,
    generate=generate,
    formulations=(STRONG, LOAD, FLOW),
    default_formulation=default_formulation,
    heuristics={
        "heuristic": heuristic,
        "kruskal": kruskal,
        "esau-williams": esau_williams,
        "tabu-simple": tabu_simple,
        "tabu": tabu,
        "tabu-diversified": tabu_diversified,
    },
    first_bound=first_bound,
    recompute_bound=recompute_bound,
    heuristic_share=heuristic_share,
    reduce=reduce,
    reduce_share=reduce_share,
    reads_edits=True,
    relaxed=relaxed,
    neighbourhood=neighbourhood,
    cuts={"strong": partial(RoundingCuts, by_load=False), "load": partial(RoundingCuts, by_load=True)},
)
