"""The open branches of a branch and bound, lowest bound first."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import Generic, NamedTuple, TypeVar

Branch = TypeVar("Branch")


class Node(NamedTuple, Generic[Branch]):
    bound: float
    ticket: int  # breaks ties by age, so that branches are never compared
    branch: Branch
    size: int  # of what it stores, in the caller's own measure


class Frontier(Generic[Branch]):
    """Every design that costs at most the cutoff lies in an open branch, or in one that was given up.

    Between `pop` and the `push` of its parts, a branch is in no one's books: read `bound` only after both.
    """

    def __init__(self, most_stored: float = math.inf) -> None:
        self.stored = 0
        self._most_stored = most_stored  # beyond it the search is depth first, which stores little more
        self._waiting: list[Node[Branch]] = []  # a heap
        self._diving: list[Node[Branch]] = []  # a stack, served first
        self._given_up = math.inf
        self._tickets = count()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._diving)

    @property
    def lowest(self) -> float:
        """The least bound of an open branch."""
        return min((node.bound for node in self._waiting[:1] + self._diving), default=math.inf)

    def push(self, bound: float, branch: Branch, *, size: int = 0, dive: bool = False) -> None:
        """Open a branch. With `dive`, it is the next to be taken up."""
        node = Node(bound, next(self._tickets), branch, size)
        self.stored += size
        if dive or self.stored > self._most_stored:
            self._diving.append(node)
        else:
            heapq.heappush(self._waiting, node)

    def pop(self, cutoff: float) -> Node[Branch] | None:
        """The next branch that may hold a design within the cutoff. Those that cannot are closed."""
        while self:
            node = self._diving.pop() if self._diving else heapq.heappop(self._waiting)
            self.stored -= node.size
            if node.bound <= cutoff:
                return node
        return None

    def give_up(self, bound: float) -> None:
        """Note a branch that can be neither closed nor divided. No later bound passes its own."""
        self._given_up = min(self._given_up, bound)

    def exhausted(self, cutoff: float) -> bool:
        """Whether no further step can raise the bound."""
        return self.lowest > cutoff or self.lowest >= self._given_up or not self

    def bound(self, cost: float, cutoff: float) -> float:
        """What no design is cheaper than, given the best `cost` and the `cutoff` that goes with it."""
        lowest = min(self.lowest, self._given_up)
        return lowest if lowest <= cutoff else cost

    def branches(self, cutoff: float) -> Iterator[Branch]:
        """The open branches that may hold a design within the cutoff."""
        return (node.branch for node in self._waiting + self._diving if node.bound <= cutoff)
