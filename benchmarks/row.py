"""One measured ratio."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """Our cost beside another's, in `unit`. Give one target: `faster` (at least) or `costs` (at most), as a ratio."""

    work: str
    beside: str
    ours: float
    theirs: float
    faster: float | None = None
    costs: float | None = None
    unit: str = "s"
    agreement: str = ""  # how closely the two answers agree; raise if they do not


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least CPU time of a few runs, which other load on the machine disturbs least, and the result."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result
