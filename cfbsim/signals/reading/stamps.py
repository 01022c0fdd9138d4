"""Dates and times of day, as text."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfbsim.errors import InputError
from cfbsim.signals.reading.cells import by_shape, whole_numbers
from cfbsim.signals.reading.findings import Findings
from cfbsim.signals.reading.options import DATE_ORDERS
from cfbsim.signals.table import Array

DAY = 86_400.0
# The columns of parsed stamps: the date's three numbers packed into one, seconds since midnight, seconds east of UTC.
DATE, CLOCK, OFFSET = range(3)

_MONTH_NAMES = (
    "jan", "feb", "mar mär mrz", "apr", "may mai maj", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_DATES = (
    r"(?P<a>\d{4})[-/.年] ?(?P<b>\d\d?)[-/.月] ?(?P<c>\d\d?)日?",
    r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)\.?",
    rf"(?P<a>\d\d?|\d{{4}})[-/. ]*{_MONTH}[-/., ]*(?P<c>\d{{4}}|\d\d)",
    rf"{_MONTH}[-/. ]+(?P<a>\d\d?)[-/, ]+(?P<c>\d{{4}}|\d\d)",
)
_SUFFIX = (
    rf"(?:[.,:](?P<fraction>\d{{1,9}}))?)? ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
)
_CLOCK = rf"(?P<h>\d\d?)[:.](?P<m>\d\d)(?:[:.](?P<s>\d\d){_SUFFIX}"
_FORMS = [
    re.compile(rf"\s*{form}\s*", re.IGNORECASE | re.ASCII)
    for form in (
        *(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}(?:(?:T|_|,? +){_CLOCK})?" for day in _DATES),
        rf"(?P<a>\d{{4}})(?P<b>\d\d)(?P<c>\d\d)[T_ ](?P<h>\d\d):?(?P<m>\d\d)(?::?(?P<s>\d\d){_SUFFIX}",
        rf"(?:(?P<days>\d+) days?,? )?(?P<h>\d{{1,5}}):(?P<m>\d\d)(?::(?P<s>\d\d){_SUFFIX}",
    )
]


def match_stamp(cell: str) -> re.Match[str] | None:
    text = cell.replace("\N{NARROW NO-BREAK SPACE}", " ").replace("\N{NO-BREAK SPACE}", " ")
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None) if 3 < len(text) < 80 else None


def parse_stamps(cells: Sequence[str] | NDArray[Any], date_order: str | None) -> Array:
    """A row of DATE, CLOCK and OFFSET per cell, with NaN for what the cell does not give."""
    stamps = np.full((len(cells), 3), np.nan)
    for shape, rows, letters in by_shape(cells):
        if match := match_stamp(shape):
            stamps[rows] = _read_fields(match, shape, letters, date_order)
    return stamps


def _read_fields(match: re.Match[str], shape: str, letters: NDArray[Any], date_order: str | None) -> Array:
    found = {name: text.lower() for name, text in match.groupdict().items() if text}

    def number(name: str) -> Any:
        start = len(shape[: match.start(name)].encode()) if name in found else 0
        return whole_numbers(letters, range(start, start + len(found.get(name, ""))))

    stamps = np.full((len(letters), 3), np.nan)
    if "month" in found:
        year_first = len(found["a"]) == 4 or (date_order == "ymd" and len(found["c"]) == 2)
        year, day = (number("a"), number("c")) if year_first else (number("c"), number("a"))
        stamps[:, DATE] = pack_date(_full_year(year), _MONTHS[found["month"]], day)
    elif "a" in found:
        stamps[:, DATE] = pack_date(number("a"), number("b"), number("c"))
    if "h" in found:
        hour, minute, second = number("h"), number("m"), number("s")
        impossible = (minute > 59) | (second > 60) | ((hour > 24) & ("a" in found))
        if "half" in found:
            hour = hour % 12 + 12 * (found["half"] == "p")
        fraction = number("fraction") / 10 ** len(found.get("fraction", ""))
        stamps[:, CLOCK] = DAY * number("days") + 3600 * hour + 60 * minute + second + fraction
        stamps[impossible] = np.nan
    if "sign" in found:
        stamps[:, OFFSET] = float(found["sign"] + "1") * (3600 * number("zone_h") + 60 * number("zone_m"))
    elif "zone" in found:
        stamps[:, OFFSET] = 3600 * _ZONE_HOURS[found["zone"]]
    return stamps


def pack_date(first: Any, second: Any, third: Any) -> Any:
    return first * 10**8 + second * 10**4 + third


def _full_year(year: Any) -> Any:
    return year + 1900 * (year < 100) + 100 * (year < 70)


def _unpack(packed: float) -> tuple[int, int, int]:
    return int(packed) // 10**8, int(packed) // 10**4 % 10**4, int(packed) % 10**4


def _day_number(packed: float, order: str) -> float:
    """Days since 1970, or NaN if there is no such date."""
    numbers = _unpack(packed)
    part = dict(zip("ymd" if numbers[0] > 99 else order, numbers, strict=True))
    try:
        return (date(_full_year(part["y"]), part["m"], part["d"]) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def calendar_seconds(stamps: Array, date_order: str | None, findings: Findings) -> Array:
    """Seconds since 1970 on the file's own clock, and NaN for a row with no date."""
    codes, dates = pd.factorize(stamps[:, DATE])
    clock = np.nan_to_num(stamps[:, CLOCK])
    undecided = [packed for packed in dates if _unpack(packed)[0] <= 99]
    orders = [date_order] if date_order else list(DATE_ORDERS if undecided else ["ymd"])
    days = {order: np.array([*(_day_number(packed, order) for packed in dates), np.nan]) for order in orders}
    misfits = {order: int(np.isnan(numbers[:-1]).sum()) for order, numbers in days.items()}
    fitting = [order for order in orders if misfits[order] == min(misfits.values())]
    if misfits[fitting[0]]:
        example = _date_text(dates[np.isnan(days[fitting[0]]).argmax()])
        advice = "Correct it, or give the right order of day, month and year with --date-order."
        raise InputError(f"{example} is not a date when read as {fitting[0]}. {advice}")
    order = fitting[0]
    if any(not np.array_equal(days[order], days[other], equal_nan=True) for other in fitting):
        readings = {order: days[order][codes] * DAY + clock for order in fitting}
        order = _likeliest_order(readings, _date_text(undecided[-1]), findings)
    if undecided:
        findings.detected["date order"] = order
    return days[order][codes] * DAY + clock


def _date_text(packed: float) -> str:
    return "{:02}/{:02}/{:02}".format(*_unpack(packed))


def _likeliest_order(readings: dict[str, Array], example: str, findings: Findings) -> str:
    """Go on only if the order does not change the elapsed time, or if just one lets the record run through midnight."""
    steps = {order: np.diff(np.unique(time[np.isfinite(time)])) for order, time in readings.items()}
    unbroken = [order for order, step in steps.items() if step.max(initial=0) < DAY]
    doubt = f"day and month cannot be told apart in dates such as {example}"
    advice = " or ".join(f"--date-order {order}" for order in readings)
    if not unbroken and "ymd" in readings and len(readings) == 2:
        order = next(iter(readings))
        findings.problem(
            f"the last number of {example} was read as the year. If it is the first, give --date-order ymd."
        )
        return order
    if not unbroken:
        raise InputError(f"{doubt}. Give {advice}.")
    effect = "the elapsed time is the same either way" if len(unbroken) > 1 else "only that gives an unbroken record"
    findings.problem(f"{doubt}; read as {unbroken[0]}, and {effect}. Settle it with {advice}.")
    return unbroken[0]
