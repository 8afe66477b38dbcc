"""Recognise tables in which a series is not a column: a row a series, or a row a sample with its series' name."""

from itertools import permutations

import numpy as np

from dmdseg.errors import InputError
from dmdseg.series.clocks import as_moments, is_named_time, is_nearly_even
from dmdseg.series.spreadsheet import Cell, number

_FEWEST_SAMPLES = 6
# A series' name and its time are looked for among this many columns.
_KEY_COLUMNS = 6


def with_time_across(rows: list[list[Cell]]) -> list[list[Cell]] | None:
    """If the header is years, dates or other even steps, above rows that each have a name: keep only those columns."""
    timed = [n for n, cell in enumerate(rows[0]) if cell.text[:1].isdigit()]
    others = (n for n in range(len(rows[0])) if n not in timed)
    named = next((n for n in others if all(row[n].text[:1].isalpha() for row in rows[1:])), None)
    if named is None or len(timed) < _FEWEST_SAMPLES or len(rows) < 2:
        return None
    times = [rows[0][n] for n in timed]
    if as_moments(times) is None:
        values = np.array([value if isinstance(value := number(cell, "."), float) else np.nan for cell in times])
        if not np.isfinite(values).all() or not is_nearly_even(np.diff(values)):
            return None
        # Series are often numbered too, but not like years, and seldom outnumber their samples.
        if not 1800 <= values.min() <= values.max() <= 2200 and len(times) < len(rows):
            return None
    return [[row[n] for n in (named, *timed)] for row in rows]


def _holds_values(column: list[Cell]) -> bool:
    """Words and row numbers are none."""
    texts = [cell.text for cell in column]
    counts_up = any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return any(cell.is_numeric for cell in column) and not counts_up


def widened(names: list[str], columns: list[list[Cell]]) -> tuple[list[str], list[list[Cell]], str] | None:
    """Turn a long table into its time and a column for each series. Also returns a note. None if it is not long."""
    if len(columns) < 3:
        return None
    texts = [[cell.text for cell in column] for column in columns[:_KEY_COLUMNS]]
    repeats = [n for n, column in enumerate(texts) if 2 <= len(set(column)) < 0.9 * len(column)]
    # Either of the two keys could be the name. Time is the one called so, or else the one with more values.
    candidates = sorted(permutations(repeats, 2), key=lambda k: (not is_named_time(names[k[1]]), len(set(texts[k[0]]))))
    for key, time in candidates:
        members: dict[str, list[int]] = {}
        for row, text in enumerate(texts[key]):
            members.setdefault(text, []).append(row)
        values = [n for n in range(len(columns)) if n not in (key, time) and _holds_values(columns[n])]
        if len(set(zip(texts[key], texts[time], strict=True))) < len(texts[key]):
            continue
        by_time = {name: {texts[time][row]: row for row in rows} for name, rows in members.items()}
        moments = sorted(by_time.values(), key=len, reverse=True)[0]
        if not values or len(moments) < _FEWEST_SAMPLES:
            continue
        if short := [name for name, rows in by_time.items() if rows.keys() != moments.keys()]:
            if not is_named_time(names[time]):
                continue
            raise InputError(f"it has a row a sample, and series {short[0]!r} lacks some times; all need the same")
        wide = {
            name if len(values) == 1 else f"{name} {names[n] or n + 1}": [columns[n][rows[at]] for at in moments]
            for name, rows in by_time.items()
            for n in values
        }
        clock = [columns[time][row] for row in moments.values()]
        note = f"it is read as a long table, in which {names[key] or f'column {key + 1}'!r} names the series"
        return [names[time], *wide], [clock, *wide.values()], note
    return None
