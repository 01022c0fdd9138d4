"""A linear model's future, as expressions in the planned inputs and in what is known now."""

from dataclasses import dataclass

import numpy as np

from cfbsim.signals.table import Array


@dataclass(frozen=True)
class Prediction:
    """Expressions (see `ParametricQP`) in the signals' units. Row i of `u` is applied i samples from now."""

    u: Array  # [sample, moved input, :]
    moves: Array  # the changes of `u` from the sample before
    y: Array  # [sample, controlled output, :], from now (row 0) to the end of the horizon
    setpoints: Array  # [controlled output, :]
    targets: Array  # [moved input, :]
    extra: Array  # [parameter, :], for a subclass's own use
    one: Array  # the constant 1


def knot_samples(horizon: int, count: int) -> list[int]:
    """Where the plan may bend: at every sample at first, then further and further apart, up to half the horizon."""
    if count >= horizon:
        return list(range(horizon))
    spread = np.geomspace(1, max(horizon // 2, count), count) - 1
    return np.maximum(np.floor(spread + 1e-9), np.arange(count)).astype(int).tolist()


def interpolation(horizon: int, knots: list[int]) -> Array:
    """[sample, knot]: straight lines between the knots, and level after the last."""
    return np.column_stack([np.interp(np.arange(horizon), knots, row) for row in np.eye(len(knots))])


def roll_out(A: Array, B: Array, C: Array, state: Array, inputs: Array) -> Array:
    """The outputs now and after each row of `inputs`."""
    outputs = [C @ state]
    for row in inputs:
        state = A @ state + B @ row
        outputs.append(C @ state)
    return np.array(outputs)
