"""One comparison with a result from outside the code."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Check:
    """Passes when `got` is within `below` under and `above` over `expected`."""

    what: str
    source: str  # where the expected value comes from
    expected: float
    got: float
    below: float
    above: float
    unit: str = ""
    goal: bool = False  # a miss is shown, and explained in the docs, but fails nothing

    def as_goal(self) -> "Check":
        return replace(self, goal=True)

    @property
    def passed(self) -> bool:
        return self.expected - self.below <= self.got <= self.expected + self.above


def near(what: str, source: str, expected: float, got: float, tolerance: float, unit: str = "") -> Check:
    return Check(what, source, float(expected), float(got), tolerance, tolerance, unit)


def at_least(what: str, source: str, expected: float, got: float, slack: float = 0.0, unit: str = "") -> Check:
    return Check(what, source, float(expected), float(got), slack, math.inf, unit)


def at_most(what: str, source: str, expected: float, got: float, slack: float = 0.0, unit: str = "") -> Check:
    return Check(what, source, float(expected), float(got), math.inf, slack, unit)


def between(what: str, source: str, low: float, high: float, got: float, unit: str = "") -> Check:
    return near(what, source, (low + high) / 2, got, (high - low) / 2, unit)


class MissingData(Exception):
    """A check needs a public data set that is not there."""


def public_file(name: str) -> Path:
    path = Path(os.environ.get("CFBSIM_DATA", "")) / name
    if not os.environ.get("CFBSIM_DATA") or not path.is_file():
        raise MissingData(f"set CFBSIM_DATA to a folder that holds {name}")
    return path
