from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from netdesign_solvers.milp import Milp


@pytest.fixture
def knapsacks():
    """Makes a multi-dimensional knapsack problem, for which taking nothing is feasible."""

    def make(items=12, rows=3, seed=0, scale=1.0):
        rng = np.random.default_rng(seed)
        weights = rng.integers(10, 1000, (rows, items)).astype(float)
        profits = np.rint(weights.mean(axis=0)) + rng.integers(0, 200, items)
        return Milp(
            cost=-profits * scale,
            matrix=sparse.csr_array(weights),
            row_lower=np.full(rows, -np.inf),
            row_upper=weights.sum(axis=1) // 2,
            lower=np.zeros(items),
            upper=np.ones(items),
            integer=np.ones(items, dtype=bool),
        )

    return make


@pytest.fixture
def feasible_points():
    """Lists every feasible point of a small binary program, cheapest first."""

    def enumerate_points(milp):
        width = len(milp.cost)
        points = (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(float)
        activity = points @ milp.matrix.toarray().T
        points = points[((activity >= milp.row_lower) & (activity <= milp.row_upper)).all(axis=1)]
        return points[np.argsort(points @ milp.cost)]

    return enumerate_points


@pytest.fixture
def market_split(knapsacks):
    """Points abound, but no search finds the planted one that fills every knapsack exactly."""
    loose = knapsacks(items=60, rows=6)
    planted = np.random.default_rng(1).integers(0, 2, 60).astype(float)
    return replace(loose, row_upper=loose.matrix @ planted, cost=-loose.matrix.sum(axis=0)), planted
