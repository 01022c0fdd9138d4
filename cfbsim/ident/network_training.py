"""Training one NNARX network by Levenberg-Marquardt: on its one-step errors, or on its simulation error.

For the simulation error, the records are cut into stretches that run side by side, each from a fitted start. Along a
stretch the derivatives obey a linear recursion, which is one banded triangular solve.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtbtrs

from cfbsim.errors import InputError
from cfbsim.ident.experiments import Experiments
from cfbsim.ident.folds import typical_length
from cfbsim.ident.least_squares import levenberg_marquardt
from cfbsim.models.narx import Networks
from cfbsim.signals.table import Array

STRETCH = 200  # samples
MAX_STRETCHES = 60
LAYERS = ("recurrent", "driving", "bias")


class Training:
    """The data of one output, for networks shaped like `shape`, which holds one."""

    def __init__(self, data: Experiments, shape: Networks) -> None:
        self.shape, order = shape, shape.order
        longest = typical_length(data)
        length = longest // max(round(longest / STRETCH), 1)
        if length < order + 2:
            raise InputError(f"too few samples: no unbroken record is longer than the model's {order} lags.")
        pieces = [
            (record, np.arange(first, first + length))
            for record in data.records
            for first in np.linspace(0, len(record) - length, int(len(record) / length + 0.7)).astype(int)
            if len(record) >= length
        ]
        pieces = [pieces[i] for i in np.unique(np.linspace(0, len(pieces) - 1, MAX_STRETCHES).round().astype(int))]
        inputs, lags = shape.taps.T
        self.y = np.array([record.y[rows, 0] for record, rows in pieces])  # [stretch, row]
        self.taps = np.array([record.u[np.maximum(rows[order:, None] - lags, 0), inputs] for record, rows in pieces])

    def _weights(self, network: Networks) -> Array:
        layer = np.vstack([getattr(network, name)[0] for name in LAYERS])
        return np.append(layer, network.mix)

    def _network(self, weights: Array) -> Networks:
        order, units = self.shape.recurrent.shape[1:]
        size = (order + len(self.shape.taps) + 1) * units
        layer, mix = weights[:size].reshape(1, -1, units), weights[None, size : size + units - 1]
        return replace(self.shape, recurrent=layer[:, :order], driving=layer[:, order:-1], bias=layer[:, -1], mix=mix)

    def _regressors(self, y: Array) -> Array:
        """A row per predicted sample: past outputs, taps and a one."""
        order = self.shape.order
        past = [y[:, order - lag : -lag] for lag in range(1, order + 1)]
        return np.dstack([*past, self.taps, np.ones_like(past[0])]).reshape(past[0].size, -1)

    def _one_step(self, network: Networks, y: Array) -> tuple[Array, Array, Array]:
        """Predictions from the past in `y`, and their derivatives by the weights and by the past outputs."""
        x, layer = self._regressors(y), np.vstack([getattr(network, name)[0] for name in LAYERS])
        z = x @ layer
        hidden = np.tanh(z[:, 1:])
        free = z[:, 0] + hidden @ network.mix[0]
        predicted = np.clip(free, *network.limits)
        inside = (predicted == free)[:, None]
        by_z = np.column_stack([np.ones(len(z)), (1 - hidden**2) * network.mix[0]]) * inside
        by_weights = np.hstack([(x[:, :, None] * by_z[:, None]).reshape(len(x), -1), hidden * inside])
        return predicted, by_weights, by_z @ layer[: network.order].T

    def _decays(self, decay: float) -> Array:
        """Each weight's penalty. The linear part is nearly free."""
        layer = np.full((self.shape.order + len(self.shape.taps) + 1, self.shape.bias.shape[1]), decay)
        layer[:, 0], layer[-1, 1:] = 1e-6 * decay, 0.2 * decay
        return self.y.size * np.append(layer, np.full(self.shape.mix.size, decay))

    def on_predictions(self, start: Networks, decay: float, iterations: int) -> Networks:
        measured, x, decays = self.y[:, start.order :].ravel(), self._regressors(self.y), self._decays(decay)

        def loss(weights: Array) -> float:
            network = self._network(weights)
            drive = x[:, start.order : -1] @ network.driving + network.bias
            error = measured - network.following(x[None, :, : start.order], drive)[0]
            return float(error @ error + decays @ weights**2)

        def normal_equations(weights: Array) -> tuple[Array, Array]:
            predicted, jacobian, _ = self._one_step(self._network(weights), self.y)
            return jacobian.T @ jacobian + np.diag(decays), jacobian.T @ (measured - predicted) - decays * weights

        best = levenberg_marquardt(normal_equations, loss, self._weights(start), iterations=iterations, tolerance=3e-3)
        return self._network(best)

    def _runs(self, values: Array) -> Array:
        """`values` are the weights, then each stretch's first outputs."""
        network, starts = self._network(values), values[-self.y[:, : self.shape.order].size :]
        drive = self.taps @ network.driving[0] + network.bias[0]
        return network.run(starts.reshape(1, len(self.y), -1), drive[None])[0]

    def on_simulation(self, start: Networks, decay: float, iterations: int) -> tuple[Networks, float]:
        """The network, and its loss."""
        (count, length), order = self.y.shape, start.order
        decays = np.append(self._decays(decay), np.zeros(count * order))
        size, latest = len(decays) - count * order, {}

        def loss(values: Array) -> float:
            latest["runs"] = self._runs(values)
            return float(np.sum((self.y - latest["runs"]) ** 2) + decays @ values**2)

        def normal_equations(values: Array) -> tuple[Array, Array]:
            _, by_weights, by_past = self._one_step(self._network(values), latest["runs"])
            direct, bands = np.zeros((size + order, count, length)), np.zeros((order + 1, count, length))
            direct[:size, :, order:] = by_weights.T.reshape(size, count, -1)
            direct[size:, :, :order] = np.eye(order)[:, None]
            for lag, slope in enumerate(by_past.T, 1):
                bands[lag, :, order - lag : -lag] = -slope.reshape(count, -1)
            flat = direct.reshape(size + order, -1)
            rows = dtbtrs(bands.reshape(order + 1, -1), flat.T, uplo="L", diag="U", overwrite_b=True)[0].T
            by_weight, by_start = rows[:size], rows[size:].reshape(order, count, length).transpose(1, 0, 2)
            cross = np.vstack(by_start @ by_weight.reshape(size, count, length).transpose(1, 2, 0))
            own, error = block_diag(*by_start @ by_start.transpose(0, 2, 1)), self.y - latest["runs"]
            hessian = np.block([[by_weight @ by_weight.T, cross.T], [cross, own]])
            gradient = np.append(by_weight @ error.ravel(), by_start @ error[..., None])
            return hessian + np.diag(decays), gradient - decays * values

        first = np.append(self._weights(start), np.repeat(self.y[:, :order].mean(axis=1), order))
        with np.errstate(over="ignore", invalid="ignore"):
            best = levenberg_marquardt(normal_equations, loss, first, iterations=iterations, tolerance=2e-3)
        return self._network(best), loss(best)
