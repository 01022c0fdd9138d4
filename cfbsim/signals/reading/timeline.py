"""Puts streams in order of time and on one time axis."""

from datetime import UTC, datetime, timedelta

import numpy as np

from cfbsim.errors import InputError
from cfbsim.signals.reading.clock import guess_zone, to_utc
from cfbsim.signals.reading.findings import Findings, counted, quoted, span_text
from cfbsim.signals.reading.layouts import Layout, Stream
from cfbsim.signals.reading.options import ReadOptions, check_size
from cfbsim.signals.reading.sampling import interpolate, usual_step
from cfbsim.signals.reading.times import Scale
from cfbsim.signals.table import Array, Origin, Table

_YEARS_1900_TO_2200 = (-2.2e9, 7.2e9)


def assemble(layout: Layout, scale: Scale, source: str, options: ReadOptions, findings: Findings) -> Table:
    streams, start = layout.streams, None
    if scale in ("local", "utc"):
        streams, start = _from_calendar(streams, scale, options, findings)
    streams = _in_order(streams, findings)
    shared = all(np.array_equal(stream.time, streams[0].time) for stream in streams[1:])
    time = streams[0].time if shared else _common_times(streams, findings)
    if not shared:
        streams = _aligned(streams, time, findings)
    signals = {name: values for stream in streams for name, values in stream.signals.items()}
    return Table(time, signals, layout.units, source=source, origin=Origin(layout.numbered, start, scale != "rows"))


def _from_calendar(
    streams: list[Stream], scale: Scale, options: ReadOptions, findings: Findings
) -> tuple[list[Stream], datetime]:
    """Streams in seconds from the first sample, and the time of that sample."""
    earliest = min(stream.time.min() for stream in streams)
    if earliest < _YEARS_1900_TO_2200[0] or max(stream.time.max() for stream in streams) > _YEARS_1900_TO_2200[1]:
        raise InputError("a time lies outside the years 1900 to 2200. Correct it, or check --time-unit.")
    zone = options.time_zone
    if scale == "local" and (used := zone or guess_zone(max((stream.time for stream in streams), key=len), findings)):
        streams = [to_utc(stream, used, findings) for stream in streams]
    zero = min(stream.time.min() for stream in streams)
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    if zone or scale == "utc":
        start = (epoch + timedelta(seconds=zero)).astimezone(zone or UTC)
    elif used:
        start = (epoch + timedelta(seconds=zero)).astimezone(used)
    else:
        start = epoch.replace(tzinfo=None) + timedelta(seconds=zero)
    return [Stream(np.round(stream.time - zero, 6), stream.signals) for stream in streams], start


def _in_order(streams: list[Stream], findings: Findings) -> list[Stream]:
    ordered, unsorted, repeats, conflicts = [], 0, 0, 0
    for stream in streams:
        if back := int((np.diff(stream.time) < 0).sum()):
            stream = stream.take(np.argsort(stream.time, kind="stable"))
            unsorted += back
        if (repeated := np.diff(stream.time) == 0).any():
            repeats += int(repeated.sum())
            at = np.flatnonzero(repeated)
            conflicts += int(np.any([abs(v[at] - v[at + 1]) > 0 for v in stream.signals.values()], axis=0).sum())
            firsts = np.flatnonzero(np.append(True, ~repeated))
            stream = Stream(stream.time[firsts], {name: _means(v, firsts) for name, v in stream.signals.items()})
        ordered.append(stream)
    if unsorted and conflicts > max(2, 0.25 * sum(len(stream.time) for stream in streams)):
        raise InputError(
            f"time goes back and {conflicts:,} rows repeat a time with other values. "
            "If the file holds several runs, save each as a file of its own."
        )
    if unsorted:
        findings.problem(f"time goes backwards at {counted(unsorted, 'row')}; the rows were sorted.")
    if repeats:
        outcome = f"{conflicts:,} with other values, which were averaged" if conflicts else "merged"
        findings.problem(f"repeated time stamps in {counted(repeats, 'row')}; {outcome}.")
    return ordered


def _means(values: Array, firsts: np.ndarray) -> Array:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0), firsts) / np.add.reduceat(known.astype(float), firsts)


def _common_times(streams: list[Stream], findings: Findings) -> Array:
    time = np.unique(np.concatenate([stream.time for stream in streams]))
    busiest = max(streams, key=lambda stream: len(stream.time)).time
    step = usual_step(busiest)
    if len(busiest) > 1 and np.diff(time).min() < 0.5 * step:
        time = np.unique(np.round((time - busiest[0]) / step)) * step + busiest[0]
        findings.problem(f"the tags have different time stamps; they were interpolated to steps of {span_text(step)}.")
    check_size(len(time), sum(len(stream.signals) for stream in streams))
    return time


def _aligned(streams: list[Stream], time: Array, findings: Findings) -> list[Stream]:
    """A tag that is logged at a steady rate has a gap where it falls silent. One that is logged on change has not."""
    aligned = []
    slow: list[str] = []
    on_change: list[str] = []
    common_step = usual_step(time)
    for stream in streams:
        step, steps = usual_step(stream.time), np.diff(stream.time)
        steady = len(steps) > 1 and (abs(steps / step - 1) < 0.25).mean() >= 0.6
        signals = {}
        for name, values in stream.signals.items():
            signals[name] = found = interpolate(time, stream.time, values, 1.75 * step if steady else np.inf)
            found[(time < stream.time[0]) & (time > stream.time[0] - common_step)] = values[0]
            found[(time > stream.time[-1]) & (time < stream.time[-1] + (step if steady else np.inf))] = values[-1]
        if not steady:
            on_change += signals
        elif step > 1.5 * common_step:
            slow += signals
        aligned.append(Stream(time, signals))
    if slow:
        findings.problem(f"logged less often than the rest, and filled in between: {quoted(slow)}.")
    if on_change:
        findings.problem(f"logged at uneven times, and filled in between however long: {quoted(on_change)}.")
    return aligned
