"""Bayesian optimization over a set of candidates: a Gaussian process and constrained expected improvement."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from cfbsim.signals.table import Array

_USUAL_LENGTH = 3.0  # centre of the length scales' log-normal prior, for features between 0 and 1


def _matern(distance: Array) -> Array:
    r = np.sqrt(5) * distance
    return (1 + r + r**2 / 3) * np.exp(-r)


class GaussianProcess:
    """Regression with a Matern 5/2 kernel that has a length scale per feature (ARD)."""

    def __init__(self, features: int) -> None:
        self._prior = np.log([*[_USUAL_LENGTH] * features, 1.0, 0.01])
        self.logs = self._prior.copy()  # of the length scales, the signal's variance and the noise's variance

    def fit(self, x: Array, y: Array, *, tune: bool) -> None:
        """Condition on the points. With `tune`, first move the kernel's settings to their most probable values."""
        self._x, self._mean, self._spread = x, y.mean(), y.std() or 1.0
        self._y = (y - self._mean) / self._spread
        if tune:
            bounds = [(-3.0, 5.0)] * (len(self.logs) - 1) + [(-12.0, 0.0)]
            self.logs = minimize(self.surprise, self.logs, jac=True, bounds=bounds, options={"maxfun": 15}).x
        self._factor = np.linalg.cholesky(self._kernel(x) + np.exp(self.logs[-1]) * np.eye(len(x)))

    def _kernel(self, x: Array) -> Array:
        lengths = np.exp(self.logs[:-2])
        return np.exp(self.logs[-2]) * _matern(cdist(self._x / lengths, x / lengths))

    def surprise(self, logs: Array) -> tuple[float, Array]:
        """The negative log posterior of the kernel's settings, and its gradient."""
        x, (variance, noise) = self._x / np.exp(logs[:-2]), np.exp(logs[-2:])
        distance, identity = cdist(x, x), np.eye(len(x))
        kernel = variance * _matern(distance)
        factor = cho_factor(kernel + noise * identity, lower=True)
        inverse = cho_solve(factor, identity)
        weights = inverse @ self._y
        by_kernel = 0.5 * (inverse - np.outer(weights, weights))
        r = np.sqrt(5) * distance
        pull = by_kernel * (variance * 5 / 3) * (1 + r) * np.exp(-r)
        by_length = 2 * (pull.sum(axis=0) @ x**2 - (x * (pull @ x)).sum(axis=0))
        gradient = np.append(by_length, [(by_kernel * kernel).sum(), noise * np.trace(by_kernel)])
        off = (logs - self._prior) / 1.5
        return 0.5 * (self._y @ weights + off @ off) + np.log(np.diag(factor[0])).sum(), gradient + off / 1.5

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row of `x`."""
        whitened = solve_triangular(self._factor, self._kernel(x), lower=True)
        mean = solve_triangular(self._factor, self._y, lower=True) @ whitened
        variance = np.maximum(np.exp(self.logs[-2]) - (whitened**2).sum(axis=0), 1e-12)
        return self._mean + self._spread * mean, self._spread * np.sqrt(variance)


def expected_improvement(mean: Array, deviation: Array, best: float) -> Array:
    z = (best - mean) / deviation
    return deviation * (z * ndtr(z) + np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi))


class Advisor:
    """Picks the candidate with the largest expected improvement times its probability of being feasible."""

    def __init__(self, features: int) -> None:
        self._cost, self._feasibility = GaussianProcess(features), GaussianProcess(features)
        self._tuned_at = 0

    def pick(self, tried: Array, costs: Array, candidates: Array) -> int:
        """`costs` are positive, and infinite where the point in `tried` was infeasible."""
        if tune := len(tried) >= 1.15 * self._tuned_at:
            self._tuned_at = len(tried)
        feasible, worth = np.isfinite(costs), np.ones(len(candidates))
        if feasible.any():
            # Good structures differ by a fraction of a percent and bad ones by decades; this scale resolves both.
            warped = np.log(costs[feasible] - 0.99 * costs.min())
            self._cost.fit(tried[feasible], warped, tune=tune)
            worth = expected_improvement(*self._cost.predict(candidates), warped.min())
        if not feasible.all():
            self._feasibility.fit(tried, np.where(feasible, 1.0, -1.0), tune=tune)
            mean, deviation = self._feasibility.predict(candidates)
            worth *= ndtr(mean / deviation)
        return int(worth.argmax())
