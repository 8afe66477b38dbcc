"""Find what was drawn on a micrograph: scale bars, lettering, arrows, circles, boxes, plates and frames."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.graph import components
from dmdseg.grids.resample import grown
from dmdseg.grids.runs import Runs
from dmdseg.runtime.threads import each

Mark = tuple[tuple[slice, ...], np.ndarray]  # a box, and the pixels in it

# In pixels.
_SHORTEST_BAR = 24
_SHORTEST_STROKE, _LEAST_INK = 8, 16
# With more than this many abrupt marks, they are the specimen's own, clipped.
_MOST_STROKES = 80
_SAMPLED_PLACES = 200


def find_graphics(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
    """Return the pixels of the marks in the image's brightest or darkest value, if there are any."""
    low, high = float(pixels.min()), float(pixels.max())
    # The tolerance is for the ringing of JPEG.
    searches = [
        lambda: _bars(pixels, pixels >= high - 0.08 * (high - low), valid, high - low),
        lambda: _bars(pixels, pixels <= low + 0.04 * (high - low), valid, high - low),
        lambda: _strokes(pixels, high, high - low),
        lambda: _strokes(pixels, low, high - low),
    ]
    graphics = _frame(pixels)
    for marks in each(lambda search: search(), searches):
        for box, mark in marks:
            graphics = np.zeros(pixels.shape, bool) if graphics is None else graphics
            graphics[box] |= mark
    return graphics if graphics is not None and np.count_nonzero(graphics) < 0.2 * graphics.size else None


def _bars(pixels: np.ndarray, ink: np.ndarray, valid: np.ndarray | None, span: float) -> list[Mark]:
    """Find scale bars and boxes, with the lettering around them."""
    if valid is not None:
        ink &= valid
    if not _SHORTEST_BAR <= np.count_nonzero(ink) <= 0.06 * ink.size:
        return []
    marks = []
    for box in _drawn_shapes(pixels, ink, span):
        length = box[1].stop - box[1].start
        zone = grown(box, length // 3, pixels.shape)
        # Saturated atom columns are ink too, but smaller than letters.
        pieces = ndimage.label(ink[zone], np.ones((3, 3)))[0]
        sizes = [max(s.stop - s.start for s in piece) for piece in ndimage.find_objects(pieces)]
        marks.append((zone, ndimage.maximum_filter(np.array([0, *sizes])[pieces] >= max(6, length / 20), 5)))
    return marks


def _strokes(pixels: np.ndarray, level: float, span: float) -> list[Mark]:
    """Box and mask the marks at `level` that end abruptly. A clipped atom column or shadow fades out instead."""
    clipped = np.count_nonzero(pixels == level)
    # Where nearly all pixels at this level are specks, as the zeros of a low dose are, a few lie together by chance.
    if not _LEAST_INK <= clipped <= 0.15 * pixels.size or _share_in_large_pieces(pixels, level, span) <= 0.1:
        return []
    ink = _is_ink(pixels, level, span)
    places, pieces = _scattered_pieces(ink)
    is_large = np.bincount(pieces) >= _LEAST_INK
    places, pieces = places[is_large[pieces]], pieces[is_large[pieces]]
    if is_large.sum() > 5 * _MOST_STROKES:
        return []
    strokes: list[Mark] = []
    for piece in np.flatnonzero(is_large):
        rows, columns = np.divmod(places[pieces == piece], ink.shape[1])
        tight = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
        box = grown(tight, 7, pixels.shape)
        gap = np.abs(pixels[box] - level)
        own = np.zeros(gap.shape, bool)
        own[rows - box[0].start, columns - box[1].start] = True
        distance = ndimage.distance_transform_cdt(~own)
        beside, beyond = (gap[ring & ~ink[box]] for ring in (distance == 2, distance >= 5))
        is_long = max(s.stop - s.start for s in tight) >= _SHORTEST_STROKE
        if not (is_long and len(beside) and len(beyond)) or np.mean(gap[own] < 0.015 * span) < 0.6:
            continue
        # Grey pixels that touch the ink are few on a drawn mark, and line a clipped one.
        halfway = np.count_nonzero((distance == 1) & (gap < 0.5 * beyond.mean())) / np.count_nonzero(distance == 1)
        if beside.mean() > max(0.8 * beyond.mean(), 0.08 * span) and halfway < 0.6:
            filled = ndimage.binary_fill_holes(own)
            # A plate is covered with its lettering. What a circle points out is not.
            strokes.append((box, ndimage.maximum_filter(filled if 2 * own.sum() > filled.sum() else own, 5)))
    drawn = sum(np.count_nonzero(pixels[box][stroke] == level) for box, stroke in strokes)
    return strokes if len(strokes) <= _MOST_STROKES and drawn > 0.1 * clipped else []


def _is_ink(pixels: np.ndarray, level: float, span: float) -> np.ndarray:
    return (pixels >= level - 0.04 * span) & (pixels <= level + 0.04 * span)


def _share_in_large_pieces(pixels: np.ndarray, level: float, span: float) -> float:
    """Estimate the share of the pixels at `level` that lie in enough ink for a stroke, from squares around some."""
    places, steps = np.flatnonzero(pixels == level), np.arange(1 - _LEAST_INK, _LEAST_INK)
    rows, columns = np.divmod(places[:: len(places) // _SAMPLED_PLACES + 1, None, None], pixels.shape[1])
    rows, columns = rows + steps[:, None], columns + steps
    inside = rows.clip(0, len(pixels) - 1), columns.clip(0, pixels.shape[1] - 1)
    squares = _is_ink(pixels[inside], level, span) & (rows == inside[0]) & (columns == inside[1])
    each_alone = np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0)))
    pieces, middle = ndimage.label(squares, each_alone)[0], len(steps) // 2
    return float(np.mean(np.bincount(pieces[squares])[pieces[:, middle, middle]] >= _LEAST_INK))


