"""What can fail, and the states in which a network must carry its traffic."""

from dataclasses import dataclass

from netdesign_models.core.arrays import Bools, Floats


@dataclass(frozen=True)
class Failure:
    """What is out of service at one time. A demand that ends at a failed node is beyond protection."""

    kind: str  # "link", "node" or "risk group"
    id: str
    links: frozenset[int]  # with those of the failed nodes
    nodes: frozenset[int] = frozenset()

    @property
    def name(self) -> str:
        return f"{self.kind} {self.id}"


@dataclass(frozen=True, eq=False)
class OperatingState:
    """The network with all in service, or after one failure. Each state has a routing of its own."""

    failure: Failure | None
    alive: Bools  # by link
    share: Floats  # by demand: how much of it must be routed
    diversification: Floats  # by demand: how much of that share one failure may hit

    @property
    def when(self) -> str:
        """The opening of a message about this state."""
        return "" if self.failure is None else f"after {self.failure.name} fails, "
