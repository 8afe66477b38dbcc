"""Read one column of a table: a series, or the time that goes with them."""

import re
from datetime import datetime

import numpy as np

from dmdseg.errors import InputError
from dmdseg.series.spreadsheet import Cell, number

GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf")
_TIME = re.compile(
    r"(time|timestamp|date|datetime|index|idx|unnamed: 0|zeit|temps|tiempo)([\s_]*([(\[].*|[mnuµ]?s|min|h))?", re.I
)
_MAYBE_TIME = re.compile(r"(t|x|n|#|no\.?|step|frame|sample)([\s_]*[(\[].*)?", re.I)
# A date or a clock time in any form, or a label. A number with a unit or a currency is none of these.
_STAMP = re.compile(r"\d[-/:.]\w+[-/:.,]\s?\d|\d:\d\d|^[^\W\d]")


def series_values(name: str, column: list[Cell], decimal: str) -> np.ndarray:
    values = [number(cell, decimal) for cell in column]
    for index, (cell, value) in enumerate(zip(column, values, strict=True)):
        if value is not None and np.isfinite(value):
            continue
        if not any(later.text for later in column[index:]):
            raise InputError(
                f"{cell.place}: series {name!r} ends after {index} of {len(column)} samples; all must be as long"
            )
        if cell.text.lower() in GAPS:
            raise InputError(f"{cell.place}: series {name!r} has a gap; fill it, or cut the table there")
        raise InputError(f"{cell.place}: {cell.text[:40]!r} in series {name!r} is not a number; correct or remove it")
    return np.array(values)


def is_clock(name: str, column: list[Cell], decimal: str, leading: bool) -> bool:
    """Whether a column is time or an index. Only a `leading` one can be without a name that says so.

    One that skips or repeats a step is refused.
    """
    if not leading and not _TIME.fullmatch(name):
        return False
    values = [number(cell, decimal) for cell in column]
    if all(value is None for value in values) and all(cell.text for cell in column):
        try:
            moments = [datetime.fromisoformat(cell.text).replace(tzinfo=None) for cell in column]
        except ValueError:
            return all(_STAMP.search(cell.text) for cell in column)
        steps = np.diff([(moment - moments[0]).total_seconds() for moment in moments])
    elif _TIME.fullmatch(name):
        steps = np.diff(series_values(name, column, decimal).real)
    elif all(isinstance(value, float) for value in values):
        steps = np.diff(np.array(values))
        if not (_is_nearly_even(steps) or (_MAYBE_TIME.fullmatch(name) and (steps > 0).all())):
            return False
    else:
        return False
    for uneven in np.flatnonzero(np.abs(steps - np.median(steps)) > 0.4 * abs(np.median(steps))):
        before, after = column[uneven], column[uneven + 1]
        raise InputError(
            f"{after.place}: time goes from {before.text} to {after.text}, a gap; samples must be evenly spaced"
        )
    return True


def _is_nearly_even(steps: np.ndarray) -> bool:
    """Time with a line missing is still time."""
    usual = np.median(steps)
    return bool(usual and (steps * usual >= 0).all() and np.mean(np.abs(steps - usual) <= 0.02 * abs(usual)) > 0.8)
