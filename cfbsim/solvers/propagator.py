"""The matrices of an exponential Runge-Kutta method, for a Jacobian that is kept over many steps.

The model is split into x' = A x + N(x). The linear part, which holds the fast lags that every input change excites, is
solved exactly. N is sampled at 0, 1/3, 2/3 and 1 of the step and integrated as a polynomial in time. Any A gives a
consistent method; a stale one only makes the steps shorter. The cubic term, added last, is the error estimate.
"""

import math
from dataclasses import dataclass

import numpy as np

from cfbsim.signals.table import Array

DEGREES = 4
TAYLOR_NORM, TAYLOR_TERMS = 0.25, 9
# Newton's forward-difference polynomials, as multiples of (t / gap)^k / k!.
_NEWTON = ((1, 0, 0, 0), (0, 1, 0, 0), (0, -1 / 2, 1, 0), (0, 1 / 3, -1, 1))


def _flushed(matrix: Array) -> Array:
    """Fast modes decay into the subnormal range, where arithmetic is many times slower."""
    matrix[abs(matrix) < 1e-100] = 0.0
    return matrix


@dataclass(frozen=True)
class _Response:
    """After `time`: exp(A t), and the state that the forcing t^k / k! has built up from zero, for each degree k."""

    time: float
    free: Array
    forced: Array

    def then(self, later: "_Response") -> "_Response":
        shift = sum(np.eye(DEGREES, k=-k) * self.time**k / math.factorial(k) for k in range(DEGREES))
        forced = later.free @ self.forced + np.tensordot(shift, later.forced, 1)
        return _Response(self.time + later.time, _flushed(later.free @ self.free), _flushed(forced))


class Propagator:
    """The matrices of a step of each length, for one Jacobian."""

    def __init__(self, jacobian: Array, scales: Array) -> None:
        self._a, self._scales = jacobian * scales / scales[:, None], scales
        self._norm = float(abs(self._a).sum(axis=1).max())
        self._responses: dict[float, _Response] = {}
        self.stages: dict[float, list[Array]] = {}

    def _response(self, time: float) -> _Response:
        if time in self._responses:
            return self._responses[time]
        if self._norm * time > TAYLOR_NORM:
            half = self._response(time / 2)
            return half.then(half)
        a, unit = self._a * time, np.eye(len(self._a))
        phi = unit / math.factorial(DEGREES + TAYLOR_TERMS)
        phis = []
        for order in reversed(range(DEGREES + TAYLOR_TERMS)):
            phi = unit / math.factorial(order) + a @ phi
            phis += [phi * time**order] if order <= DEGREES else []
        return _Response(time, phis[-1], np.array(phis[-2::-1]))

    @np.errstate(all="ignore")
    def prepare(self, h: float) -> list[Array]:
        """Matrix j takes the first j + 1 rates to the next stage's move; the last takes all four to the correction."""
        gap, size = h / 3, len(self._a)
        self._responses[gap] = one = self._response(gap)
        two = one.then(one)
        three = two.then(one)
        rates = np.eye(4 * size).reshape(4, size, -1)
        remainders, moves = [rates[0]], []
        for stage, response in enumerate((one, two, three), 1):
            differences = [np.diff(remainders, order, axis=0)[0] for order in range(stage)]
            moves.append(sum(_newton(response, order, gap) @ change for order, change in enumerate(differences)))
            if stage == 2:  # overshoots by what the first stage lacked; the two cancel, which gives third order
                moves[-1] += _newton(one, 1, gap) @ differences[1]
            remainders.append(rates[stage] - self._a @ moves[-1])
        moves.append(_newton(three, 3, gap) @ np.diff(remainders, 3, axis=0)[0])
        unscaled = self._scales[:, None] / np.tile(self._scales, 4)
        self.stages[h] = [(move * unscaled)[:, : size * count].copy() for count, move in enumerate(moves, 1)]
        return self.stages[h]

    def __deepcopy__(self, memo: dict[int, object]) -> "Propagator":
        twin = object.__new__(Propagator)
        vars(twin).update(vars(self), _responses=dict(self._responses), stages=dict(self.stages))
        return twin


def _newton(response: _Response, order: int, gap: float) -> Array:
    return np.tensordot(np.array(_NEWTON[order]) / gap ** np.arange(DEGREES), response.forced, 1)
