"""Training NNARX networks by Levenberg-Marquardt: on their one-step errors, or on their simulation error.

For the simulation error, the records are cut into stretches that run side by side, each from a fitted start. Along a
stretch the derivatives obey a linear recursion, which is one banded triangular solve.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtbtrs

from cfbsim.errors import InputError
from cfbsim.ident.experiments import Experiments
from cfbsim.ident.folds import typical_length
from cfbsim.ident.least_squares import damped_solve, descent
from cfbsim.ident.prediction_error import mirrored
from cfbsim.models.narx import Networks
from cfbsim.signals.table import Array

STRETCH = 200  # samples
MAX_STRETCHES = 40
SATURATED = 0.01  # an output with this share of its samples at its extreme cannot pass it
LINEAR_DECAY = 1e-7
SLOWEST_POLE = 0.998


class Training:
    """Networks with `order` past values of the one output in `data`, and as many of each input from its delay on.

    Weights describe a network's difference from the best linear model, in coordinates in which one is a moderate
    effect: in a slow plant the past outputs hardly differ, and a small addition per sample is a large one at rest.
    """

    def __init__(self, data: Experiments, order: int, delays: Sequence[int], *, simulation: bool) -> None:
        self.order, self.simulation = order, simulation
        self.taps = np.array([(j, delay + lag) for j, delay in enumerate(delays) for lag in range(order + 1)])
        self.y, self.u = _stretches(data, order, self.taps)
        y = data.stacked("y")
        passable = [np.mean(y == extreme) < max(SATURATED, 5 / len(y)) for extreme in (y.min(), y.max())]
        self.limits = (float(y.min() - passable[0] * np.ptp(y)), float(y.max() + passable[1] * np.ptp(y)))
        x = self._regressors(self.y)
        self._center(damped_solve(x.T @ x, x.T @ self.y[:, order:].ravel(), 1e-8), self.y)
        for _ in range(2 * simulation):
            values = self._on_simulation(np.zeros(len(self._linear)), LINEAR_DECAY, 12)
            self._center(self._parts(values[: len(self._linear)])[0][:, 0], self._runs(values))

    def _center(self, linear: Array, runs: Array) -> None:
        """Set the coordinates, from a linear model's coefficients and its runs."""
        unexplained = min(np.mean((self.y - runs) ** 2) / (self.y.var() + 1e-12), 1.0)
        simulated, measured = (self._regressors(y)[:, : self.order] for y in (runs, self.y))
        sizes, directions = np.linalg.eigh(
            (simulated.T @ simulated + unexplained * measured.T @ measured) / len(measured)
        )
        self._linear = np.append(-mirrored(-linear[: self.order], SLOWEST_POLE), linear[self.order :])
        self._basis = block_diag(directions / np.sqrt(sizes + 1e-4), np.eye(len(self.taps) + 1))
        self._effect = float(np.clip(abs(np.fft.rfft(np.append(1.0, -self._linear[: self.order]), 256)).min(), 5e-4, 1))

    def _parts(self, weights: Array) -> tuple[Array, Array]:
        """The network's own layer, [past outputs, taps and a one; unit], and its mix."""
        rows = len(self._linear)
        units = (len(weights) + 1) // (rows + 1)
        layer = self._basis @ weights[: rows * units].reshape(rows, units)
        layer[:, 0] = self._linear + self._effect * layer[:, 0]
        return layer, self._effect * weights[rows * units :]

    def _stable(self, weights: Array) -> bool:
        return bool(abs(np.roots(np.append(1.0, -self._parts(weights)[0][: self.order, 0]))).max(initial=0) < 0.999)

    def _weights(self, network: Networks) -> Array:
        layer = np.vstack([network.recurrent[0], network.driving[0], network.bias])
        layer[:, 0] = (layer[:, 0] - self._linear) / self._effect
        return np.append(np.linalg.solve(self._basis, layer), network.mix / self._effect)

    def _network(self, weights: Array) -> Networks:
        layer, mix = (part[None] for part in self._parts(weights))
        return Networks(self.taps, layer[:, : self.order], layer[:, self.order : -1], layer[:, -1], mix, self.limits)

    def _regressors(self, y: Array) -> Array:
        past = [y[:, self.order - lag : -lag] for lag in range(1, self.order + 1)]
        return np.dstack([*past, self.u, np.ones_like(past[0])]).reshape(past[0].size, -1)

    def _derivatives(self, weights: Array, y: Array) -> tuple[Array, Array]:
        """Of the one-step predictions from the past in `y`: by the weights, and by the past outputs."""
        x, (layer, mix) = self._regressors(y), self._parts(weights)
        hidden = np.tanh(x @ layer[:, 1:])
        by_z = np.column_stack([np.ones(len(x)), (1 - hidden**2) * mix])
        by_past = by_z @ layer[: self.order].T
        by_z[:, 0] = self._effect
        by_layer = ((x @ self._basis)[:, :, None] * by_z[:, None]).reshape(len(x), -1)
        return np.hstack([by_layer, hidden * self._effect]), by_past

    def _errors(self, measured: Array, predicted: Array) -> tuple[Array, Array]:
        """And where they count: at a limit, a prediction beyond it is right."""
        counted = np.clip(predicted, *self.limits) != measured
        return (measured - predicted) * counted, counted

    def _on_predictions(self, start: Array, decay: float, iterations: int) -> Array:
        measured, x, decay = self.y[:, self.order :].ravel(), self._regressors(self.y), decay * self.y.size

        def errors(weights: Array) -> tuple[Array, Array]:
            layer, mix = self._parts(weights)
            return self._errors(measured, x @ layer[:, 0] + np.tanh(x @ layer[:, 1:]) @ mix)

        def normal_equations(weights: Array) -> tuple[Array, Array]:
            error, counted = errors(weights)
            jacobian = self._derivatives(weights, self.y)[0] * counted[:, None]
            return jacobian.T @ jacobian, jacobian.T @ error

        sizes = np.ones(len(start))
        return _minimum(normal_equations, lambda weights: errors(weights)[0], start, decay * sizes, sizes, iterations)

    def _with_starts(self, weights: Array) -> Array:
        """The weights, then each stretch's first outputs."""
        return np.append(weights, np.repeat(self.y[:, : self.order].mean(axis=1), self.order))

    def _runs(self, values: Array) -> Array:
        weights, starts = np.split(values, [-len(self.y) * self.order])
        network = self._network(weights)
        return network.run(starts.reshape(1, len(self.y), -1), (self.u @ network.driving[0] + network.bias)[None])[0]

    def _on_simulation(self, start: Array, decay: float, iterations: int) -> Array:
        (count, length), order, size = self.y.shape, self.order, len(start)
        runs = np.empty_like(self.y)

        def errors(values: Array) -> Array:
            """Keeps the runs, as the descent asks for normal equations only where it asked for the loss last."""
            runs[:] = self._runs(values)
            if size == len(self._linear) and not self._stable(values[:size]):
                return np.full(1, np.inf)  # with fitted starts, a mode that grows could follow anything
            return self._errors(self.y, runs)[0].ravel()

        def normal_equations(values: Array) -> tuple[Array, Array]:
            (by_weights, by_past), (error, counted) = self._derivatives(values[:size], runs), self._errors(self.y, runs)
            direct, bands = np.zeros((size + order, count, length)), np.zeros((order + 1, count, length))
            direct[:size, :, order:] = by_weights.T.reshape(size, count, -1)
            direct[size:, :, :order] = np.eye(order)[:, None]
            for lag, slope in enumerate(by_past.T, 1):
                bands[lag, :, order - lag : -lag] = -slope.reshape(count, -1)
            flat = direct.reshape(size + order, -1)
            rows = dtbtrs(bands.reshape(order + 1, -1), flat.T, uplo="L", diag="U", overwrite_b=True)[0].T
            rows *= counted.ravel()
            by_weight, by_start = rows[:size], rows[size:].reshape(order, count, length).transpose(1, 0, 2)
            cross = (by_start @ by_weight.reshape(size, count, length).transpose(1, 2, 0)).reshape(-1, size)
            own = block_diag(*by_start @ by_start.transpose(0, 2, 1))
            gradient = np.append(by_weight @ error.ravel(), by_start @ error[..., None])
            return np.block([[by_weight @ by_weight.T, cross.T], [cross, own]]), gradient

        is_weight = np.arange(size + count * order) < size
        decays, sizes = decay * self.y.size * is_weight, np.where(is_weight, 1.0, 0.1)
        return _minimum(normal_equations, errors, self._with_starts(start), decays, sizes, iterations)

    def _fresh(self, hidden: int, decay: float, random: np.random.Generator) -> Array:
        """The linear model with idle hidden units, or those trained on predictions if they then simulate better."""
        layer = random.normal(size=(len(self._linear), hidden + 1))
        layer[: self.order] /= np.sqrt(2 * self.order)
        layer[self.order : -1] /= np.sqrt(2 * len(self.taps) * (self.order + 1))
        layer[:, 0] = 0.0
        idle = np.append(layer, 0.02 * random.normal(size=hidden))
        if not self.simulation:
            return idle
        starts = (idle, self._on_predictions(idle, decay, 15))
        return min(starts, key=lambda weights: np.sum((self.y - self._runs(self._with_starts(weights))) ** 2))

    def trained(self, hidden: int, decay: float, random: np.random.Generator, start: Networks | None) -> Networks:
        """`decay` is the cost of a squared weight, as a mean squared error of the scaled output."""
        weights = self._fresh(hidden, decay, random) if start is None else self._weights(start)
        if self.simulation:
            return self._network(self._on_simulation(weights, decay, 40)[: len(weights)])
        return self._network(self._on_predictions(weights, decay, 60))


