"""The columns of a file before they are given a meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Kind = Literal["number", "stamp", "text"]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

_ZEROED = str.maketrans("123456789", "0" * 9)


@dataclass
class Column:
    """`data` holds floats for numbers, the rows that `stamps.parse_stamps` gives, or for text indices into `labels`."""

    name: str  # "" if the file gives none
    unit: str
    kind: Kind
    data: NDArray[Any]
    labels: list[str] = field(default_factory=list)
    group: str = ""  # the heading above the name
    number: int = 0  # its place in the file, from 1

    @property
    def title(self) -> str:
        return self.name or f"column_{self.number}"


@dataclass
class Sheet:
    columns: list[Column]
    lines: NDArray[Any] | None = None  # of each row, where the file has lines

    def __post_init__(self) -> None:
        for number, column in enumerate(self.columns, 1):
            column.number = number

    def __len__(self) -> int:
        return len(self.columns[0].data)

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"


def groups(codes: NDArray[Any]) -> list[Index]:
    """The rows of each distinct code, in the order of the codes and, within one, of the rows."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else []


def by_shape(cells: Sequence[str] | NDArray[Any]) -> Iterator[tuple[str, Index]]:
    """Group cells that differ only in their digits, so that a pattern is matched once a group, not once a cell."""
    shapes = "\0".join(cells).translate(_ZEROED).split("\0")
    codes, distinct = pd.factorize(np.array(shapes[: len(cells)], dtype=object))
    return zip(distinct, groups(codes), strict=True)
