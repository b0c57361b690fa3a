"""Rules that give each fractional variable the integer to head for. The paper's is `nearest`."""

from collections.abc import Callable

import numpy as np

from netdesign_models.core.arrays import Floats, Ints

TIE_DECIMALS = 9  # distances that agree so far tie, whatever the rounding errors, and the first wins

Rounding = Callable[[Ints, Floats], Floats]
"""From some variables and their fractional values to their targets."""


def nearest(variables: Ints, values: Floats) -> Floats:
    return np.floor(values + 0.5)


def upward(variables: Ints, values: Floats) -> Floats:
    """Suits fixed charges and assignments, where a 1 settles much and a 0 only puts the choice off."""
    return np.ceil(values)


def at_random(width: int, rng: np.random.Generator) -> Rounding:
    """Up with a probability equal to the fractional part, by one draw for each variable."""
    draws = rng.random(width)
    return lambda variables, values: np.floor(values + draws[variables])


def towards(point: Floats) -> Rounding:
    return lambda variables, values: np.where(point[variables] > values, np.ceil(values), np.floor(values))


def in_turn(attempt: int, width: int, rng: np.random.Generator) -> Rounding:
    """The paper's rule, then upward, then random ones."""
    return (nearest, upward)[attempt] if attempt < 2 else at_random(width, rng)


def closest(variables: Ints, point: Floats, rounding: Rounding) -> tuple[int, float]:
    """The variable that is closest to its target, and that target."""
    values = point[variables]
    targets = rounding(variables, values)
    choice = np.argmin(np.abs(targets - values).round(TIE_DECIMALS))
    return int(variables[choice]), float(targets[choice]) + 0.0
