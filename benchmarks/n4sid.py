"""N4SID beside sippy_unipi and nfoursid, and its memory on a long record.

Our time is that of the whole `identify`: it also checks the data, scores on held-out data and fits a second time.
"""

import contextlib
import io
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import cfbsim
from benchmarks.row import Row, timed
from cfbsim.models import StateSpace
from cfbsim.signals.table import Array, Table

INPUTS, OUTPUTS = [f"u{i}" for i in range(6)], [f"y{i}" for i in range(5)]
ORDER, BLOCK_ROWS, STEP_SAMPLES = 8, 20, 100
AGREEMENT = 0.02  # of the peak of the step responses


def record(samples: int) -> tuple[Table, Array]:
    """A random stable system with white inputs and noisy outputs, and its step responses."""
    random = np.random.default_rng(0)
    B, C = random.normal(size=(ORDER, len(INPUTS))), random.normal(size=(len(OUTPUTS), ORDER))
    system = StateSpace(np.diag(np.linspace(0.3, 0.95, ORDER)), B, C, None, 1.0, INPUTS, OUTPUTS)
    u = random.normal(size=(samples, len(INPUTS)))
    y = system.free_run(u, at_rest=False) + 0.3 * random.normal(size=(samples, len(OUTPUTS)))
    table = Table(np.arange(samples), dict(zip(INPUTS + OUTPUTS, [*u.T.copy(), *y.T.copy()], strict=True)))
    return table, system.step_response(STEP_SAMPLES)


def ours(table: Table) -> StateSpace:
    return cfbsim.identify(table, INPUTS, OUTPUTS, "n4sid", ORDER, block_rows=BLOCK_ROWS, feedthrough=False)


def sippy(table: Table) -> StateSpace:
    from sippy_unipi import system_identification

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = system_identification(
            table.matrix(OUTPUTS).T, table.matrix(INPUTS).T, "N4SID", SS_f=BLOCK_ROWS, SS_fixed_order=ORDER
        )
    return StateSpace(found.A, found.B, found.C, found.D, 1.0, INPUTS, OUTPUTS)


def nfoursid(table: Table) -> StateSpace:
    from nfoursid.nfoursid import NFourSID

    solver = NFourSID(pd.DataFrame(table.columns), OUTPUTS, INPUTS, BLOCK_ROWS)
    solver.subspace_identification()
    found = solver.system_identification(ORDER)[0]
    return StateSpace(found.a, found.b, found.c, found.d, 1.0, INPUTS, OUTPUTS)


def agreement(model: StateSpace, steps: Array) -> str:
    difference = abs(model.step_response(STEP_SAMPLES) - steps).max() / abs(steps).max()
    if difference > AGREEMENT:
        raise AssertionError(f"the step responses differ by {difference:.1%} of their peak")
    return f"step responses within {difference:.2%}"


def rows(quick: bool = False) -> Iterator[Row]:
    import sippy_unipi  # noqa: F401  (so that no one's time includes an import)

    samples, many = (3000, 200_000) if quick else (20_000, 2_000_000)
    table = record(samples)[0]
    seconds, model = timed(partial(ours, table), 4)
    for name, peer, repeats in (("sippy_unipi", sippy, 2), ("nfoursid", nfoursid, 1)):
        theirs, other = timed(partial(peer, table), repeats)
        same = agreement(other, model.step_response(STEP_SAMPLES))
        yield Row(f"N4SID, {samples:,} samples, 6 inputs, 5 outputs", name, seconds, theirs, faster=20, agreement=same)
    table, steps = record(many)
    tracemalloc.start()
    model = ours(table)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    work = f"N4SID, {many:,} samples: peak memory beyond the data"
    yield Row(work, "the limit", peak, 500, costs=1, unit="MB", agreement=f"{agreement(model, steps)} of the truth")
