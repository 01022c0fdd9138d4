"""Finds the columns that hold time, and turns them into seconds."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cfbsim.errors import InputError, unknown_name
from cfbsim.signals.reading.cells import Column, Sheet
from cfbsim.signals.reading.findings import Findings, quoted
from cfbsim.signals.reading.headers import TIME_WORD
from cfbsim.signals.reading.options import ReadOptions
from cfbsim.signals.reading.stamps import CLOCK, DATE, DAY, OFFSET, calendar_seconds, pack_date, parse_stamps
from cfbsim.signals.table import Array, header
from cfbsim.signals.units import seconds

# local and utc count seconds since 1970; rows counts samples that are an unknown time apart.
Scale = Literal["local", "utc", "elapsed", "rows"]

_UNIT_WORDS = {
    word: unit
    for unit, words in {
        "ms": "ms msec millis milliseconds", "s": "s sec secs second seconds", "min": "min mins minute minutes",
        "h": "h hr hrs hour hours", "d": "d day days", "us": "us", "ns": "ns",
    }.items()
    for word in words.split()
}  # fmt: skip
_QUALIFIERS = {"utc", "local", "unix", "sim", "simulation", "in", "excel", "serial", "stamp", "t", *_UNIT_WORDS}
_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529


@dataclass
class TimeAxis:
    columns: list[Column]  # a date and a time of day are two
    seconds: Array
    scale: Scale
    form: str


def find_time_axes(sheet: Sheet, options: ReadOptions, findings: Findings) -> list[TimeAxis]:
    """One axis, or one per tag. A file with no time gets an axis with no columns."""
    chosen = _chosen_columns(sheet, options.time_column) if options.time_column else _detected_columns(sheet)
    axes = []
    while chosen:
        column = chosen.pop(0)
        pair = _date_and_clock(column, chosen[0]) if chosen else None
        if pair is not None:
            axes.append(_stamp_axis([column, chosen.pop(0)], pair, options, findings))
        elif column.kind == "stamp":
            axes.append(_stamp_axis([column], column.data, options, findings))
        else:
            axes.append(_number_axis(column, options, findings))
        # Time columns side by side, such as local time and UTC, tell of the same rows: the first one counts.
        while chosen and chosen[0].number == axes[-1].columns[-1].number + 1:
            axes[-1].columns.append(chosen.pop(0))
    return axes or [TimeAxis([], np.arange(len(sheet), dtype=float), "rows", "no time column; rows are counted")]


def _chosen_columns(sheet: Sheet, wanted: str) -> list[Column]:
    if wanted.lower() == "none":
        return []
    keys = {str(column.number): column for column in sheet.columns}
    for column in reversed(sheet.columns):
        keys |= dict.fromkeys((column.title.casefold(), header(column.title, column.unit).casefold()), column)
    names = [wanted] if wanted.casefold() in keys else [name.strip() for name in wanted.split(",")]
    for name in names:
        if name.casefold() not in keys:
            raise unknown_name("time column", name, (column.title for column in sheet.columns))
    return [keys[name.casefold()] for name in names]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", TIME_WORD.sub(" ", name).lower())


def _names_time(column: Column) -> bool:
    """True of `Time` and `elapsed_s`, not of `residence_time`."""
    return bool(TIME_WORD.search(column.name)) and _QUALIFIERS.issuperset(_words(column.name))


def _rises(column: Column, *, evenly: bool = False) -> bool:
    if column.kind != "number":
        return False
    steps = np.diff(column.data[:10_000])
    steps = steps[np.isfinite(steps)]
    if not len(steps) or (steps < 0).mean() > 0.02 or not (steps > 0).any():
        return False
    return not evenly or bool((abs(steps / np.median(steps[steps > 0]) - 1) < 0.2).mean() >= 0.7)


def _detected_columns(sheet: Sheet) -> list[Column]:
    if stamped := [column for column in sheet.columns if column.kind == "stamp"]:
        return stamped
    worded = [column for column in sheet.columns if TIME_WORD.search(column.name) and _rises(column)]
    if len(worded) > 1 and 3 * len(worded) >= len(sheet.columns) and worded[1].number > worded[0].number + 1:
        return worded
    if named := [column for column in sheet.columns if _names_time(column)]:
        is_pair = len(named) > 1 and _date_and_clock(named[0], named[1]) is not None
        return named[:2] if is_pair else [next(filter(_rises, named), named[0])]
    filled = [column for column in sheet.columns if column.kind != "number" or np.isfinite(column.data).any()]
    if len(filled) < 2:
        return []
    # t and T may be temperatures, and a column with no name anything, so these must also run like a clock.
    candidates = [column for column in filled if column.name.lower() == "t"]
    if TIME_WORD.search(filled[0].name) or _QUALIFIERS.issuperset(_words(filled[0].name)):
        candidates.append(filled[0])
    timelike = (column for column in candidates if not column.unit or _stated_unit(column))
    return [column for column in timelike if _rises(column, evenly=column.name != "t" or column is not filled[0])][:1]


def _as_stamps(column: Column) -> Array | None:
    """Stamps also from a spreadsheet's whole days, or from its fractions of a day."""
    if column.kind != "number":
        return column.data if column.kind == "stamp" else None
    known = column.data[np.isfinite(column.data)]
    stamps = np.full((len(column.data), 3), np.nan)
    if len(known) and known.min() >= 0 and known.max() < 1:
        stamps[:, CLOCK] = _round_serial(column.data * DAY)
    elif len(known) and known.min() > 20_000 and known.max() < 80_000 and not (known % 1).any():
        days, codes = np.unique(known, return_inverse=True)
        texts = (np.datetime64("1899-12-30") + days.astype(int)).astype(str)
        stamps[np.isfinite(column.data)] = parse_stamps(texts, None)[codes]
    else:
        return None
    return stamps


