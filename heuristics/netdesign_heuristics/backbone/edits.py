"""An edit in the backbone's own terms: prices and bans for links and nodes, and side rows for the rest.

The decisions are numbered as `[link, level]` and then `[node, part]`. A node's parts are its modules, its
designs, and last "no design". An unedited model is the case of terms that change nothing.
"""

from typing import Any

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.core.edits import Terms, read_terms
from netdesign_heuristics.core.switches import LEFT_OUT
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.modelling.edit import Edit


class Folded:
    """`link_price[link, level]` and `part_price[node, part]` are infinite where the choice is banned."""

    def __init__(self, arrays: BackboneArrays, edit: Edit | None) -> None:
        instance = arrays.instance
        self.modules, self.first_part = len(instance.modules), arrays.price.size
        part_price = _part_prices(arrays)
        terms = read_terms(edit, _numbering(arrays, part_price.shape[1]), self.first_part + part_price.size)
        usual = np.concatenate([arrays.price.ravel(), part_price.ravel()])
        price = np.where(
            np.isfinite(usual), terms.weight * np.nan_to_num(usual, posinf=0.0) + terms.price, np.inf
        )
        self.offset = terms.weight * instance.installed_cost + terms.offset

        # The positions of each choice of exactly one: a link's levels, and a node's designs.
        links, parts = self.split(np.arange(len(price)), arrays)
        choices = [*links, *parts[:, self.modules :]]
        self.choice_of = np.full(len(price), LEFT_OUT)
        for choice, positions in enumerate(choices):
            self.choice_of[positions] = choice
        self.terms = _fold_choices(terms, choices, self.choice_of, price)
        self.link_price, self.part_price = self.split(price, arrays)
        least, most = (self.split(np.array(side), arrays)[1] for side in (terms.lower, terms.upper))
        self.least_modules = np.ceil(np.maximum(0.0, least[:, : self.modules]) - TOLERANCE)
        self.most_modules = np.floor(most[:, : self.modules] + TOLERANCE)
        self.nodes_in_rows = bool((self.terms.matrix.indices >= self.first_part).any())

    def split(self, by_position: Any, arrays: BackboneArrays) -> tuple[Any, Any]:
        """Views of a vector of all decisions, by link and level and by node and part."""
        links, parts = by_position[: self.first_part], by_position[self.first_part :]
        return links.reshape(arrays.price.shape), parts.reshape(len(arrays.instance.nodes), -1)


def _part_prices(arrays: BackboneArrays) -> Floats:
    """Where the instance has no node designs, every node has a free one that holds anything."""
    instance = arrays.instance
    modules = [module.cost for module in instance.modules.values()]
    designs = [
        [design.cost if design in admissible else np.inf for design in instance.node_designs.values()]
        for admissible in instance.designs_at_node
    ]
    return np.array([modules + ([*own, 0.0] if own else [0.0, np.inf]) for own in designs])


def _numbering(arrays: BackboneArrays, parts: int) -> dict[str, Any]:
    instance, (links, levels) = arrays.instance, arrays.price.shape
    module = {name: part for part, name in enumerate(instance.modules)}
    design = {name: part for part, name in enumerate(instance.node_designs, len(module))}

    def of_link(index: tuple[str, str]) -> int:
        link = instance.link_index[index[0]]
        return link * levels + arrays.level_of[link][index[1]]

    def of_node(part: dict[str, int]) -> Any:
        return lambda index: links * levels + instance.node_index[index[0]] * parts + part[index[1]]

    return {"link_design": of_link, "node_design": of_node(design), "module_count": of_node(module)}


def _fold_choices(terms: Terms, choices: list[Any], choice_of: Ints, price: Floats) -> Terms:
    """Ban what the bounds rule out, and what a row within one choice does. Gives the rows that are left."""
    for positions in choices:
        price[positions[terms.upper[positions] < 1 - TOLERANCE]] = np.inf
        for forced in positions[terms.lower[positions] > TOLERANCE]:
            price[positions[positions != forced]] = np.inf
    matrix, folded = terms.matrix, np.zeros(len(terms.need), np.bool_)
    for row in np.flatnonzero(np.diff(terms.outside.matrix.indptr) == 0).tolist():
        within = np.unique(choice_of[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]])
        if len(within) == 1 and within[0] != LEFT_OUT:
            positions, folded[row] = choices[within[0]], True
            price[positions[_breaks(terms, row, matrix[[row]].toarray()[0, positions])]] = np.inf
    return terms.without(folded) if folded.any() else terms


def _breaks(terms: Terms, row: int, activity: Floats) -> Bools:
    missing, noise = (
        terms.need[row] - activity,
        2 * TOLERANCE * np.maximum(abs(terms.need[row]), abs(activity)),
    )
    return np.asarray((np.abs(missing) if terms.equation[row] else missing) > noise)
