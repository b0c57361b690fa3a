"""Random instances."""

from typing import Any

from netdesign.io.keywords import checked_keywords
from netdesign.problems.registry import get_problem
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance


def generate(problem: str, /, *, seed: int = 0, **parameters: Any) -> Instance:
    """A random instance. The same seed and parameters give the same instance.

    Args:
        problem: `concentrator`, `access`, `synthesis` or `backbone`.
        seed: The seed of all random choices.
        **parameters: Sizes and other choices, as the problem's page and `netdesign list` show them.
    """
    generator = get_problem(problem).generate
    options = checked_keywords(generator, {"seed": seed, **parameters}, f"{problem} generator parameter")
    if negative := [name for name, value in options.items() if isinstance(value, int | float) and value < 0]:
        raise InputError(f"{problem} generator parameter {negative[0]} must not be negative")
    instance: Instance = generator(**options)
    return instance
