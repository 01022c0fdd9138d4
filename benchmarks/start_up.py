"""How long a command takes before it does anything."""

import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.row import Row


def wall_time(*words: str, repeats: int) -> float:
    times = []
    for _ in range(1 + repeats):
        started = time.perf_counter()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return min(times[1:])


def rows(quick: bool = False) -> Iterator[Row]:
    repeats = 1 if quick else 7
    imports = wall_time("-c", "import casadi, numpy", repeats=repeats)
    for words, target in ((["--help"], 1.5), (["steady", "cfb160"], 5)):
        cost = wall_time("-m", "cfbsim", *words, repeats=repeats)
        yield Row(f"cfbsim {' '.join(words)}, after a first run", "import casadi, numpy", cost, imports, costs=target)
