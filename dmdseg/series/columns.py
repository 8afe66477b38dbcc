"""Read one column of a table as a series."""

import numpy as np

from dmdseg.errors import InputError
from dmdseg.series.spreadsheet import Cell, number

GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf")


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
