"""Find what software added to a micrograph: borders of zeros, and burnt-in scale bars, boxes and frames."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.resample import grown
from dmdseg.grids.runs import Runs

_SHORTEST_BAR = 24


def find_zero_border(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
    """Return the zeros that drift correction, rotation or stitching left around the data, if any."""
    rim = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])
    if image.dtype.kind == "b" or np.count_nonzero(rim == 0) < min(image.shape) // 2:
        return None
    data = image != 0 if valid is None else (image != 0) & valid
    if np.count_nonzero(data.any(axis=1)) < 2:
        return None
    outside = _outside_hull(data)
    density = np.count_nonzero(data) / np.count_nonzero(~outside)
    if density > 0.5 and (stitched := _solid_gaps(data)) is not None and stitched.sum() > 1.02 * outside.sum():
        outside = stitched
    elif density < 0.9:
        # Counts, or a clipped background, are zero in places anyway. A border is far wider than those places.
        depth = ndimage.distance_transform_cdt(~data)
        if depth[outside].max(initial=0) < 2 * depth[~outside].max():
            return None
    outside &= image == 0 if valid is None else (image == 0) & valid
    return outside if np.count_nonzero(outside) >= min(image.shape) // 2 else None


def _outside_hull(data: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull

    rows, width = np.flatnonzero(data.any(axis=1)), data.shape[1]
    outside = np.ones(data.shape, bool)
    span = slice(rows[0], rows[-1] + 1)
    outside[span] = False
    for direction in (1, -1):
        starts = data[:, ::direction].argmax(axis=1)[rows]
        # Two far corners close the outline, so that its hull is that of one side alone.
        corners = np.concatenate([np.column_stack([rows, starts]), [(rows[0], width), (rows[-1], width)]])
        hull = np.sort(ConvexHull(corners).vertices)[:-2]
        edge = np.interp(np.arange(span.start, span.stop), *corners[hull].T)
        outside[span, ::direction] |= np.arange(width) < edge[:, None] - 1e-6
    return outside


def _solid_gaps(data: np.ndarray) -> np.ndarray | None:
    """Return the zeros joined to the image's edge, unless noise in and around them shows them to be clipped data."""
    pieces, kinds = Runs.encode(data + np.uint8(1)).pieces()
    if len(kinds) > 12:
        return None
    labels = pieces.decode()
    at_rim = np.isin(np.arange(len(kinds)), np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    return (at_rim & (kinds == 1))[labels]


def find_graphics(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
    """Return the pixels of straight, flat lines in the image's brightest or darkest value, and of their lettering."""
    graphics = _frame(pixels)
    low, high = float(pixels.min()), float(pixels.max())
    # The tolerance is for the ringing of JPEG.
    for ink in (pixels >= high - 0.08 * (high - low), pixels <= low + 0.04 * (high - low)):
        if valid is not None:
            ink &= valid
        if np.count_nonzero(ink) > 0.06 * ink.size:
            continue
        for box in _drawn_shapes(pixels, ink, high - low):
            graphics = np.zeros(pixels.shape, bool) if graphics is None else graphics
            length = box[1].stop - box[1].start
            zone = grown(box, length // 3, pixels.shape)
            # Saturated atom columns are ink too, but smaller than letters.
            pieces = ndimage.label(ink[zone], np.ones((3, 3)))[0]
            sizes = [max(s.stop - s.start for s in piece) for piece in ndimage.find_objects(pieces)]
            graphics[zone] |= ndimage.maximum_filter(np.array([0, *sizes])[pieces] >= max(6, length / 20), 5)
    return graphics if graphics is not None and np.count_nonzero(graphics) < 0.2 * graphics.size else None


def _drawn_shapes(pixels: np.ndarray, ink: np.ndarray, span: float) -> list[tuple[slice, ...]]:
    """Box the pieces of ink with a straight, sharp edge as wide as they are."""
    runs = Runs.encode(ink)
    long = (runs.labels > 0) & (runs.lengths >= max(_SHORTEST_BAR, ink.shape[1] // 40))
    boxes: list[tuple[slice, ...]] = []
    for start, length in zip(runs.starts[long], runs.lengths[long], strict=True):
        row, left = divmod(int(start), ink.shape[1])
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
