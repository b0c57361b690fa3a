import numpy as np
import pytest

from netdesign_models.concentrator.instance import ConcentratorInstance


def make_town(terminals=14, sites=6, capacity=10, seed=0):
    """Weighted demands and cheap sites, so that the optimum opens most of them."""
    rng = np.random.default_rng(seed)

    def places(prefix, count):
        x, y = rng.integers(0, 100, (2, count))
        return {"id": [f"{prefix}{row + 1}" for row in range(count)], "x": x, "y": y}

    return ConcentratorInstance.from_dict(
        {
            "name": "town",
            "terminals": {**places("t", terminals), "demand": rng.integers(1, 6, terminals)},
            "sites": {
                **places("s", sites),
                "capacity": [capacity] * sites,
                "fixed_cost": rng.integers(5, 15, sites),
            },
        }
    )


@pytest.fixture
def town():
    return make_town()


@pytest.fixture
def towns():
    return make_town
