"""Concentrator location."""

from netdesign.problems.problem import Neighbourhood, Problem
from netdesign_heuristics.concentrator.bounds.first_bound import first_bound
from netdesign_heuristics.concentrator.edits import relaxed
from netdesign_heuristics.concentrator.exact.reduction import reduce
from netdesign_heuristics.concentrator.methods import heuristic, is_large
from netdesign_heuristics.concentrator.search.lagrangian import lagrangian
from netdesign_heuristics.concentrator.search.neighbourhoods import links_near
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.certificate import recompute_bound
from netdesign_models.concentrator.checker import check
from netdesign_models.concentrator.description import DRAWING, describe
from netdesign_models.concentrator.designs import stated, tidy
from netdesign_models.concentrator.diagnosis import diagnose
from netdesign_models.concentrator.formulations import PAPER, STRONG
from netdesign_models.concentrator.generator import generate
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.verdict import Design


def neighbourhood(instance: ConcentratorInstance, search: Search, design: Design, size: int) -> Neighbourhood:
    return Neighbourhood(links_near(instance, search, design, size))


PROBLEM = Problem(
    summary="join each terminal to one concentrator site",
    instance_type=ConcentratorInstance,
    check=check,
    diagnose=diagnose,
    describe=describe,
    drawing=DRAWING,
    generate=generate,
    formulations=(PAPER, STRONG),
    default_formulation=lambda instance: "strong",
    heuristics={"heuristic": heuristic, "lagrangian": lagrangian},
    first_bound=first_bound,
    recompute_bound=recompute_bound,
    heuristic_share=lambda instance: 0.9 if is_large(instance) else 0.25,
    reduce=reduce,
    tidy=tidy,
    stated=stated,
    reads_edits=True,
    relaxed=relaxed,
    neighbourhood=neighbourhood,
)
