"""The pool of inequalities that stands in for the routing model, laid out for testing a move against all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.bounds.cuts import Inequality
from netdesign_heuristics.core.annealing import Stream, below, uniform
from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_models.core.arrays import Bools, Ints

Singles = NDArray[np.float32]

LEAST_ROWS, MOST_ROWS, MOST_NUMBERS = 100, 10_000, 30_000_000
FRONT, WIDEST_BLOCK = 32, 512  # rows that are tested together: first the front, then ever more
PRECISION = 1e-5  # of sums in single precision
PROMOTIONS = 200_000  # a row that refuses a move goes forward with the chance of its position over this
REAR = 4  # a new row replaces one in the last part of so many


class Pool(NamedTuple):
    """Rows `sum(gain[link, level of the link]) >= 1`. Those that refuse moves drift forward."""

    gain: Singles  # [link, level, row]
    by_row: Singles  # [entry, link, level]: the same numbers, laid out for reading one row
    best_level: NDArray[np.int32]  # [entry, link]: the allowed level that gains most
    entry: Ints  # of each row
    slack: Singles  # at the present levels
    trial: Singles  # after the chain so far
    size: Ints  # of one entry


def new_pool(links: int, levels: int) -> Pool:
    rows = int(np.clip(MOST_NUMBERS // (links * levels), LEAST_ROWS, MOST_ROWS))
    return Pool(
        gain=np.zeros((links, levels, rows), np.float32),
        by_row=np.zeros((rows, links, levels), np.float32),
        best_level=np.zeros((rows, links), np.int32),
        entry=np.arange(rows),
        slack=np.zeros(rows, np.float32),
        trial=np.zeros(rows, np.float32),
        size=np.zeros(1, np.int64),
    )


def add_row(pool: Pool, inequality: Inequality, allowed: Bools, rng: np.random.Generator) -> None:
    """Once the pool is full, the row replaces one that has seldom refused a move."""
    rows = len(pool.entry)
    row = int(pool.size[0]) if pool.size[0] < rows else rows - 1 - int(rng.integers(rows // REAR))
    pool.size[0] = max(pool.size[0], row + 1)
    gain = pool.by_row[pool.entry[row]]
    gain[:] = 0.0
    gain[inequality.links] = inequality.gain
    pool.gain[:, :, row] = gain
    pool.best_level[pool.entry[row]] = np.where(allowed, gain, -np.inf).argmax(axis=1)


@inner_kernel
def violated_row(pool: Pool, level: Ints, changed: Ints, old_level: Ints, steps: int) -> int:
    """A row that a chain violates, the worst of the first block that has one; -1 if there is none."""
    start, width = steps * 0, FRONT
    while start < pool.size[0]:
        end = min(pool.size[0], start + width)
        trial = pool.trial[start:end]
        _try_block(pool, level, changed, old_level, steps, start, end)
        violations = 0
        for row in range(len(trial)):
            violations += trial[row] < -PRECISION
        if violations:
            worst = 0
            for row in range(len(trial)):
                worst = row if trial[row] < trial[worst] else worst
            return start + worst
        start, width = end, min(2 * width, WIDEST_BLOCK)
    return -1


@inner_kernel
def _try_block(
    pool: Pool, level: Ints, changed: Ints, old_level: Ints, steps: int, start: int, end: int
) -> None:
    trial, slack = pool.trial[start:end], pool.slack[start:end]
    for row in range(len(trial)):
        trial[row] = slack[row]
    for step in range(steps):
        link = changed[step]
        old, new = pool.gain[link, old_level[step], start:end], pool.gain[link, level[link], start:end]
        for row in range(len(trial)):
            trial[row] += new[row] - old[row]


@inner_kernel
def accept(pool: Pool, level: Ints, changed: Ints, old_level: Ints, steps: int, tried_all: bool) -> None:
    if not tried_all:
        _try_block(pool, level, changed, old_level, steps, steps * 0, pool.size[0])
    for row in range(pool.size[0]):
        pool.slack[row] = pool.trial[row]


@inner_kernel
def refresh(pool: Pool, level: Ints) -> None:
    slack = pool.slack[: pool.size[0]]
    for row in range(len(slack)):
        slack[row] = -1
    for link in range(len(level)):
        gain = pool.gain[link, level[link]]
        for row in range(len(slack)):
            slack[row] += gain[row]


@inner_kernel
def promote(pool: Pool, stream: Stream, row: int) -> None:
    """Now and then swap a row with one further forward, so that the rows that matter are met early."""
    if row < FRONT or uniform(stream) * PROMOTIONS > row + WIDEST_BLOCK / 2:
        return
    ahead = row // REAR
    other = ahead * (ahead > FRONT) + below(stream, max(ahead, FRONT))
    pool.entry[row], pool.entry[other] = pool.entry[other], pool.entry[row]
    for link in range(pool.gain.shape[0]):
        for level in range(pool.gain.shape[1]):
            pool.gain[link, level, row] = pool.by_row[pool.entry[row], link, level]
            pool.gain[link, level, other] = pool.by_row[pool.entry[other], link, level]
    pool.slack[row], pool.slack[other] = pool.slack[other], pool.slack[row]
