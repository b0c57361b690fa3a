"""The settings of the synthesis heuristics."""

from dataclasses import dataclass

from netdesign_heuristics.core.parameters import Parameters, setting


@dataclass(frozen=True, kw_only=True)
class SynthesisParameters(Parameters):
    """A setting that is None takes the value that suits a tree, or a mesh."""

    sweeps: int | None = setting(
        None, "moves for each node in a run of annealing: 40 on a tree, 20 on a mesh", 1, 10_000
    )
    temperature: float | None = setting(
        None,
        "at a run's start, as a share of a built link's mean cost: 0.25 on a tree, 0.06 on a mesh",
        0,
        1000,
    )
