"""Columns of time, turned into seconds."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cfbsim.errors import InputError
from cfbsim.signals.reading.cells import Column
from cfbsim.signals.reading.findings import Findings, counted, quoted
from cfbsim.signals.reading.headers import TIME_WORD
from cfbsim.signals.reading.options import ReadOptions
from cfbsim.signals.reading.stamps import CLOCK, DATE, DAY, OFFSET, calendar_seconds, pack_date, parse_stamps
from cfbsim.signals.table import Array
from cfbsim.signals.units import seconds

# local and utc count seconds since 1970; rows counts samples that are an unknown time apart.
Scale = Literal["local", "utc", "elapsed", "rows"]

UNIT_WORDS = {
    word: unit
    for unit, words in {
        "ms": "ms msec millis milliseconds", "s": "s sec secs second seconds", "min": "min mins minute minutes",
        "h": "h hr hrs hour hours", "d": "d day days", "us": "us", "ns": "ns",
    }.items()
    for word in words.split()
}  # fmt: skip
_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529


@dataclass
class TimeAxis:
    columns: list[Column]  # a date and a time of day are two
    seconds: Array
    scale: Scale
    form: str


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", TIME_WORD.sub(" ", name).lower())


def _as_stamps(column: Column) -> Array | None:
    """Stamps also from numbers: a spreadsheet's days or fractions of a day, or dates like 20240301."""
    if column.kind != "number":
        return column.data if column.kind == "stamp" else None
    values = column.data
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (np.nan, np.nan)
    stamps = np.full((len(values), 3), np.nan)
    if low >= 0 and high < 1:
        stamps[:, CLOCK] = _round_serial(values * DAY)
    elif low > 20_000 and high < 80_000 and not (known % 1).any():
        days, codes = np.unique(known, return_inverse=True)
        texts = (np.datetime64("1899-12-30") + days.astype(int)).astype(str)
        stamps[np.isfinite(values)] = parse_stamps(texts, None)[codes]
    elif low > 1950e4 and high < 2100e4 and not (known % 1).any():
        stamps[:, DATE] = pack_date(values // 1e4, values // 100 % 100, values % 100)
    else:
        return None
    return stamps


def date_and_clock(first: Column, second: Column) -> Array | None:
    """The stamps of two columns of which one has only dates and the other only times of day."""
    one, other = _as_stamps(first), _as_stamps(second)
    if one is None or other is None:
        return None
    for day, clock in ((one, other), (other, one)):
        # Spreadsheets put a bare time of day on the last days of 1899 or the first of 1900.
        dateless = np.isnan(clock[:, DATE]) | np.isin(clock[:, DATE] // 10**8, (1899, 1900))
        if dateless.all() and np.isfinite(day[:, DATE]).any() and not (day[:, CLOCK] > 0).any():
            dates = np.where(np.isnan(clock[:, CLOCK]), np.nan, day[:, DATE])
            return np.column_stack([dates, clock[:, CLOCK], clock[:, OFFSET]])
    return None


def stamp_axis(columns: list[Column], stamps: Array, options: ReadOptions, findings: Findings) -> TimeAxis:
    dated = np.isfinite(stamps[:, DATE])
    if not dated.any():
        time = stamps[:, CLOCK].copy()
        known = np.isfinite(time)
        steps = np.diff(time[known], prepend=time[known][:1])
        direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
        if (midnights := direction * steps < -DAY / 2).any() and time[known].max() <= DAY:
            time[known] += direction * DAY * np.cumsum(midnights)
            findings.problem(f"the times have no date; taken to pass midnight {counted(midnights.sum(), 'time')}.")
        return TimeAxis(columns, np.round(time - np.fmin.reduce(time), 6), "elapsed", "times of day")
    time = calendar_seconds(stamps, options.date_order, findings)
    zoned = np.isfinite(stamps[dated, OFFSET])
    if zoned.all():
        return TimeAxis(columns, time - stamps[:, OFFSET], "utc", "dates with their offset from UTC")
    if zoned.any():
        raise InputError(f"some times in '{columns[0].title}' give their time zone and some do not. Make them alike.")
    is_utc = "utc" in words(f"{columns[0].name} {columns[0].unit}")
    return TimeAxis(columns, time, "utc" if is_utc else "local", "dates")


def _round_serial(time: Array) -> Array:
    """A serial number with few decimals misses the second that it stands for."""
    steps = np.diff(np.unique(time[np.isfinite(time)][:10_000]))
    is_slow = len(steps) and np.median(steps) > 1.9
    return np.round(time, 0 if is_slow or np.nanmax(abs(time - np.round(time))) < 0.05 else 3)


def number_axis(column: Column, options: ReadOptions, findings: Findings) -> TimeAxis:
    if column.kind == "text" or not np.isfinite(column.data).any():
        raise InputError(
            f"column '{column.title}' holds no times that can be read{': ' if column.labels else ''}"
            f"{quoted(column.labels, 2)}. Write them like 2024-03-01 14:30:00, or give --time-column."
        )
    values = np.where(np.isfinite(column.data), column.data, np.nan)
    known = values[np.isfinite(values)][:10_000]
    typical, steps = float(np.median(known)), np.diff(np.unique(known))
    step = float(np.median(steps)) if len(steps) else 1.0
    unit = options.time_unit or stated_unit(column)
    named_date = bool(re.search("date|datum|stamp", column.name, re.IGNORECASE))
    dated = step < 1 or named_date
    if not unit and named_date and 1950e4 < typical < 2100e4 and (dates := _as_stamps(column)) is not None:
        return stamp_axis([column], dates, options, findings)
    if unit == "excel" or (not unit and dated and 20_000 < typical < 80_000):
        if not unit and step >= 0.05:
            findings.problem(f"'{column.title}' was read as spreadsheet dates. If it is seconds, give --time-unit s.")
        return TimeAxis([column], _round_serial((values - _EXCEL_1970) * DAY), "local", "spreadsheet serial numbers")
    if not unit and dated and 715_000 < typical < 770_000:
        return TimeAxis([column], _round_serial((values - _MATLAB_1970) * DAY), "local", "MATLAB date numbers")
    if not unit and 1.95e13 < typical < 2.1e13:
        stamps = np.full((len(values), 3), np.nan)
        stamps[:, DATE] = pack_date(values // 1e10, values // 1e8 % 100, values // 1e6 % 100)
        stamps[:, CLOCK] = 3600 * (values // 1e4 % 100) + 60 * (values // 100 % 100) + values % 100
        return stamp_axis([column], stamps, options, findings)
    for per_second, name in ((1, "s"), (1e3, "ms"), (1e6, "us"), (1e9, "ns")):
        if unit in ("", name) and 6e8 < typical / per_second < 4e9:
            return TimeAxis([column], values / per_second, "utc", f"{name} since 1970")
    if not unit and not column.name and (steps == 1).all():
        return TimeAxis([column], values, "rows", "counts the rows")
    if column.unit and not unit:
        findings.problem(f"'{column.unit}' is no known unit of time; taken as seconds. Give --time-unit otherwise.")
    form = f"elapsed time in {unit}" if unit else "elapsed time with no unit, taken as seconds"
    return TimeAxis([column], values * seconds(f"1 {unit or 's'}", f"column '{column.title}'"), "elapsed", form)


def stated_unit(column: Column) -> str:
    hints = [column.unit.lower(), *words(column.name)]
    return next((UNIT_WORDS[word] for word in hints if word in UNIT_WORDS), "")
