"""How well a model does on held-out records."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfbsim.ident.experiments import Experiments, Record
from cfbsim.models import Model
from cfbsim.signals.table import Array

WORST_FIT = -1e6
MAX_SCORED_SAMPLES = 100_000  # more would cost time and memory, and change no score
MAX_LEAD_IN = 50_000
MAX_START_ROWS = 50


def fit_percent(measured: Array, predicted: Array) -> Array:
    """100 (1 - |y - prediction| / |y - mean y|) for each output: 100 is perfect, and 0 no better than the mean."""
    with np.errstate(all="ignore"):
        spread = np.linalg.norm(measured - measured.mean(axis=0), axis=0)
        fit = 100 * (1 - np.linalg.norm(measured - predicted, axis=0) / spread)
    return np.fmax(fit, WORST_FIT)


def scored_records(data: Experiments) -> Iterator[Record]:
    """The records, or an even share of each when they are very long."""
    share = min(1.0, MAX_SCORED_SAMPLES / sum(len(record) - record.lead_in for record in data.records))
    for record in data.records:
        start = max(record.lead_in - MAX_LEAD_IN, 0)
        stop = record.lead_in + int(np.ceil(share * (len(record) - record.lead_in)))
        yield replace(record.rows(start, stop), lead_in=record.lead_in - start)


def predictions(model: Model, data: Experiments, k: int | None = None) -> tuple[Array, Array]:
    """Measured and predicted outputs of the scored rows, end to end: in free run, or `k` steps ahead.

    Only a lead-in too short for a model to settle in is used to fit its starting state.
    """
    measured, predicted = [], []
    for record in scored_records(data):
        u, y = data.in_units(record)
        first = y[: record.lead_in] if record.lead_in <= MAX_START_ROWS else None
        with np.errstate(over="ignore", invalid="ignore"):
            run = model.free_run(u, first) if k is None else model.k_step(u, y, k)
        measured.append(y[record.lead_in :])
        predicted.append(run[record.lead_in :])
    return np.concatenate(measured), np.concatenate(predicted)


def free_run_fit(model: Model, data: Experiments) -> float:
    """The free-run fit in percent, averaged over the outputs."""
    return float(fit_percent(*predictions(model, data)).mean())


def free_run_error(model: Model, data: Experiments) -> float:
    """The free run's RMS error over each output's scale, averaged. Unlike a fit, it suits a quiet stretch too."""
    measured, predicted = predictions(model, data)
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.sqrt((((measured - predicted) / data.y_scale) ** 2).mean(axis=0)).mean()
    return float(np.fmin(error, -WORST_FIT))


def choose_start(model: Model, data: Experiments) -> None:
    """Set `model.rest_after`: do records like these begin at rest with their first inputs, or nearer to nominal?"""
    errors, longest_hold = np.zeros(2), 0
    for record in data.records[:20]:
        u, y = data.in_units(record.rows(0, 2000))
        with np.errstate(over="ignore", invalid="ignore"):
            errors += [(((model.free_run(u, before=b) - y) / data.y_scale) ** 2).sum() for b in (u[0], model.u_nominal)]
        moves = np.flatnonzero(np.diff(u, axis=0).any(axis=1))
        longest_hold = max(longest_hold, int(np.diff(moves, prepend=-1).max(initial=1)))
    model.rest_after = 0 if errors[0] <= errors[1] else longest_hold + 1
