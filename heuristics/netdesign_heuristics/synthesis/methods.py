"""The methods of synthesis. Each passes an instance on to `tree_methods` or to `mesh_methods`.

An iteration is one run of annealing, or one round of the Lagrangian bound with the searches that follow it.
"""

from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis import mesh_methods, tree_methods
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance


@configured(SynthesisParameters)
def exchange(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    """Annealing with restarts: link exchange on a tree; slope scaling, then add and drop, on a mesh."""
    (tree_methods if instance.is_tree else mesh_methods).exchange(instance, search, parameters)


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    """The Lagrangian bound, and designs by descent from the links that its relaxation builds."""
    (tree_methods if instance.is_tree else mesh_methods).lagrangian(instance, search)


@configured(SynthesisParameters)
def best(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    """`exchange` and `lagrangian` in turns, then branch and bound; for a small tree a dynamic program."""
    (tree_methods if instance.is_tree else mesh_methods).heuristic(instance, search, parameters)


def first_bound(instance: SynthesisInstance, search: Search) -> None:
    (tree_methods if instance.is_tree else mesh_methods).first_bound(instance, search)


def reduce(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    return (tree_methods.reduce if instance.is_tree else mesh_methods.reduce)(instance, search)


def neighbourhood(
    instance: SynthesisInstance, search: Search, design: Design, size: int
) -> SynthesisInstance:
    around = tree_methods.neighbourhood if instance.is_tree else mesh_methods.neighbourhood
    return around(instance, search, design, size)
