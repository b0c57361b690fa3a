"""The way between the levels of the links and the columns of a compiled hardware model."""

from functools import cached_property

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import Inequality
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.milp import Cut
from netdesign_solvers.modelling.compiled import CompiledModel

TINY_GAIN = 1e-7  # smaller coefficients are raised to this, since a solver would drop them


class HardwareColumns:
    """`column[link, level]` is that of `link_design`, and -1 at level 0 and beyond the last level."""

    def __init__(self, arrays: BackboneArrays, compiled: CompiledModel) -> None:
        self.milp = compiled.milp
        self.column: Ints = np.full(arrays.useful.shape, -1)
        for link, (name, designs) in enumerate(zip(arrays.instance.links, arrays.designs, strict=True)):
            self.column[link, 1 : 1 + len(designs)] = compiled.columns_of(
                "link_design", [(name, design.id) for design in designs]
            )
        self.present = self.column >= 0

    @cached_property
    def whole(self) -> bool:
        """Whether each link takes one whole design at most, as it does unless an edit says otherwise."""
        milp, columns = self.milp, self.column[self.present]
        if not (milp.integer[columns] & (milp.lower[columns] >= 0) & (milp.upper[columns] <= 1)).all():
            return False
        rows = milp.matrix[np.flatnonzero(milp.row_upper <= 1)]
        packing = (abs(rows) @ (milp.lower < 0) == 0) & ((rows < 0).sum(axis=1) == 0)
        excludes = (rows[np.flatnonzero(packing)] >= 1).tocsc()
        options = [own[own >= 0] for own in self.column]
        return all(len(own) < 2 or (excludes[:, own].sum(axis=1) == len(own)).any() for own in options)

    def shares(self, point: Floats) -> Floats:
        shares = np.zeros(self.column.shape)
        shares[self.present] = np.maximum(0.0, point[self.column[self.present]])
        shares[:, 0] = np.maximum(0.0, 1 - shares.sum(axis=1))
        return shares

    def cut(self, row: Inequality) -> Cut:
        entries = self.present[row.links] & (row.gain > 0)
        return Cut(self.column[row.links][entries], np.maximum(row.gain[entries], TINY_GAIN), lower=1.0)
