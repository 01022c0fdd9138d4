"""Smooth stand-ins for kinks and roots, which would stall a solver."""

import casadi as ca

from cfbsim.equations.declarations import Expr


def smooth_max(a: Expr, b: Expr, width: Expr) -> Expr:
    """The larger of two values, rounded off where they are within `width` and exact elsewhere."""
    overlap = ca.fmax(width - ca.fabs(a - b), 0)
    return ca.fmax(a, b) + overlap * overlap / (4 * width)


def smooth_min(a: Expr, b: Expr, width: Expr) -> Expr:
    return -smooth_max(-a, -b, width)


def smooth_clip(value: Expr, low: Expr, high: Expr, width: Expr) -> Expr:
    return smooth_min(smooth_max(value, low, width), high, width)


def signed_root(value: Expr, width: Expr) -> Expr:
    """sign(x) sqrt(|x|), with a finite slope within `width` of zero."""
    return value / ca.sqrt(ca.sqrt(value * value + width * width))


def mean_decay(x: Expr) -> Expr:
    """(1 - exp(-x)) / x, the mean of exp(-s) from 0 to x, which is 1 at x = 0."""
    away = ca.if_else(ca.fabs(x) < 1e-8, 1e-8, x)
    return -ca.expm1(-away) / away
