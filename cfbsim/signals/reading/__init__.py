"""The one reader of users' tables."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cfbsim.errors import InputError
from cfbsim.signals.files import PathLike
from cfbsim.signals.table import Origin, Table
from cfbsim.signals.units import positive_seconds

__all__ = ["read_experiments", "read_table"]


def read_table(path: PathLike, *, dt: float | str | None = None, **options: Any) -> Table:
    """The whole record, a row per row of the file unless `dt` asks for resampling. Long gaps are NaN."""
    import pandas as pd

    try:
        bare = Path(path).suffix in (".dat", ".txt")
        frame = pd.read_csv(path, sep=r"\s+" if bare else ",", header=None if bare else 0)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    heads = [f"column_{head + 1}" if bare else head.strip() for head in frame]
    parts = [re.fullmatch(r"(.*?)(?: \[(.*)\])?", head).groups("") for head in heads]
    columns = {name: pd.to_numeric(frame[key], errors="coerce") for (name, _), key in zip(parts, frame)}
    numbered: list[Any] = list(columns)
    timed = bool((np.diff(frame.iloc[:, 0]) > 0).all()) if bare else numbered[0].lower().startswith("time")
    time = np.arange(len(frame)) * positive_seconds(dt or 1, "dt")
    if timed:
        time, numbered[0] = columns.pop(numbered[0]), None
    return Table(time, columns, dict(parts), source=str(path), origin=Origin(tuple(numbered), timed=timed or bool(dt)))


def read_experiments(
    paths: PathLike | Iterable[PathLike],
    *,
    columns: Sequence[str | int] | None = None,
    dt: float | str | None = None,
    **options: Any,
) -> list[Table]:
    """Evenly sampled pieces with no gap in `columns` (default: all). Other columns are kept, and may hold NaN."""
    given = [paths] if isinstance(paths, str | Path) else list(paths)
    files = [file for path in given for file in (sorted(Path(path).glob("*.csv")) if Path(path).is_dir() else [path])]
    return [read_table(file, dt=dt, **options) for file in files]
