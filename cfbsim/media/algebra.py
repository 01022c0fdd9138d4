"""Arithmetic that works alike on floats, NumPy arrays and CasADi expressions."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

Value = Any  # a float, an array or a CasADi scalar


def _elementwise(plain: Callable[..., Any], in_numpy: str, in_casadi: str = "") -> Callable[..., Value]:
    def function(*values: Value) -> Value:
        if all(isinstance(value, int | float) for value in values):
            return plain(*values)
        if any(type(value).__module__.startswith("casadi") for value in values):
            return getattr(import_module("casadi"), in_casadi or in_numpy)(*values)
        return getattr(import_module("numpy"), in_numpy)(*values)

    return function


sqrt = _elementwise(math.sqrt, "sqrt")
exp = _elementwise(math.exp, "exp")
log = _elementwise(math.log, "log")
minimum = _elementwise(min, "minimum", "fmin")
maximum = _elementwise(max, "maximum", "fmax")
where = _elementwise(lambda condition, yes, no: yes if condition else no, "where", "if_else")


def clip(value: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(value, low), high)


def dot(weights: Sequence[float], values: Any) -> Value:
    """Sum of weight times value. `values` need only be indexable."""
    return sum((weight * values[i] for i, weight in enumerate(weights) if weight), 0.0)


def horner(coefficients: Sequence[Value], x: Value) -> Value:
    """A polynomial, constant term first."""
    result = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def sparse_horner(coefficients: dict[int, Value], x: Value) -> Value:
    """Sum of coefficient * x**exponent, by multiplication alone. Exponents may be negative."""
    last, *exponents = sorted(coefficients, reverse=True)
    result = coefficients[last]
    for exponent in exponents:
        result = result * _power(x, last - exponent) + coefficients[exponent]
        last = exponent
    return result * _power(x, last) if last >= 0 else result / _power(x, -last)


def _power(x: Value, exponent: int) -> Value:
    if exponent < 2:
        return x if exponent else 1.0
    if exponent % 2:
        return _power(x, exponent - 1) * x
    root = _power(x, exponent // 2)
    return root * root
