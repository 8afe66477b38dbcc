"""Find the series in a table: their names, their values, and the time or index that is not one of them."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from dmdseg.errors import InputError
from dmdseg.io.plain import load_npy
from dmdseg.io.spreadsheet import Cell, decimal_mark, decode, number, split_cells

LARGEST_TABLE_MB = 50
_TIME = re.compile(
    r"(time|timestamp|date|datetime|index|idx|unnamed: 0|zeit|temps|tiempo)([\s_]*([(\[].*|[mnuµ]?s|min|h))?", re.I
)
_GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf")


@dataclass(frozen=True)
class Table:
    names: list[str]
    series: np.ndarray  # (series, time) or (series, time, channels)
    notes: list[str]


def read_table(path: Path, by: str, encoding: str | None = None) -> Table:
    """`by` is "columns" or "rows": where one series lies."""
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_TABLE_MB * 10**6 + 1)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check the path") from error
    if content.startswith(b"\x93NUMPY"):
        return _from_array(load_npy(path), by)
    if len(content) > LARGEST_TABLE_MB * 10**6:
        raise InputError(f"it is over the limit of {LARGEST_TABLE_MB} MB for text tables; save it as .npy")
    text, notes = decode(content, encoding)
    rows, delimiter = split_cells(text)
    rows = _without_titles(rows, by)
    if by == "rows":
        rows = [list(column) for column in zip(*rows, strict=True)]
    header, body = _split_header(rows)
    columns = [list(column) for column in zip(*body, strict=True)]
    decimal = decimal_mark([cell for column in columns[::-1] for cell in column], delimiter)

    names: list[str] = []
    series = []
    for index, column in enumerate(columns):
        name = header[index].text if header else ""
        if _is_clock(name, column, decimal, leading=not names):
            notes.append(
                f"{repr(name) if name else f'{by[:-1]} {index + 1}'} is taken for time or an index, and left out"
            )
            continue
        names.append(name or str(len(names) + 1))
        series.append(_values(names[-1], column, decimal))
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


def _without_titles(rows: list[list[Cell]], by: str) -> list[list[Cell]]:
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
    while is_title(last - 1) and by == "columns" and not rows[last - 1][0].text[:1].isdigit():
        last -= 1
    used = [n for n in range(len(rows[0])) if any(row[n].text for row in rows[first:last])]
    return [[row[n] for n in used] for row in rows[first:last]]


def _split_header(rows: list[list[Cell]]) -> tuple[list[Cell] | None, list[list[Cell]]]:
    def is_text(row: list[Cell]) -> bool:
        cells = row[1:] or row
        return 2 * sum(not cell.is_numeric and cell.text.lower() not in _GAPS for cell in cells) > sum(
            c.is_numeric for c in cells
        )

    start = next((index for index, row in enumerate(rows) if not is_text(row)), len(rows))
    if len(rows) - start < 2:
        raise InputError("it holds fewer than two samples a series; if the table is the other way round, use --by")
    if start:
        # A line of units below the names repeats itself, or is in brackets.
        last = [cell.text for cell in rows[start - 1]]
        units = start > 1 and (len(set(last)) < len(last) or all(text[:1] in "([" for text in last))
        return rows[start - 1 - units], rows[start:]
    # Series may be named by numbers. Then the corner gives the header away, or the names count up.
    corner, texts = rows[0][0], [cell.text for cell in rows[0]]
    below = [row[0] for row in rows[1:]]
    named_corner = corner.text.lower() not in _GAPS and not any(character.isdigit() for character in corner.text)
    counting = len(texts) > 2 and any(
        texts[skip:] == [str(n + one) for n in range(len(texts) - skip)] for skip in (0, 1) for one in (0, 1)
    )
    indexed = not corner.text and all(
        cell.text == str(int(below[0].text) + n) for n, cell in enumerate(below) if below[0].text.isdecimal()
    )
    if named_corner or counting or (indexed and below[0].text.isdecimal()):
        return rows[0], rows[1:]
    return None, rows


def _is_clock(name: str, column: list[Cell], decimal: str, leading: bool) -> bool:
    """Whether a column is time or an index. One that skips or repeats a step is refused."""
    if not leading and not _TIME.fullmatch(name):
        return False
    values = [number(cell, decimal) for cell in column]
    if all(value is None for value in values) and all(cell.text for cell in column):
        try:
            times = np.array(
                [(datetime.fromisoformat(c.text).replace(tzinfo=None) - datetime.min).total_seconds() for c in column]
            )
        except ValueError:
            # Dates and clock times in other forms. Numbers with a unit or a currency are not these.
            return all(re.search(r"\d[-/:.]\w+[-/:.,]\s?\d|\d:\d\d|^[^\W\d]", cell.text) for cell in column)
    elif _TIME.fullmatch(name):
        times = np.real(_values(name, column, decimal))
    elif any(not isinstance(value, float) for value in values):
        return False
    else:
        times = np.array(values)
        steps = np.diff(times)
        # Nearly all steps equal: time with a line missing. Named t or x and rising: time, however uneven.
        even = np.median(steps) != 0 and np.mean(np.abs(steps - np.median(steps)) <= 0.02 * abs(np.median(steps))) > 0.8
        short_name = re.fullmatch(r"(t|x|n|#|no\.?|step|frame|sample)([\s_]*[(\[].*)?", name, re.I)
        if not ((even and (steps * np.median(steps) >= 0).all()) or (short_name and (steps > 0).all())):
            return False
    steps = np.diff(times)
    uneven = np.flatnonzero(np.abs(steps - np.median(steps)) > 0.4 * abs(np.median(steps)))
    if len(uneven):
        before, after = column[uneven[0]], column[uneven[0] + 1]
        raise InputError(
            f"{after.place}: time goes from {before.text} to {after.text}, a gap; samples must be evenly spaced"
        )
    return True


def _is_ramp(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _values(name: str, column: list[Cell], decimal: str) -> np.ndarray:
    values = [number(cell, decimal) for cell in column]
    for index, (cell, value) in enumerate(zip(column, values, strict=True)):
        if value is not None and np.isfinite(value):
            continue
        if not any(later.text for later in column[index:]):
            raise InputError(
                f"{cell.place}: series {name!r} ends after {index} of {len(column)} samples; all must be as long"
            )
        if cell.text.lower() in _GAPS:
            raise InputError(f"{cell.place}: series {name!r} has a gap; fill it, or cut the table there")
        raise InputError(f"{cell.place}: {cell.text[:40]!r} in series {name!r} is not a number; correct or remove it")
    return np.array(values)
