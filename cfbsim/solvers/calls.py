"""CasADi functions called on NumPy arrays."""

from typing import Any

import casadi as ca
import numpy as np

from cfbsim.equations.dae import Function
from cfbsim.signals.table import Array


class Bound:
    """A function tied to fixed argument and result arrays. Calling it converts nothing, so it costs a microsecond."""

    def __init__(self, function: Function, *arguments: Array, results: list[Array] | None = None) -> None:
        self.results = results or [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        self._arguments = arguments
        self._buffer, self.run = function.buffer()
        for index, argument in enumerate(arguments):
            self._buffer.set_arg(index, memoryview(argument))  # type: ignore[arg-type]
        for index, result in enumerate(self.results):
            self._buffer.set_res(index, memoryview(result))  # type: ignore[arg-type]


def evaluate(function: Function, *arguments: Any) -> list[Array]:
    bound = Bound(function, *(np.ascontiguousarray(argument, dtype=float) for argument in arguments))
    bound.run()
    return bound.results


class Slopes:
    """Exact derivatives of the first result of a function of (v, k), by one forward sweep per column.

    Building the whole Jacobian as an expression would cost more than all its evaluations here.
    """

    def __init__(self, function: Function) -> None:
        v, k = function.sx_in()
        point = ca.vertcat(v, k)
        direction = ca.SX.sym("direction", point.numel())
        slope = ca.densify(ca.jtimes(function.call([v, k])[0], point, direction))
        self._sweep = ca.Function("sweep", [point, direction], [slope])

    def __call__(self, v: Array, k: Array, columns: Any) -> Array:
        """The columns of the Jacobian that belong to these positions in [v; k]."""
        point = np.concatenate([v, k])
        direction = np.zeros_like(point)
        sweep = Bound(self._sweep, point, direction)
        matrix = np.empty((len(sweep.results[0]), len(columns)))
        for index, position in enumerate(columns):
            direction[position] = 1.0
            sweep.run()
            matrix[:, index], direction[position] = sweep.results[0], 0.0
        return matrix