def _stretches(data: Experiments, order: int, taps: Array) -> tuple[Array, Array]:
    """Outputs [stretch, row], and the taps [stretch, row from `order` on, tap]."""
    longest = typical_length(data)
    length = longest // max(round(longest / STRETCH), 1)
    if length < order + 2:
        raise InputError(f"too few samples: no unbroken record is longer than the model's {order} lags.")
    pieces = [
        (record, first + np.arange(length))
        for record in data.records
        if len(record) >= length
        for first in np.linspace(0, len(record) - length, int(len(record) / length + 0.7)).astype(int)
    ]
    pieces = [pieces[i] for i in np.unique(np.linspace(0, len(pieces) - 1, MAX_STRETCHES).round().astype(int))]
    u = [record.u[np.maximum(rows[order:, None] - taps[:, 1], 0), taps[:, 0]] for record, rows in pieces]
    return np.array([record.y[rows, 0] for record, rows in pieces]), np.array(u)


def _minimum(
    normal_equations: Callable[[Array], tuple[Array, Array]],
    errors: Callable[[Array], Array],
    start: Array,
    decays: Array,
    sizes: Array,
    iterations: int,
) -> Array:
    """Steps are damped by `sizes`, not by the curvature, which would let the weights of an idle unit leap."""

    def penalized(values: Array) -> tuple[Array, Array]:
        hessian, gradient = normal_equations(values)
        return hessian + np.diag(decays), gradient - decays * values

    def loss(values: Array) -> float:
        return float(np.sum(errors(values) ** 2) + decays @ values**2)

    def solve(hessian: Array, gradient: Array, damping: float) -> Array:
        return damped_solve(hessian + np.diag(damping * sizes), gradient, 1e-13)

    with np.errstate(over="ignore", invalid="ignore"):
        *_, best = descent(penalized, loss, start, iterations=iterations, tolerance=3e-3, damping=1.0, solve=solve)
    return best
