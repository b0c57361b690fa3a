"""Survivable multi-hour backbones."""

from netdesign.formats.sndlib import SNDLIB
from netdesign.formats.topohub import TOPOHUB
from netdesign.problem import Problem
from netdesign_heuristics.backbone.adapting import adapt
from netdesign_heuristics.backbone.bottleneck import bottleneck
from netdesign_heuristics.backbone.heuristic import first_bound, heuristic, time_share
from netdesign_heuristics.backbone.lagrangian import lagrangian
from netdesign_heuristics.backbone.separation import flow_cuts, routing_cuts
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
    formats=(SNDLIB, TOPOHUB),
    heuristic_share=time_share,
    cuts={"decomposed": flow_cuts},
    adapt=adapt,
    lazy_cuts={"decomposed": routing_cuts},
)
