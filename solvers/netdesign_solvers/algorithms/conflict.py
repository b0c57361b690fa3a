"""Finds a small set of rows that no point meets. HiGHS has no such search for integer programs."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Part = TypeVar("Part")


def smallest_conflict(parts: Sequence[Part], conflict: Callable[[list[Part]], bool]) -> list[Part]:
    """Some of the parts that still conflict, given that all of them do. Earlier parts are the first to go.

    It drops them in ever smaller batches. `conflict` may say False when in doubt: the answer is then larger
    than it need be, but never wrong.
    """
    kept, batch = list(parts), len(parts)
    while batch > 1:
        batch, start = (batch + 1) // 2, 0
        while start < len(kept):
            rest = kept[:start] + kept[start + batch :]
            if conflict(rest):
                kept = rest
            else:
                start += batch
    return kept
