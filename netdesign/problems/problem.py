"""All that the pipeline, the command line, studies and reports know of a problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from netdesign_models.core.instance import Instance

if TYPE_CHECKING:
    from netdesign_heuristics.core.search import Heuristic, Search
    from netdesign_models.core.drawing import Drawing
    from netdesign_models.core.formulation import Formulation
    from netdesign_models.core.verdict import Description, Design, Verdict
    from netdesign_solvers.milp import Separator
    from netdesign_solvers.modelling.compiled import CompiledModel

InstanceT = TypeVar("InstanceT", bound=Instance)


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
    """The most of the time limit that a warm start may take. At 1, no model is built."""
    reduce: Callable[[InstanceT, Search], InstanceT] | None = None
    """A smaller instance that keeps `search.design` and every cheaper design, at their costs.

    It is called after the heuristic, where there is a design and no edit; the model is built on its result.
    """
    reduce_share: Callable[[InstanceT], float] = lambda instance: 0.5
    """The most of the time left that `reduce` may take."""
    neighbours: Callable[[InstanceT, Design], Iterable[Design]] | None = None
    """The designs one move away, cheapest first. A start that breaks an edit walks on them until it fits."""
    adapt: Callable[[InstanceT, CompiledModel, Design, Search], Design | None] | None = None
    """A search of the problem's own, in the place of that walk, for a design that keeps an edit's rows."""
    cuts: Mapping[str, Callable[[InstanceT, CompiledModel, Search], Separator]] = field(default_factory=dict)
    """By formulation: root cuts, which hold at every integer point of the unedited model, however costly.

    They are dropped where an edit relaxes the model. The model may have more columns than were built.
    """
    lazy_cuts: Mapping[str, Callable[[InstanceT, CompiledModel, Search], Separator]] = field(
        default_factory=dict
    )
    """By formulation: rows that belong to the model but are too many to write down. They survive any edit.

    An integer point for which none is found before `search.deadline` is feasible. They are also asked of a
    fractional point once `cuts` finds nothing. A separator of either kind may call `search.offer`.
    """

    @property
    def name(self) -> str:
        return self.instance_type.schema.problem
