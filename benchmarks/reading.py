"""The reader on a historian's export, beside pandas.read_csv on its clean twin, and its growth with the rows."""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.row import Row, timed
from cfbsim import read_table

SIGNALS = 19  # and the time
BLOCK = 50_000
BAD_VALUES = ("Bad Input", "I/O Timeout", "Calc Failed", "[-11059] No Good Data", "#N/A", "")
# A new process, so that the peak memory is that of one reading.
MEASURE = """
import json, resource, sys, time, warnings
from cfbsim import read_table
warnings.simplefilter("ignore")
def peak():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, ru_maxrss starts at the parent's peak.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
memory, started = peak(), time.process_time()
rows = len(read_table(sys.argv[1]))
print(json.dumps([rows, time.process_time() - started, peak() - memory]))
"""


def write_twin(path: Path, rows: int, *, messy: bool) -> None:
    """The messy twin has a title, a units row, semicolons, decimal commas, day-first dates, Windows-1252 and CRLF,
    and a bad value in every hundredth row."""
    random = np.random.default_rng(0)
    values = 800 + random.normal(0, 20, (BLOCK, SIGNALS))
    cells = [[f"{value:.3f}" for value in row] for row in values.tolist()]
    names = ["time", *(f"TT{number}" for number in range(SIGNALS))]
    head, body = ",".join(names) + "\n", ["," + ",".join(row) + "\n" for row in cells]
    if messy:
        for row in cells[50::100]:
            row[random.integers(SIGNALS)] = BAD_VALUES[random.integers(len(BAD_VALUES))]
        cells[0][0] = "800.5"  # three decimals throughout would leave the decimal mark in doubt
        head = f"Boiler 1 export\r\n\r\n{';'.join(names)}\r\n{';°C' * SIGNALS}\r\n"
        body = [";" + ";".join(row).replace(".", ",") + "\r\n" for row in cells]
    with path.open("w", encoding="cp1252", newline="") as file:
        file.write(head)
        for start in range(0, rows, BLOCK):
            stamps = (np.datetime64("2023-01-13T00:00:00") + np.arange(start, min(start + BLOCK, rows))).astype(str)
            texts = [f"{s[8:10]}.{s[5:7]}.{s[:4]} {s[11:]}" for s in stamps.tolist()] if messy else stamps.tolist()
            file.write("".join(map(str.__add__, texts, body)))


def _in_new_process(path: Path, rows: int) -> tuple[float, float]:
    done = subprocess.run([sys.executable, "-c", MEASURE, path], capture_output=True, text=True, check=True)
    found, seconds, megabytes = json.loads(done.stdout)
    if found != rows:
        raise AssertionError(f"read {found} rows of {rows}")
    return seconds, megabytes


def rows(quick: bool = False) -> Iterator[Row]:
    count = 100_000 if quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean, messy = Path(folder, "clean.csv"), Path(folder, "messy.csv")
        write_twin(clean, count, messy=False)
        write_twin(messy, count, messy=True)
        theirs, frame = timed(lambda: pd.read_csv(clean))
        for label, path in (("clean file", clean), ("historian's export", messy)):
            ours, table = timed(lambda path=path: read_table(path))
            same = np.isclose(table.matrix(table.names), frame.iloc[:, 1:], rtol=1e-12).mean()
            if same < 0.999 or not np.array_equal(table.time, np.arange(count)):
                raise AssertionError(f"the {label} was misread")
            work = f"Read a {label}, {count:,} rows by 20 columns"
            yield Row(
                work, "pandas.read_csv, clean file", ours, theirs, costs=3, agreement=f"{same:.2%} of cells equal"
            )
        if quick or sys.platform == "win32":
            return
        del frame, table
        small = _in_new_process(messy, count)
        write_twin(messy, 10 * count, messy=True)
        large = _in_new_process(messy, 10 * count)
        for what, unit, one, ten in zip(("Time", "Peak memory"), ("s", "MB"), small, large, strict=True):
            yield Row(
                f"{what} to read {10 * count:,} rows", "10 times that for a tenth", ten, 10 * one, costs=1.25, unit=unit
            )
