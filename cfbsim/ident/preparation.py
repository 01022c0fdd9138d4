"""From the user's files, tables or frames to `Experiments`."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cfbsim.errors import InputError
from cfbsim.ident.experiments import Experiments, Record
from cfbsim.signals import reading
from cfbsim.signals.signal import Role, Signal
from cfbsim.signals.table import Table

Columns = str | int | Signal | Sequence[str | int | Signal]
MAX_SIGNALS = 200


def prepare(
    data: Any,
    inputs: Columns,
    outputs: Columns,
    *,
    dt: float | str | None = None,
    excitation: Columns = (),
    reader_options: Mapping[str, Any] | None = None,
) -> Experiments:
    """Cut at gaps, bring to one sample time, centre and scale. The caller's arrays are only read."""
    groups = [_listed(columns) for columns in (inputs, outputs, excitation)]
    if not groups[0] or not groups[1]:
        raise InputError("name at least one input and one output.")
    wanted = [entry for group in groups for entry in group]
    if len(wanted) > MAX_SIGNALS:
        raise InputError(f"{len(wanted)} signals is past the limit of {MAX_SIGNALS}. Identify the plant in parts.")
    keys = [entry.name if isinstance(entry, Signal) else entry for entry in wanted]
    sources = _sources(data)
    pieces = [(i, piece) for i, source in enumerate(sources) for piece in _pieces(source, keys, dt, reader_options)]
    first = pieces[0][1]
    names = [first.resolve(key) for key in keys]
    units = [e.unit if isinstance(e, Signal) else first.units[name] for e, name in zip(wanted, names, strict=True)]
    blocks = [np.column_stack([t.values(*column) for column in zip(keys, units, strict=True)]) for _, t in pieces]
    count = sum(map(len, blocks))
    low, high = np.min([b.min(axis=0) for b in blocks], axis=0), np.max([b.max(axis=0) for b in blocks], axis=0)
    mean = sum(block.sum(axis=0) for block in blocks) / count
    for block in blocks:
        block -= mean
    spread = np.sqrt(sum(np.einsum("ij,ij->j", block, block) for block in blocks) / count)
    for block in blocks:
        block /= spread
        block.flags.writeable = False
    m, p = len(groups[0]), len(groups[1])
    signals = []
    for i, entry in enumerate(wanted):
        role: Role = "manipulated" if i < m else "controlled" if i < m + min(m, p) else "measured"
        limits = _input_range(low[i], high[i]) if i < m else (-math.inf, math.inf)
        signal = entry if isinstance(entry, Signal) else Signal(names[i], units[i], role, 0.0, *limits)
        signals.append(replace(signal, nominal=float(mean[i]), scale=float(spread[i])))
    records = [Record(*np.hsplit(block, [m, m + p]), index) for (index, _), block in zip(pieces, blocks, strict=True)]
    labels = tuple({index: piece.source for index, piece in pieces}.values())
    return Experiments(
        tuple(records), first.dt, tuple(signals[:m]), tuple(signals[m : m + p]), tuple(signals[m + p :]), labels
    )


def _listed(columns: Columns) -> list[Any]:
    return [columns] if isinstance(columns, str | int | Signal) else list(columns)


def _sources(data: Any) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) else [data]


def _pieces(source: Any, keys: list[Any], dt: Any, options: Any) -> list[Table]:
    if isinstance(source, str | os.PathLike):
        return reading.read_experiments(source, columns=keys, dt=dt, **(options or {}))
    return [source]


def _input_range(low: float, high: float) -> tuple[float, float]:
    """Half as far again as the data went, each way, without crossing a zero that the data never crossed."""
    margin = (high - low) / 2
    return float(max(low - margin, 0 if low >= 0 else -math.inf)), float(high + margin)
