"""Find the series in a table: their names, their values, and the time or index that is not one of them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmdseg.errors import InputError
from dmdseg.readers.failures import explained
from dmdseg.readers.plain import load_npy
from dmdseg.series.clocks import calendar_columns, is_clock
from dmdseg.series.columns import GAPS, series_values
from dmdseg.series.layouts import widened, with_time_across
from dmdseg.series.spreadsheet import Cell, decimal_mark, decode, split_cells

LARGEST_TABLE_MB = 50
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|summe|gesamt|somme)\W*", re.I)


@dataclass(frozen=True)
class Table:
    names: list[str]
    series: np.ndarray  # (series, time) or (series, time, channels)
    notes: list[str]


def read_table(path: Path, by: str | None, encoding: str | None = None) -> Table:
    """`by` is "columns" or "rows": where one series lies. With None, it is columns unless time runs across."""
    with explained(path.suffix), open(path, "rb") as file:
        content = file.read(LARGEST_TABLE_MB * 10**6 + 1)
        if content.startswith(b"\x93NUMPY"):
            return _from_array(load_npy(path), by or "columns")
    if len(content) > LARGEST_TABLE_MB * 10**6:
        raise InputError(f"it is over the limit of {LARGEST_TABLE_MB} MB for text tables; save it as .npy")
    text, notes = decode(content, encoding)
    rows, delimiter = split_cells(text)
    rows = _without_titles(rows, by)
    while len(rows) > 2 and by != "rows" and _TOTAL.fullmatch(rows[-1][0].text):
        notes.append(f"the row {rows.pop()[0].text!r} sums up the others, and is left out")
    if by is None and (across := with_time_across(rows)):
        rows, by = across, "rows"
        notes.append("its header is taken for time, and each row for a series; --by columns reads it the other way")
    by = by or "columns"
    if by == "rows":
        rows = [list(column) for column in zip(*rows, strict=True)]
    header, body = _split_header(rows)
    columns = [list(column) for column in zip(*body, strict=True)]
    decimal = decimal_mark([cell for column in columns[::-1] for cell in column], delimiter)
    headings = [cell.text for cell in header] if header else [""] * len(columns)
    calendar = calendar_columns(headings, columns)
    if not calendar and (long := widened(headings, columns)):
        headings, columns, note = long
        notes.append(note)

    names: list[str] = []
    series = []
    for index, (name, column) in enumerate(zip(headings, columns, strict=True)):
        called = repr(name) if name else f"{by[:-1]} {index + 1}"
        if index in calendar or is_clock(name, column, decimal, leading=not names):
            notes.append(f"{called} is taken for time or an index, and left out")
            continue
        if not any(character.isdigit() for cell in column for character in cell.text) and any(
            cell.text.lower() not in GAPS for cell in column
        ):
            notes.append(f"{called} holds only words, and is left out")
            continue
        names.append(name or str(len(names) + 1))
        series.append(series_values(names[-1], column, decimal))
    if not series:
        raise InputError("it holds no series besides time; if the table is the other way round, use --by")
    return Table(names, np.array(series), notes)


def _from_array(array: np.ndarray, by: str) -> Table:
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"it has shape {array.shape}; series need two axes, or three with channels last")
    series = np.asarray(array.swapaxes(0, 1) if by == "columns" else array) + 0.0
    if len(gaps := np.argwhere(~np.isfinite(series))):
        raise InputError(
            f"series {gaps[0, 0] + 1} has a gap at sample {gaps[0, 1] + 1}; fill it, or cut the table there"
        )
    timed = series.ndim == 2 and len(series) > 1 and _is_ramp(series[0])
    notes = [f"{by[:-1]} 1 is taken for time or an index, and left out"] * timed
    return Table([str(n + 1) for n in range(len(series) - timed)], series[int(timed) :], notes)


def _without_titles(rows: list[list[Cell]], by: str | None) -> list[list[Cell]]:
    """Drop the lines of text above and below the table, which are narrower than it."""
    if not any(cell.is_numeric for row in rows for cell in row):
        raise InputError("it holds no numbers; give a CSV, TSV or .npy file of series")
    filled = [sum(bool(cell.text) for cell in row) for row in rows]
    usual = int(np.median(filled))

    def is_title(index: int) -> bool:
        words = [cell for cell in rows[index] if cell.text and not cell.is_numeric]
        return bool(words) and filled[index] - len(words) <= 1 and filled[index] < max(usual - 1, min(usual, 2))

    first = next(index for index in range(len(rows)) if not is_title(index))
    last = len(rows)
    # Below the table, a lone cell of text may also be a time whose values are missing.
    while is_title(last - 1) and by != "rows" and not rows[last - 1][0].text[:1].isdigit():
        last -= 1
    used = [n for n in range(len(rows[0])) if any(row[n].text for row in rows[first:last])]
    return [[row[n] for n in used] for row in rows[first:last]]


def _is_word(cell: Cell) -> bool:
    return not cell.is_numeric and cell.text.lower() not in GAPS


def _split_header(rows: list[list[Cell]]) -> tuple[list[Cell] | None, list[list[Cell]]]:
    """Return the row of names, if there is one, and the rows of data."""

    def is_heading(index: int) -> bool:
        row, values = rows[index], rows[index][1:] or rows[index]
        if index == 0:
            return 2 * sum(map(_is_word, values)) > sum(cell.is_numeric for cell in values) or _has_numbers_for_names(
                rows
            )
        # Units may be dashes, or be left out. A row that starts with its time is data, whatever else it holds.
        units = any(map(_is_word, row)) or all(cell.text in ("-", "") for cell in row)
        return units and not row[0].text[:1].isdigit() and not any(cell.is_numeric for cell in row)

    start = next((index for index in range(len(rows)) if not is_heading(index)), len(rows))
    if len(rows) - start < 2:
        raise InputError("it holds fewer than two samples a series; if the table is the other way round, use --by")
    if not start:
        return None, rows
    # Unlike the names, a row of units below them repeats itself, or is in brackets.
    last = [cell.text for cell in rows[start - 1]]
    has_units = start > 1 and (len(set(last)) < len(last) or all(text[:1] in "([" for text in last))
    return rows[start - 1 - has_units], rows[start:]


def _has_numbers_for_names(rows: list[list[Cell]]) -> bool:
    """Whether a first row of numbers is a header: its corner gives it away, or it counts up."""

    def counts_up(cells: list[Cell]) -> bool:
        texts = [cell.text for cell in cells]
        return len(texts) > 1 and any(texts == [str(first + n) for n in range(len(texts))] for first in (0, 1))

    corner, *others = rows[0]
    if not corner.text:
        return counts_up([row[0] for row in rows[1:]])
    named = _is_word(corner) and not any(character.isdigit() for character in corner.text)
    return named or (len(others) > 1 and counts_up(rows[0]))


def _is_ramp(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
