"""What other solvers call HiGHS's options, and through which of Pyomo's interfaces each is reached."""

from netdesign_models.core.highs import Options

INTERFACES = {
    "appsi_cbc": ("cbc",),
    "appsi_cplex": ("cplex_direct",),
    "appsi_gurobi": ("gurobi_direct",),
    "cplex": ("cplex", "cplex_direct"),
    "scip": ("scip_direct", "scip"),
}
"""Those to try for a name. The packages on PyPI hold no program, and some interfaces pass on no start."""

FAMILIES = ("gurobi", "cplex", "xpress", "scip", "cbc", "highs")
NAMES = {
    "time_limit": ("TimeLimit", "timelimit", "timelimit", "limits/time", None, "time_limit"),
    "mip_rel_gap": ("MIPGap", "mip_tolerances_mipgap", "miprelstop", "limits/gap", None, "mip_rel_gap"),
    "mip_abs_gap": ("MIPGapAbs", "mip_tolerances_absmipgap", "mipabsstop", None, None, "mip_abs_gap"),
    "threads": ("Threads", "threads", "threads", "lp/threads", None, None),
    "random_seed": ("Seed", "randomseed", "randomseed", "randomization/randomseedshift", None, "random_seed"),
    "mip_feasibility_tolerance": (
        "IntFeasTol",
        "mip_tolerances_integrality",
        "miptol",
        "numerics/feastol",
        "integerTolerance",
        "mip_feasibility_tolerance",
    ),
    "primal_feasibility_tolerance": (
        "FeasibilityTol",
        "simplex_tolerances_feasibility",
        "feastol",
        None,
        "primalTolerance",
        "primal_feasibility_tolerance",
    ),
}
"""For each of the `FAMILIES`. CBC gets no gap, since Pyomo might report its point's cost as the bound."""

ALWAYS: dict[str, Options] = {
    "xpress": {
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
    },  # or it would discard points within 1e-4 of its best
    "cbc": {"timeMode": "elapsed"},
}
GREATEST_SEED = 2 * 10**9  # Gurobi's

# Another solver reports only when it ends, so it has to end before its process is ended.
TIME_SHARE, SPARE_SECONDS, LEAST_SECONDS = 0.9, 0.5, 0.1
LONGEST_SECONDS = 2e6  # for no limit: GLPK counts milliseconds in 32 bits


def own_limit(seconds: float) -> float:
    """The time limit to give to another solver, when so many seconds are left."""
    return min(LONGEST_SECONDS, max(LEAST_SECONDS, TIME_SHARE * seconds - SPARE_SECONDS))


def translated(solver: str, options: Options) -> Options:
    """HiGHS's options in the words of another solver, as far as they are known."""
    family = next((family for family in FAMILIES if family in solver), None)
    if family is None:
        return {}
    options = {**options, "random_seed": int(options["random_seed"]) % GREATEST_SEED}
    pairs = ((ours, names[FAMILIES.index(family)]) for ours, names in NAMES.items())
    return {
        **ALWAYS.get(family, {}),
        **{theirs: options[ours] for ours, theirs in pairs if theirs and ours in options},
    }
