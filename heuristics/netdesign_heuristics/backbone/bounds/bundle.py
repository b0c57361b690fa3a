"""A proximal bundle method that maximizes a concave function of non-negative multipliers.

Each evaluation gives a plane above the function. The next trial maximizes the lowest of the planes, less a
penalty for straying from the centre. The bounds are handled as Helmberg and Kiwiel do: by turns with the
weights of the planes.
"""

import numpy as np
from scipy.optimize import nnls

from netdesign_models.core.arrays import Floats

MOST_PLANES = 25
TURNS = 8
SERIOUS = 0.1  # of the promised gain, which a trial must deliver to become the centre


class Bundle:
    """Ask `trial` for multipliers, evaluate them, and give the answer to `learn`."""

    def __init__(self, centre: Floats, value: float, slope: Floats, first_gain: float) -> None:
        self.centre, self.value = centre, value
        self.promise = np.inf  # what the planes say the last trial gains
        self._slopes, self._excess = slope[None, :], np.zeros(1)  # a plane's height over the centre's value
        self._weights = np.ones(1)
        free = slope[(centre > 0) | (slope > 0)]
        self._step = first_gain / (float(free @ free) or 1.0)
        self._misses = 0

    def trial(self) -> Floats:
        push = np.zeros_like(self.centre)  # the multipliers of the bounds
        for _ in range(TURNS):
            self._weights = self._plane_weights(push)
            slope = self._weights @ self._slopes
            push = np.maximum(0.0, -self.centre / self._step - slope)
        trial = np.maximum(0.0, self.centre + self._step * slope)
        self.promise = float(self._weights @ self._excess + slope @ (trial - self.centre))
        return trial

    def learn(self, trial: Floats, value: float, slope: Floats) -> bool:
        """Add the trial's plane, and say whether the centre moved there."""
        slopes, excess = self._slopes[self._weights > 0], self._excess[self._weights > 0]
        if len(excess) >= MOST_PLANES:
            slopes, excess = (self._weights @ self._slopes)[None, :], np.array([self._weights @ self._excess])
        move, gain = trial - self.centre, value - self.value
        self._slopes, self._excess = np.vstack([slopes, slope]), np.append(excess, gain - slope @ move)
        if gain < SERIOUS * self.promise:
            self._misses += 1
            self._step *= 0.5 if self._misses % 5 == 0 else 1.0
            return False
        self._excess = np.maximum(0.0, self._excess + self._slopes @ move - gain)
        self._step *= 2.0 if gain > self.promise / 2 else 1.0
        self.centre, self.value, self._misses = trial, value, 0
        return True

    def _plane_weights(self, push: Floats) -> Floats:
        """Minimize `step / 2 * |weights @ slopes + push|^2 + weights @ excess` on the simplex."""
        pushed = self._slopes + push
        curvature = self._step * (pushed @ pushed.T)
        size = float(curvature.diagonal().max()) or 1.0
        count, stiffness = len(curvature), 1e4  # a stiff spring holds the sum of the weights at 1
        factor = np.linalg.cholesky(curvature / size + stiffness + 1e-9 * np.eye(count))
        excess = np.minimum(self._excess - self._excess.min(), 10 * size) / size
        weights = nnls(factor.T, np.linalg.solve(factor, stiffness - excess), maxiter=100 * count)[0]
        return np.asarray(weights / weights.sum())
