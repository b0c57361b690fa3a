"""All that the pipeline, the command line, studies and reports know of a problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from netdesign_models.core.instance import Instance

if TYPE_CHECKING:
    from netdesign_heuristics.core.search import Heuristic, Search
    from netdesign_models.core.drawing import Drawing
    from netdesign_models.core.formulation import Formulation, Values
    from netdesign_models.core.verdict import Description, Design, Verdict
    from netdesign_solvers.milp import Separator
    from netdesign_solvers.modelling.compiled import CompiledModel
    from netdesign_solvers.modelling.edit import Edit

InstanceT = TypeVar("InstanceT", bound=Instance)


SeparatorMaker = Callable[[Any, "CompiledModel", "Search"], "Separator"]


@dataclass(frozen=True)
class Neighbourhood:
    """The designs near one design. The model of `instance` is the whole one with some variables at 0."""

    instance: Instance
    held: Values = field(default_factory=dict)  # values to keep, zeros included


def whole_instance(instance: Instance, search: Search, design: Design, size: int) -> Neighbourhood:
    return Neighbourhood(instance)


@dataclass(frozen=True)
class Problem(Generic[InstanceT]):
    """A problem's parts. Those with defaults only make it faster or its answers stronger."""

    summary: str
    instance_type: type[InstanceT]
    check: Callable[[InstanceT, Design], Verdict]
    diagnose: Callable[[InstanceT], str | None]
    """A quick proof of infeasibility, in the user's terms."""
    describe: Callable[[InstanceT, Design], Description]
    """Takes a verdict's design, which after an edit may have violations."""
    drawing: Drawing
    generate: Callable[..., InstanceT]
    """Takes `seed` and its other parameters by keyword, each with a default."""
    formulations: Sequence[Formulation[InstanceT]]
    default_formulation: Callable[[InstanceT], str]
    heuristics: Mapping[str, Heuristic]
    """By method name. `heuristic` is the best. The first line of a docstring is shown by `netdesign list`."""
    first_bound: Callable[[InstanceT, Search], None]
    """Proves a cheap bound before any heuristic runs, so that every run has one."""

    recompute_bound: Callable[[InstanceT, Mapping[str, Any]], float] | None = None
    """The bound of a certificate given to `Search.prove`. It raises `InputError` on a malformed one."""
    heuristic_share: Callable[[InstanceT], float] = lambda instance: 0.25
    """The heuristic's share of the time, before any gain shifts it. At 1, HiGHS waits until it is done."""
    reduce: Callable[[InstanceT, Search], InstanceT] | None = None
    """A smaller instance that keeps `search.design` and every cheaper design, at their costs.

    It is called once there is a design, and again while its time runs out; the model is built on its result.
    """
    reduce_share: Callable[[InstanceT], float] = lambda instance: 0.5
    """Its share of the time that is not the heuristic's. HiGHS has the rest."""
    explain: Callable[[InstanceT], str | None] = lambda instance: None
    """A slower `diagnose`, for when HiGHS has found the unedited model infeasible, or nothing a design."""
    tidy: Callable[[Design], Design] = lambda design: design
    """A decoded design without what it pays for and does not use."""
    refuted: Callable[[InstanceT, Design], Values | None] = lambda instance, design: None
    """Binary variables that are all 1 in this refused design and in no feasible one, if there are such.

    A solver meets rows of flows less closely than the checker does. By these, its point is cut off.
    """
    polish: Callable[[InstanceT, Design, Search], Design] | None = None
    """The answer's design with what follows from it worked out with more care. It is called once, last."""
    stated: Callable[[InstanceT, Design], Mapping[str, Sequence[Any]] | None] = lambda instance, design: None
    """The binary variables that an incomplete design sets to 1: indices by name. None if it is malformed."""
    misstatements: Callable[[InstanceT, Design], list[str]] | None = None
    """What a design says of itself that is not so. By default its keys are compared with the checker's."""

    reads_edits: bool = False
    """Whether `first_bound`, the best heuristic, `reduce` and `neighbourhood` heed `Search.edit`."""
    relaxed: Callable[[InstanceT, Edit, str], InstanceT | None] = lambda instance, edit, formulation: None
    """For an edit that drops rows or widens domains: an instance on which the problem's bounds still hold."""
    neighbourhood: Callable[[InstanceT, Search, Design, int], Neighbourhood] = whole_instance
    """A design's links and about so many more, other ones each time. The design may break the instance."""
    cuts: Mapping[str, SeparatorMaker] = field(default_factory=dict)
    """By formulation: root cuts, which hold at every integer point of the unedited model, however costly.

    They are dropped where an edit relaxes the model. The model may have more columns than were built.
    """
    lazy_cuts: Mapping[str, SeparatorMaker] = field(default_factory=dict)
    """By formulation: rows that belong to the model but are too many to write down. They survive any edit.

    An integer point for which none is found before `search.deadline` is feasible. They are also asked of a
    fractional point once `cuts` finds nothing. A separator of either kind may call `search.offer`.
    """

    @property
    def name(self) -> str:
        return self.instance_type.schema.problem
