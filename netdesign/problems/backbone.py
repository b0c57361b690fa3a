"""Survivable multi-hour backbones."""

from netdesign.problems.problem import Problem
from netdesign_heuristics.backbone.bounds.bottleneck import bottleneck
from netdesign_heuristics.backbone.bounds.first_bound import first_bound
from netdesign_heuristics.backbone.bounds.separation import flow_cuts, routing_cuts
from netdesign_heuristics.backbone.methods import heuristic, time_share
from netdesign_heuristics.backbone.search.adapting import adapt
from netdesign_heuristics.backbone.search.lagrangian import lagrangian
from netdesign_models.backbone.checker import check
from netdesign_models.backbone.description import DRAWING, describe
from netdesign_models.backbone.diagnosis import diagnose
from netdesign_models.backbone.formulations import COMPACT, DECOMPOSED, default_formulation
from netdesign_models.backbone.generator import generate
from netdesign_models.backbone.instance import BackboneInstance

PROBLEM = Problem(
    summary="equip a survivable backbone for many periods of traffic",
    instance_type=BackboneInstance,
    check=check,
    diagnose=lambda instance: diagnose(instance) or bottleneck(instance),
    describe=describe,
    drawing=DRAWING,
    generate=generate,
    formulations=(COMPACT, DECOMPOSED),
    default_formulation=default_formulation,
    heuristics={"heuristic": heuristic, "lagrangian": lagrangian},
    first_bound=first_bound,
    heuristic_share=time_share,
    cuts={"decomposed": flow_cuts},
    adapt=adapt,
    lazy_cuts={"decomposed": routing_cuts},
)
