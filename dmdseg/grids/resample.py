"""Move between a grid and one that is a whole factor coarser."""

import numpy as np


def pool(values: np.ndarray, factor: int) -> np.ndarray:
    """Average squares of `factor` x `factor` over the last two axes, whose lengths it divides."""
    if factor == 1:
        return values.astype(np.float32, copy=False)
    rows = values[..., ::factor, :].astype(np.float32)
    for offset in range(1, factor):
        rows += values[..., offset::factor, :]
    sums = rows[..., ::factor].copy()
    for offset in range(1, factor):
        sums += rows[..., offset::factor]
    sums *= 1 / factor**2
    return sums


def enlarge(values: np.ndarray, factor: int, rows: slice = slice(None)) -> np.ndarray:
    """Interpolate linearly onto the finer grid, or onto some `rows` of it."""
    if factor == 1:
        return values[rows]
    height, width = values.shape
    top, bottom, _ = rows.indices(height * factor)
    first = max(top // factor - 1, 0)
    part = values[first : bottom // factor + 2]
    wide = _interpolate(part, np.arange(width * factor), factor, axis=1)
    return _interpolate(wide, np.arange(top, bottom) - first * factor, factor, axis=0)


def enlarge_rows(values: np.ndarray, factor: int) -> np.ndarray:
    """The same, down the columns only."""
    return _interpolate(values, np.arange(len(values) * factor), factor, axis=0)


def _interpolate(values: np.ndarray, fine: np.ndarray, factor: int, axis: int) -> np.ndarray:
    last = values.shape[axis] - 1
    position = np.clip((fine + 0.5) / factor - 0.5, 0, last)
    low = position.astype(np.intp)
    share = np.expand_dims((position - low).astype(np.float32), 1 - axis)
    result = values.take(low, axis)
    result += share * (values.take(np.minimum(low + 1, last), axis) - result)
    return result


def repeat(values: np.ndarray, factor: int) -> np.ndarray:
    """Copy each value to its square of the finer grid."""
    return values.repeat(factor, axis=1).repeat(factor, axis=0)


def blocks(values: np.ndarray, factor: int) -> np.ndarray:
    """View an array as (block row, block column, row, column)."""
    return values.reshape(len(values) // factor, factor, -1, factor).swapaxes(1, 2)


def gather_blocks(values: np.ndarray, factor: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `blocks(values, factor)[rows, columns]`, a row a block. Aligned lines go faster than `gather_lines`."""
    lines = np.ascontiguousarray(values).view(np.dtype((np.void, factor * values.itemsize)))
    firsts = rows * (factor * lines.shape[1]) + columns
    return lines.ravel().take(firsts[:, None] + np.arange(factor) * lines.shape[1]).view(values.dtype)


def gather_lines(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return `length` values from each of the flat `starts`, end to end along the last axis. Each is copied whole."""
    flat = values.ravel()
    lines = np.ndarray(len(flat) - length + 1, (np.void, length * flat.itemsize), flat, strides=flat.strides)
    return np.ascontiguousarray(lines[starts]).view(values.dtype)


def grown(box: tuple[slice, ...], margin: int, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Widen a box on every side, as far as `shape` allows."""
    return tuple(slice(max(s.start - margin, 0), min(s.stop + margin, n)) for s, n in zip(box, shape, strict=False))


def scaled(box: tuple[slice, ...], factor: int) -> tuple[slice, ...]:
    """Return the same box on the finer grid."""
    return tuple(slice(s.start * factor, s.stop * factor) for s in box)
