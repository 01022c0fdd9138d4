"""Moving records between their own rows and a model's even samples."""

import numpy as np

from cfbsim.errors import InputError
from cfbsim.signals.schedule import MAX_SAMPLES
from cfbsim.signals.table import Array


def on_grid(time: Array, dt: float) -> bool:
    """Whether the rows are one sample apart, but for the rounding and jitter of time stamps."""
    return len(time) < 2 or bool(abs(time - time[0] - dt * np.arange(len(time))).max() < 0.2 * dt)


def grid(time: Array, dt: float, *, beyond: bool = False) -> Array:
    """Even times over a record, up to its end or just `beyond`."""
    steps = (time[-1] - time[0]) / dt
    if steps > MAX_SAMPLES:
        raise InputError(
            f"the record spans {steps:.3g} samples of {dt:g} s, past the limit of {MAX_SAMPLES:,}. "
            "Check the time column and its unit."
        )
    return time[0] + dt * np.arange(int(np.ceil(steps - 1e-6) if beyond else steps + 1e-6) + 1)


def interpolate(time: Array, values: Array, at: Array) -> Array:
    return np.column_stack([np.interp(at, time, column) for column in values.T])


def held_means(time: Array, values: Array, starts: Array, dt: float) -> Array:
    """The means over `dt` from each start, of signals that hold their values between rows and beyond the ends."""
    edges = np.concatenate([[min(time[0], starts[0]) - dt], time, [max(time[-1], starts[-1]) + 2 * dt]])
    changes = np.vstack([values[0], values]) - values[0]
    area = np.vstack([np.zeros(values.shape[1]), np.cumsum(changes * np.diff(edges)[:, None], axis=0)])
    return values[0] + (interpolate(edges, area, starts + dt) - interpolate(edges, area, starts)) / dt
