"""Filters that take a whole record, or one live sample after another."""

import math

import numpy as np

from cfbsim.media.algebra import Value
from cfbsim.signals.table import Array


class Lag:
    """A first-order lag with this mean delay. It passes over gaps, and gives NaN in them.

    On a record it begins as a running mean, so that the first sample's noise does not linger. Live, it begins at rest.
    """

    def __init__(self, delay: float, dt: float) -> None:
        self._kept, self._last = delay / (delay + dt), math.nan

    def __call__(self, values: Value) -> Value:
        if isinstance(values, np.ndarray):
            import pandas as pd

            return np.where(np.isfinite(values), pd.Series(values).ewm(alpha=1 - self._kept).mean(), np.nan)
        if not math.isfinite(values):
            return math.nan
        self._last = values if math.isnan(self._last) else values + self._kept * (self._last - values)
        return self._last


class Rate:
    """Change per second since the sample before: zero at the start and after a gap."""

    def __init__(self, dt: float) -> None:
        self._dt, self._last = dt, math.nan

    def __call__(self, values: Value) -> Value:
        if isinstance(values, np.ndarray):
            return np.nan_to_num(np.diff(values, prepend=np.nan)) / self._dt
        change, self._last = values - self._last, values
        return change / self._dt if math.isfinite(change) else 0.0


def trailing_median(values: Array, count: int) -> Array:
    """Of each value and the `count - 1` before it; NaN where the value itself is missing."""
    import pandas as pd

    medians = pd.Series(values).rolling(count, min_periods=1).median().to_numpy()
    return np.where(np.isfinite(values), medians, np.nan)
