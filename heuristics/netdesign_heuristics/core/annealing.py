"""Simulated annealing's schedule and acceptance rule, and the one source of randomness for kernels."""

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Floats, Ints

MULTIPLIER, INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's, for a sequence modulo 2**64

Stream = Ints
"""The state of a random sequence. Unlike NumPy's generator, a lean kernel can draw from it."""


def new_stream(rng: np.random.Generator) -> Stream:
    """A sequence that the search's generator settles."""
    return rng.integers(2**62, size=1)


@lean_kernel
def uniform(stream: Stream) -> float:
    """A random number in [0, 1), from the sequence's 40 highest bits."""
    stream[0] = stream[0] * MULTIPLIER + INCREMENT
    return float((stream[0] >> 24) & 0xFFFFFFFFFF) / 2.0**40


@lean_kernel
def below(stream: Stream, count: int) -> int:
    """A random whole number from 0 to `count` - 1."""
    return int(uniform(stream) * count)


@lean_kernel
def allowance(stream: Stream, temperature: float) -> float:
    """How much the next move may add to the cost: a rise of d passes with chance exp(-d / temperature)."""
    return -temperature * float(np.log(1.0 - uniform(stream)))


def temperature_at(progress: float, hot: float, cold: float) -> float:
    """Geometric cooling from `hot` to `cold`, as progress goes from 0 to 1."""
    return float(hot * (cold / hot) ** progress) if hot else 0.0


def cooling(hot: float, cold: float, stages: int) -> Floats:
    """The temperatures of a whole run."""
    return np.array([temperature_at(progress, hot, cold) for progress in np.linspace(0, 1, stages).tolist()])