def _scattered_pieces(ink: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of the ink, and the piece that each is in. The work grows with the ink, not the image."""
    width, places = ink.shape[1], np.flatnonzero(ink)
    links = []
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        beside, columns = places + down * width + across, places % width + across
        joined = np.flatnonzero(
            ink.take(beside, mode="clip") & (beside < ink.size) & (columns >= 0) & (columns < width)
        )
        links.append([joined, np.searchsorted(places, beside[joined])])
    return places, components(len(places), *np.hstack(links))


def _drawn_shapes(pixels: np.ndarray, ink: np.ndarray, span: float) -> list[tuple[slice, ...]]:
    """Box the pieces of ink with a straight, sharp edge as wide as they are."""
    shortest = max(_SHORTEST_BAR, ink.shape[1] // 40)
    # Such a run covers four of these columns, so few rows need a closer look.
    probes = ink[:, :: shortest // 4]
    rows = np.flatnonzero((probes[:, :-3] & probes[:, 1:-2] & probes[:, 2:-1] & probes[:, 3:]).any(axis=1))
    if not len(rows):
        return []
    runs = Runs.encode(ink[rows])
    long = (runs.labels > 0) & (runs.lengths >= shortest)
    boxes: list[tuple[slice, ...]] = []
    for start, length in zip(runs.starts[long], runs.lengths[long], strict=True):
        row, left = int(rows[start // ink.shape[1]]), int(start % ink.shape[1])
        line = np.s_[left : left + length]
        if any(box[0].start <= row < box[0].stop and box[1].start <= left < box[1].stop for box in boxes):
            continue
        # Bright lattice fringes and clipped shadows make runs too, but they are neither so flat nor so abrupt.
        drop = np.abs(pixels[row, line] - pixels[max(row - 2, 0), line]).mean()
        if drop < 0.2 * span or pixels[row, line].std() > 0.025 * span or length > 0.9 * ink.shape[1]:
            continue
        around = grown((slice(row, row + 1), line), int(length) * 3 // 2, ink.shape)
        pieces = ndimage.label(ink[around])[0]
        piece = ndimage.find_objects(pieces)[pieces[row - around[0].start, left - around[1].start] - 1]
        height, width = (s.stop - s.start for s in piece)
        if length >= 0.9 * width and (height > 2 or ink[row + 2 : row + 12, line].mean() < 0.2):
            boxes.append(tuple(slice(a.start + p.start, a.start + p.stop) for a, p in zip(around, piece, strict=True)))
    return boxes


def _frame(pixels: np.ndarray) -> np.ndarray | None:
    """Return the lines of one value along the image's edges, which a figure's frame leaves, if there are any."""
    frame = None
    for turns in range(4):
        flat = np.ptp(np.rot90(pixels, turns)[:8], axis=1) == 0
        if depth := int(flat.argmin()):
            frame = np.zeros(pixels.shape, bool) if frame is None else frame
            np.rot90(frame, turns)[:depth] = True
    return frame