def _date_and_clock(first: Column, second: Column) -> Array | None:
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


def _stamp_axis(columns: list[Column], stamps: Array, options: ReadOptions, findings: Findings) -> TimeAxis:
    dated = np.isfinite(stamps[:, DATE])
    if not dated.any():
        time = stamps[:, CLOCK].copy()
        known = np.isfinite(time)
        if known.any() and time[known].max() <= DAY:
            time[known] = np.unwrap(time[known], period=DAY)
        return TimeAxis(columns, np.round(time - np.nanmin(time), 6), "elapsed", "times of day")
    time = calendar_seconds(stamps, options.date_order, findings)
    zoned = np.isfinite(stamps[dated, OFFSET])
    if zoned.all():
        return TimeAxis(columns, time - stamps[:, OFFSET], "utc", "dates with their offset from UTC")
    if zoned.any():
        raise InputError(f"some times in '{columns[0].title}' give their time zone and some do not. Make them alike.")
    is_utc = "utc" in _words(f"{columns[0].name} {columns[0].unit}")
    return TimeAxis(columns, time, "utc" if is_utc else "local", "dates")


def _round_serial(time: Array) -> Array:
    """A serial number with few decimals misses the second that it stands for."""
    steps = np.diff(np.unique(time[np.isfinite(time)][:10_000]))
    is_slow = len(steps) and np.median(steps) > 1.9
    return np.round(time, 0 if is_slow or np.nanmax(abs(time - np.round(time))) < 0.05 else 3)


def _number_axis(column: Column, options: ReadOptions, findings: Findings) -> TimeAxis:
    if column.kind == "text" or not np.isfinite(column.data).any():
        raise InputError(
            f"column '{column.title}' holds no times that can be read{': ' if column.labels else ''}"
            f"{quoted(column.labels, 2)}. Write them like 2024-03-01 14:30:00, or give --time-column."
        )
    values = np.where(np.isfinite(column.data), column.data, np.nan)
    known = values[np.isfinite(values)][:10_000]
    typical, steps = float(np.median(known)), np.diff(np.unique(known))
    step = float(np.median(steps)) if len(steps) else 1.0
    unit = options.time_unit or _stated_unit(column)
    dated = step < 1 or bool(re.search("date|datum|stamp", column.name, re.IGNORECASE))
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
        return _stamp_axis([column], stamps, options, findings)
    for per_second, name in ((1, "s"), (1e3, "ms"), (1e6, "us"), (1e9, "ns")):
        if unit in ("", name) and 6e8 < typical / per_second < 4e9:
            return TimeAxis([column], values / per_second, "utc", f"{name} since 1970")
    if not unit and not column.name and (steps == 1).all():
        return TimeAxis([column], values, "rows", "counts the rows")
    form = f"elapsed time in {unit}" if unit else "elapsed time with no unit, taken as seconds"
    return TimeAxis([column], values * seconds(f"1 {unit or 's'}", f"column '{column.title}'"), "elapsed", form)


def _stated_unit(column: Column) -> str:
    words = [column.unit.lower(), *_words(column.name)]
    return next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), "")
