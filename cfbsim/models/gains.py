"""What a matrix of static gains says about control."""

import numpy as np

from cfbsim.signals.table import Array


def relative_gains(gain: Array) -> Array:
    """Bristol's relative gain array, with the pseudo-inverse where the matrix is not square."""
    return gain * np.linalg.pinv(gain).T
