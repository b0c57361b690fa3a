"""Network synthesis."""

from netdesign.problems.problem import Neighbourhood, Problem
from netdesign_heuristics.synthesis.edits import relaxed, stated
from netdesign_heuristics.synthesis.methods import (
    best,
    exchange,
    first_bound,
    lagrangian,
    neighbourhood,
    reduce,
)
from netdesign_models.core.formulation import Values
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.certificate import recompute_bound
from netdesign_models.synthesis.checker import check, misstatements
from netdesign_models.synthesis.description import DRAWING, describe
from netdesign_models.synthesis.diagnosis import diagnose, explain
from netdesign_models.synthesis.formulations import ARBORESCENCE, COMPACT, FLOW, default_formulation
from netdesign_models.synthesis.formulations.translation import tidy
from netdesign_models.synthesis.generator import generate
from netdesign_models.synthesis.instance import SynthesisInstance

HOPELESS_SIZE = 1_000_000  # of the compact model, whose root HiGHS would not get past
SMALL_TREE_SIZE = 25_000  # of the flow model, about 13 nodes; beyond it the heuristic branches far faster
SMALL_MESH_SIZE = 15_000  # of the flow model; up to here HiGHS's cuts can lift the bound in good time


def heuristic_share(instance: SynthesisInstance) -> float:
    """The Lagrangian bound is as strong as any of the models, and reached far sooner: give it time."""
    if COMPACT.size(instance) > HOPELESS_SIZE:
        return 1.0
    if not instance.is_tree:
        return 0.5 if FLOW.size(instance) <= SMALL_MESH_SIZE else 0.85
    return 0.9 if FLOW.size(instance) > SMALL_TREE_SIZE else 0.5


def refuted(instance: SynthesisInstance, design: Design) -> Values | None:
    """A tree's links settle all its flows. A mesh's do not."""
    links = design["links"]
    whole_tree = instance.is_tree and len(links) == len(instance.nodes) - 1 and "shares" not in design
    if not whole_tree or check(instance, {"links": links}).feasible:
        return None
    return {"build": dict.fromkeys(map(tuple, links), 1.0)}


PROBLEM = Problem(
    summary="choose the links of a tree or a mesh that carries all traffic at least cost",
    instance_type=SynthesisInstance,
    check=check,
    diagnose=diagnose,
    explain=explain,
    misstatements=misstatements,
    tidy=tidy,
    refuted=refuted,
    describe=describe,
    drawing=DRAWING,
    generate=generate,
    formulations=(FLOW, ARBORESCENCE, COMPACT),
    default_formulation=default_formulation,
    heuristics={"heuristic": best, "exchange": exchange, "lagrangian": lagrangian},
    first_bound=first_bound,
    recompute_bound=recompute_bound,
    heuristic_share=heuristic_share,
    reduce=reduce,
    reduce_share=lambda instance: 0.5 if instance.is_tree else 0.1,  # a mesh's heuristic branches too
    stated=stated,
    reads_edits=True,
    relaxed=relaxed,
    neighbourhood=lambda *arguments: Neighbourhood(neighbourhood(*arguments)),
)
