"""Lines of separated cells, turned into columns a block at a time.

pandas parses each block. A column in which it meets text goes through `NumberParser`, and the words found there are
handed to pandas as missing values for the blocks that follow, so a file with bad values costs little more than a
clean one.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfbsim.errors import InputError
from cfbsim.signals.progress import progress
from cfbsim.signals.reading.cells import Column, Sheet
from cfbsim.signals.reading.findings import Findings, counted, quoted
from cfbsim.signals.reading.headers import TAG_HEADING, Heading, Row, cell_kind, find_header
from cfbsim.signals.reading.numbers import BAD_VALUE, STATES, NumberParser, decimal_marks
from cfbsim.signals.reading.options import ReadOptions, check_size
from cfbsim.signals.reading.stamps import parse_stamps

SPACES = " "
_SAMPLE_ROWS = 400
_SPACED_CELL = re.compile(rf'"([^"]*)"|((?:{BAD_VALUE.pattern})(?!\S)|\[[^\]]*\]|\S+(?: [AP]M\b)?)', re.IGNORECASE)
_SUMMARY = r"(?:grand )?total|summ?e?|summa|average|avg|mean|min(?:imum)?|max(?:imum)?|count|合计"
_NOT_DATA = re.compile(rf'\s*(?:(?:#|%|//)(?:\s|$)|#[a-z]+\b(?![/!?])|```|"?(?:{_SUMMARY}):?"?\s*(?:[,;|\t]|$| +[-\d]))', re.IGNORECASE)  # fmt: skip


def split_line(line: str, delimiter: str) -> Row:
    if delimiter == SPACES:
        return [in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def join_cells(cells: Iterable[str], delimiter: str) -> str:
    single_line = (" ".join(cell.split()) for cell in cells)
    return delimiter.join(
        '"' + cell.replace('"', '""') + '"' if delimiter in cell or '"' in cell else cell for cell in single_line
    )


def read_delimited(head: str, rest: Iterable[str], delimiter: str, options: ReadOptions, findings: Findings) -> Sheet:
    """`head` and each block of `rest` hold whole lines."""
    lines = head.removesuffix("\n").split("\n")
    rows, starts = _first_rows(lines, delimiter)
    header = find_header(rows, spaced=delimiter == SPACES)
    first = starts[header.first_data]
    names = "none" if header.names_row is None else f"line {starts[header.names_row] + 1}"
    findings.detected["header"] = f"{names}; data from line {first + 1}"
    cleaner = _LineCleaner(delimiter, len(header.headings), lines[:first], first + 1)
    parser = _BlockParser(header.headings, rows[header.first_data :], cleaner.separator, options, findings)
    blocks = chain([lines[first:]], (text.removesuffix("\n").split("\n") for text in rest))
    for block in progress(blocks, "Reading, blocks done"):
        if text := cleaner.clean(block):
            parser.add(text)
        check_size(cleaner.rows, len(header.headings))
    if not cleaner.rows:
        raise InputError("no rows of numbers were found. Is the export empty?")
    cleaner.report(findings)
    return Sheet(parser.finish(findings), np.concatenate(cleaner.kept))


def _first_rows(lines: Sequence[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """Rows of cells, and the line that each starts on: a quoted cell may hold line ends."""
    if delimiter == SPACES:
        rows = [split_line(line, delimiter) for line in lines[:_SAMPLE_ROWS]]
        return rows, list(range(len(rows)))
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [0]
    for row in islice(reader, _SAMPLE_ROWS):
        rows.append([cell.strip() for cell in row])
        starts.append(reader.line_num)
    return rows, starts


class _LineCleaner:
    """Leaves only rows of data, all of one width, and remembers the line that each came from."""

    def __init__(self, delimiter: str, width: int, header_lines: Iterable[str], first_line: int) -> None:
        self._spaced = delimiter == SPACES
        self.separator = "\t" if self._spaced else delimiter
        self._width, self._next = width, first_line
        self._header = set(header_lines)
        self._short: list[int] = []
        self._skipped: list[tuple[int, str]] = []
        self.kept: list[NDArray[Any]] = []
        self.rows = 0

    def clean(self, block: list[str]) -> str:
        lines = ["\t".join(line.split()) for line in block] if self._spaced else block
        separator, separators = self.separator, self._width - 1
        suspects = [
            index
            for index, line in enumerate(lines)
            if line.count(separator) != separators or not line[:1].isdigit() or ('"' in line and line.count('"') % 2)
        ]
        keep = np.ones(len(lines), bool)
        for index in suspects:
            line = block[index]
            if not keep[index] or not line.strip(separator + ' \t"\x1a\xa0'):
                keep[index] = False
            elif line.removeprefix("\ufeff") in self._header or _NOT_DATA.match(line):
                keep[index] = False
                self._skipped.append((self._next + index, line))
            elif lines[index].count(separator) != separators or line.count('"') % 2:
                cells, length = self._cells(block, index)
                lines[index] = self._fit(cells, self._next + index, line)
                keep[index], keep[index + 1 : index + length] = bool(lines[index]), False
        rows = np.flatnonzero(keep)
        self.kept.append((rows + self._next).astype(np.int32))
        self._next += len(lines)
        self.rows += len(rows)
        return "\n".join(lines if keep.all() else [lines[row] for row in rows.tolist()])

    def _cells(self, block: list[str], index: int) -> tuple[Row, int]:
        """The cells of the row that starts at `index`, and the number of lines that it takes."""
        if self._spaced:
            return split_line(block[index], SPACES), 1
        lines = (block[at] + "\n" for at in range(index, min(index + 50, len(block))))
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        cells = next(reader)
        if cells[-1].endswith("\n"):
            raise InputError(f"line {self._next + index} opens a quote that is never closed. Close or delete it.")
        return cells, reader.line_num

    def _fit(self, cells: Row, number: int, line: str) -> str:
        misfit = any(cell.strip() for cell in cells[self._width :]) or (self._spaced and len(cells) < self._width)
        if len(cells) != self._width and not any(cell_kind(cell.strip()) in ("number", "stamp") for cell in cells[:2]):
            self._skipped.append((number, line))
            return ""
        if misfit:
            raise InputError(
                f"line {number} has {len(cells)} fields where the table has {self._width}: '{line[:80]}'. "
                "Is a value missing, or does one hold the separator?"
            )
        if len(cells) < self._width:
            self._short.append(number)
        return join_cells((cells + [""] * self._width)[: self._width], self.separator)

    def report(self, findings: Findings) -> None:
        if self._skipped:
            number, line = self._skipped[0]
            findings.problem(
                f"left out {counted(len(self._skipped), 'line')} of text or totals, first line {number}: '{line[:40]}'."
            )
        if self._short:
            findings.problem(
                f"too few fields in {counted(len(self._short), 'line')}, first line {self._short[0]}; "
                "the last columns there are gaps."
            )


class _BlockParser:
    def __init__(
        self, headings: list[Heading], sample: list[Row], separator: str, options: ReadOptions, findings: Findings
    ) -> None:
        self._headings, self._separator, self._date_order = headings, separator, options.date_order
        cells = [[row[place] for row in sample if place < len(row)] for place in range(len(headings))]
        self._kinds = ["text" if TAG_HEADING.fullmatch(head.name) and head.kind == "number" and _whole(column) else head.kind for head, column in zip(headings, cells, strict=True)]  # fmt: skip
        numeric = [column if kind == "number" else [] for column, kind in zip(cells, self._kinds, strict=True)]
        marks = [options.decimal] * len(cells) if options.decimal else decimal_marks(numeric, separator, findings)
        self._decimal = "." if separator == "," else max(".,", key=marks.count)
        findings.detected["decimal mark"] = " and ".join(
            sorted({"point" if mark == "." else "comma" for mark in marks})
        )
        self._percent = [any(cell.endswith("%") for cell in column) for column in numeric]
        self._words: dict[str, None] = {}
        self._numbers = [
            NumberParser(heading.name or str(number), mark, self._words, states=heading.kind == "text")
            for number, (heading, mark) in enumerate(zip(headings, marks, strict=True), 1)
        ]
        self._labels: list[dict[str, int]] = [{} for _ in headings]
        self._parts: list[list[NDArray[Any]]] = [[] for _ in headings]

    def add(self, text: str) -> None:
        places = range(len(self._kinds))
        direct = {at for at in places if self._kinds[at] == "number" and self._numbers[at].decimal == self._decimal}
        missing = ["", *self._words]
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=self._separator,
            decimal=self._decimal,
            names=list(places),
            index_col=False,
            dtype={place: object for place in places if place not in direct},
            na_values=dict.fromkeys(direct, missing),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
        for place, (_, cells) in enumerate(frame.items()):
            self._parts[place].append(self._convert(place, cells))

    def _convert(self, place: int, cells: pd.Series) -> NDArray[Any]:
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(float, copy=True)
        texts = cells.to_numpy(object, na_value="")
        if self._kinds[place] == "stamp":
            return parse_stamps(texts, self._date_order)
        if self._kinds[place] == "number":
            # pandas leaves booleans and very long integers as Python objects.
            return self._numbers[place].parse(np.array(list(map(str, texts)), dtype=object))
        codes, distinct = pd.factorize(texts)
        labels = self._labels[place]
        return np.array([labels.setdefault(text.strip(), len(labels)) for text in distinct], np.int32)[codes]

    def finish(self, findings: Findings) -> list[Column]:
        columns = []
        for place, heading in enumerate(self._headings):
            data, labels = np.concatenate(self._parts[place]), list(self._labels[place])
            self._parts[place].clear()
            kind: Any = self._kinds[place]
            if kind == "text" and not TAG_HEADING.fullmatch(heading.name) and _are_values(labels):
                kind, data, labels = "number", self._numbers[place].parse(np.array(labels, dtype=object))[data], []
            unit = heading.unit or ("%" if self._percent[place] else "")
            columns.append(Column(heading.name, unit, kind, data, labels, heading.group))
        if self._words:
            findings.problem(f"text in place of a number was taken as a gap: {quoted(self._words, 10)}.")
        return columns


def _whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() for cell in cells if cell)


def _are_values(labels: Sequence[str]) -> bool:
    """True of on and off, and of a column of numbers that began with a long stretch of text."""
    kinds = [cell_kind(label) for label in labels[-1000:] if label.lower() not in STATES]
    return kinds.count("number") >= kinds.count("text")
