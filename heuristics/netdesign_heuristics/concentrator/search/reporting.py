"""Passes designs and bounds between the arrays of a heuristic and the run's `Search`."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, Plan
from netdesign_heuristics.concentrator.edits import Loosened, Reading
from netdesign_heuristics.core.search import Search
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import Design

LAGRANGIAN = "Lagrangian relaxation"


class Multipliers(NamedTuple):
    """Those of the best bound so far, kept for variable fixing."""

    values: Floats


def assigned(instance: ConcentratorInstance, site_of: Ints) -> Design:
    """The design in which the instance's terminals join these sites."""
    sites = (instance.sites[site] for site in site_of.tolist())
    return {"assignment": dict(zip(instance.terminals, sites, strict=True))}


def design_of(instance: ConcentratorInstance, reading: Reading, plan: Plan) -> Design:
    """With the idle sites and the dearer types that an edit has made the plan take."""
    site_of = plan.site_of[reading.group]
    opened = np.flatnonzero(plan.step_of != SHUT)
    design = assigned(instance, site_of)
    design["idle_sites"] = [instance.sites[site] for site in np.setdiff1d(opened, site_of)]
    if instance.site_types:
        load = np.bincount(site_of, instance.demand, len(instance.sites))
        design["chosen_types"] = {
            instance.sites[site]: instance.site_types[plan.step_of[site]]
            for site in opened
            if isinstance(instance, Loosened) or plan.step_of[site] != instance.cheapest_type(load[site])
        }
    return design


def best_plan(instance: ConcentratorInstance, reading: Reading, search: Search) -> Plan | None:
    """The run's best design, wherever it came from."""
    if (design := search.design) is None:
        return None
    site_of, step_of = np.empty(len(reading.arrays.demand), np.int64), np.full(len(instance.sites), SHUT)
    site_of[reading.group] = [instance.site_index[design["assignment"][name]] for name in instance.terminals]
    for site in design["loads"]:
        kind = design.get("site_types", {}).get(site)
        step_of[instance.site_index[site]] = 0 if kind is None else instance.site_types.index(kind)
    level = np.zeros(len(reading.rows.own)) if search.edit_point is None else search.edit_point[reading.own]
    return Plan(site_of, step_of, level)


def prove(instance: ConcentratorInstance, search: Search, bound: float, multipliers: Floats) -> None:
    """Report a Lagrangian bound, and of an unedited model the multipliers that give it."""
    if not np.isfinite(bound):  # then there may be no design, which is for HiGHS to say
        return
    if search.edit is not None:
        search.prove(bound, LAGRANGIAN)
        return
    search.state.keep(Multipliers(multipliers.copy()))
    search.prove(
        bound, LAGRANGIAN, {"multipliers": dict(zip(instance.terminals, multipliers.tolist(), strict=True))}
    )
