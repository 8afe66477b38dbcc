"""Find where a file holds no micrograph: borders of zeros, a figure's margins, data bars, a repeated edge."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.runs import Runs

# In pixels. Anything thinner is a frame, and takes the label beside it.
_THINNEST_MARGIN = 4
_SHORTEST_REPEAT = 8

Box = tuple[slice, ...]


def find_picture(image: np.ndarray) -> Box:
    """Return the box that is left without margins, captions and data bars, and without copies of its last line."""
    whole = box = tuple(slice(0, n) for n in image.shape)
    if image.dtype.kind == "b":
        return whole
    for paper in _paper_colours(image):
        box = _within(box, _off_paper(image[box] == paper))
    return _within(box, tuple(_unrepeated(lines) for lines in (image[box], image[box].T)))


def _within(outer: Box, inner: Box) -> Box:
    return tuple(slice(o.start + i.start, o.start + i.stop) for o, i in zip(outer, inner, strict=True))


def _paper_colours(image: np.ndarray) -> list[float]:
    """Return the values that fill most of a line near an edge."""
    colours = []
    for lines in (image, image.T):
        for line in lines[[0, 3, -4, -1]]:
            middle = np.sort(line)[len(line) // 2]
            if np.mean(line == middle) > 0.6 and middle not in colours:
                colours.append(middle)
    return colours


def _off_paper(paper: np.ndarray) -> Box:
    """Return the largest block between blank lines, cut only where it ends as a picture does: straight and at once."""
    block = [slice(0, n) for n in paper.shape]
    for axis in (0, 1, 0, 1):
        across = paper[:, block[1]] if axis == 0 else paper[block[0]].T
        blank = np.flatnonzero(np.concatenate([[True], across.mean(axis=1) >= 0.9, [True]]))
        widest = np.diff(blank).argmax()
        block[axis] = slice(int(blank[widest]), int(blank[widest + 1]) - 1)
        if block[axis].stop - block[axis].start < paper.shape[axis] / 4:
            return tuple(slice(0, n) for n in paper.shape)

    def margin(lines: np.ndarray, depth: int) -> int:
        is_margin = depth >= _THINNEST_MARGIN and lines[:depth].mean() > 0.5 > lines[depth + 2 : depth + 6].mean()
        return depth if is_margin and not _is_speckled(~lines[:depth]) else 0

    sides = zip((paper[:, block[1]], paper[block[0]].T), block, strict=True)
    return tuple(
        slice(margin(lines, s.start), len(lines) - margin(lines[::-1], len(lines) - s.stop)) for lines, s in sides
    )


def _is_speckled(marks: np.ndarray) -> bool:
    """Lettering hangs together. Noise that was clipped leaves lone pixels."""
    joined = np.count_nonzero(marks[1:] & marks[:-1]) + np.count_nonzero(marks[:, 1:] & marks[:, :-1])
    return bool(marks.mean() > 1e-3 and 2 * joined < np.count_nonzero(marks))


def _unrepeated(lines: np.ndarray) -> slice:
    """Alignment software fills the gap that a shift leaves with copies of the last line."""

    def copies(lines: np.ndarray) -> int:
        limit = len(lines) // 3
        count = next((n for n in range(limit) if not np.array_equal(lines[n], lines[n + 1])), 0)
        # An enlarged image repeats all its lines.
        enlarged = np.array_equal(lines[count + 1], lines[min(count + _SHORTEST_REPEAT // 2, len(lines) - 1)])
        return count if count >= _SHORTEST_REPEAT and np.ptp(lines[0]) > 0 and not enlarged else 0

    return slice(copies(lines), len(lines) - copies(lines[::-1]))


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
