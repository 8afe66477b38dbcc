"""Recognise the columns that are time, and refuse time that skips or repeats a step."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from dmdseg.errors import InputError
from dmdseg.series.columns import series_values
from dmdseg.series.spreadsheet import Cell, number

_TIME = re.compile(
    r"(time|timestamp|date|datetime|index|idx|unnamed: 0|zeit|temps|tiempo)([\s_]*([(\[].*|[mnuµ]?s|min|h))?", re.I
)
_MAYBE_TIME = re.compile(r"(t|x|n|#|no\.?|step|frame|sample)([\s_]*[(\[].*)?", re.I)
# A date or a clock time in any form, or a label. A number with a unit or a currency is none of these.
_STAMP = re.compile(r"\d[-/:.]\w+[-/:.,]\s?\d|\d:\d\d|^[^\W\d]|^\d\d?[-/ ][^\W\d]{3}")
_MONTH = re.compile(
    r"(?P<year>[12]\d{3})[-/M]?(?P<month>0[1-9]|1[0-2])|(?P<first>0?[1-9]|1[0-2])[-/](?P<last>[12]\d{3})"
)
_QUARTER = re.compile(r"([12]\d{3})[- ]?Q([1-4])", re.I)
_CALENDAR = {
    "year": "year yr yyyy jahr année annee año ano",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mo mm monat mois mes",
    "week": "week woche semaine semana",
    "day": "day dd dy doy tag jour día dia",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute minuto",
    "second": "second sekunde seconde segundo",
}
_PARTS = {word: part for part, words in _CALENDAR.items() for word in words.split()}
# Stock exchanges close on about one working day in twenty-five.
_MOST_HOLIDAYS = 0.1


def is_named_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name) or _MAYBE_TIME.fullmatch(name) or name.lower() in _PARTS)


def calendar_columns(names: list[str], columns: list[list[Cell]]) -> set[int]:
    """Find the columns that spell out one time together, such as Year and Month."""
    places = {
        _PARTS[name.lower()]: index
        for index, (name, column) in enumerate(zip(names, columns, strict=True))
        if name.lower() in _PARTS and all(cell.text.removesuffix(".0").isalnum() for cell in column)
    }
    if len(places) < 2:
        return set()
    parts = {part: columns[index] for part, index in places.items()}
    try:
        rows = (
            {part: int(float(column[row].text)) for part, column in parts.items()} for row in range(len(columns[0]))
        )
        moments = [datetime(**{"day": 1, **row}) for row in rows]  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError):
        # Months by name, weeks or quarters: time all the same, but its steps are not checked.
        return set(places.values())
    spelled = [replace(cell, text=moment.isoformat(" ")) for cell, moment in zip(columns[0], moments, strict=True)]
    _check_moments(moments, spelled)
    return set(places.values())


def is_clock(name: str, column: list[Cell], decimal: str, leading: bool) -> bool:
    """Whether a column is time or an index. Only a `leading` one can be without a name that says so."""
    if not leading and not _TIME.fullmatch(name):
        return False
    values = [number(cell, decimal) for cell in column]
    if (moments := as_moments(column)) is not None:
        _check_moments(moments, column)
        return True
    if all(value is None for value in values) and all(cell.text for cell in column):
        return all(_STAMP.search(cell.text) for cell in column)
    if _TIME.fullmatch(name):
        steps = np.diff(series_values(name, column, decimal).real)
    elif all(isinstance(value, float) for value in values):
        steps = np.diff(np.array(values))
        if not (is_nearly_even(steps) or (_MAYBE_TIME.fullmatch(name) and (steps > 0).all())):
            return False
    else:
        return False
    _check_steps(steps, column)
    return True


def as_moments(column: list[Cell]) -> list[datetime] | None:
    """Read ISO dates and times, months and quarters. Plain numbers are dates only if they run on as dates do."""
    try:
        moments = [_moment(cell.text) for cell in column]
    except ValueError:
        return None
    if column[0].is_numeric and (moments != sorted(set(moments)) and moments != sorted(set(moments), reverse=True)):
        return None
    return moments


def _moment(text: str) -> datetime:
    if month := _MONTH.fullmatch(text):
        return datetime(int(month["year"] or month["last"]), int(month["month"] or month["first"]), 1)
    if quarter := _QUARTER.fullmatch(text):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if not re.match(r"[12]\d{3}(\d{4}$|\d{4}[T ]|-)", text):
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    # With its offset, the hour that summer time skips or repeats is no gap.
    return (moment - offset if (offset := moment.utcoffset()) else moment).replace(tzinfo=None)


def _check_moments(moments: list[datetime], column: list[Cell]) -> None:
    steps = np.diff([(moment - moments[0]).total_seconds() for moment in moments])
    days = np.array(moments, "datetime64[D]")
    if abs(np.median(steps)) == 24 * 3600 and np.is_busday(days).all():
        steps = np.busday_count(days[:-1], days[1:])
        is_holiday = np.isin(steps * np.sign(np.median(steps)), (2, 3))
        if is_holiday.mean() <= _MOST_HOLIDAYS:
            steps = np.where(is_holiday, np.median(steps), steps)
    _check_steps(steps, column)


def _check_steps(steps: np.ndarray, column: list[Cell]) -> None:
    for uneven in np.flatnonzero(np.abs(steps - np.median(steps)) > 0.4 * abs(np.median(steps))):
        before, after = column[uneven], column[uneven + 1]
        raise InputError(
            f"{after.place}: time goes from {before.text} to {after.text}, a gap; samples must be evenly spaced"
        )


def is_nearly_even(steps: np.ndarray) -> bool:
    """Time with a line missing is still time."""
    usual = np.median(steps)
    return bool(usual and (steps * usual >= 0).all() and np.mean(np.abs(steps - usual) <= 0.02 * abs(usual)) > 0.8)
