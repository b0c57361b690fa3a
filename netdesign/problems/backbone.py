"""Survivable multi-hour backbones."""

from netdesign.problems.problem import Neighbourhood, Problem
from netdesign_heuristics.backbone.bounds.cut_sets import bottleneck
from netdesign_heuristics.backbone.bounds.first_bound import first_bound
from netdesign_heuristics.backbone.bounds.separation import flow_cuts, routing_cuts
from netdesign_heuristics.backbone.methods import heuristic, time_share
from netdesign_heuristics.backbone.search.lagrangian import lagrangian
from netdesign_heuristics.backbone.search.neighbourhoods import held_outside_region
from netdesign_heuristics.backbone.search.polishing import polish
from netdesign_models.backbone.certificate import recompute_bound
from netdesign_models.backbone.checker import check, misstatements
from netdesign_models.backbone.description import DRAWING, describe
from netdesign_models.backbone.diagnosis import diagnose, explain
from netdesign_models.backbone.editing import relaxed, stated, tidy
from netdesign_models.backbone.formulations import (
    COMPACT,
    DECOMPOSED,
    default_formulation,
)
from netdesign_models.backbone.generator import generate
from netdesign_models.backbone.instance import BackboneInstance

PROBLEM = Problem(
    summary="equip a survivable backbone for many periods of traffic",
    instance_type=BackboneInstance,
    check=check,
    diagnose=lambda instance: diagnose(instance) or bottleneck(instance),
    explain=explain,
    describe=describe,
    drawing=DRAWING,
    generate=generate,
    formulations=(COMPACT, DECOMPOSED),
    default_formulation=default_formulation,
    heuristics={"heuristic": heuristic, "lagrangian": lagrangian},
    first_bound=first_bound,
    recompute_bound=recompute_bound,
    heuristic_share=time_share,
    tidy=tidy,
    polish=polish,
    stated=stated,
    misstatements=misstatements,
    reads_edits=True,
    relaxed=relaxed,
    neighbourhood=lambda instance, *which: Neighbourhood(instance, held_outside_region(instance, *which)),
    cuts={"decomposed": flow_cuts},
    lazy_cuts={"decomposed": routing_cuts},
)
