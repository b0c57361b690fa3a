"""A backbone instance as the arrays that the kernels take. A design is a level for each link."""

import numpy as np

from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance, LinkDesign
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import Design

SAFE = 1 - 4 * ROUTING_TOLERANCE
"""Every need is shaved by this, so that no design that the checker accepts is cut off."""


class BackboneArrays:
    """What no edit changes. A link's levels are its designs in order of capacity; level 0 builds nothing."""

    def __init__(self, instance: BackboneInstance) -> None:
        self.instance = instance
        self.links = np.arange(len(instance.links))
        self.traffic: Floats = instance.traffic[instance.periods]  # from here on, a period is a row of this
        self.designs: list[list[LinkDesign]] = [
            sorted(designs, key=lambda design: design.capacity) for designs in instance.designs_on_link
        ]
        self.levels = np.array([1 + len(designs) for designs in self.designs], np.int64)
        shape = (len(self.links), int(self.levels.max(initial=1)))
        self.built = np.zeros(shape)  # capacity by link and level, without what is installed
        self.price = np.full(shape, np.inf)
        self.price[:, 0] = 0.0
        self.needs = np.zeros((*shape, len(instance.interfaces)), np.int64)
        for link, designs in enumerate(self.designs):
            for level, design in enumerate(designs, 1):
                self.built[link, level:] = design.capacity
                self.price[link, level] = instance.link_cost(link, design)
                self.needs[link, level] = [design.interfaces.get(kind, 0) for kind in instance.interfaces]
        self.total: Floats = self.built + instance.installed[:, None]
        # More capacity than the most load is of no use, and an inequality is stronger without it.
        self.useful: Floats = np.minimum(self.total, instance.most_load)
        self.level_of = [{design.id: level for level, design in enumerate(own, 1)} for own in self.designs]

    def capacity(self, level: Ints) -> Floats:
        return np.asarray(self.total[self.links, level])

    def levels_of(self, design: Design) -> Ints:
        """The levels of a checked design."""
        built = map(design["link_designs"].get, self.instance.links)
        return np.array(
            [known.get(name, 0) for name, known in zip(built, self.level_of, strict=True)], np.int64
        )

    def shares_of(self, level: Ints) -> Floats:
        """A design as a point `shares[link, level]`."""
        shares = np.zeros(self.useful.shape)
        shares[self.links, level] = 1.0
        return shares
