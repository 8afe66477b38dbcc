"""Fill Fiji's ROIs into a label map. As in Fiji, a pixel is inside if its centre is."""

import re
from pathlib import Path

import numpy as np
from roifile import ROI_TYPE, ImagejRoi, roiread

from dmdseg.errors import InputError
from dmdseg.micrograph import Micrograph
from dmdseg.readers.failures import explained

_OUTLINED = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
# The steps of a composite shape, and how many points each has: move, line, two kinds of curve, close.
_POINTS = {0: 1, 1: 1, 2: 2, 3: 3, 4: 0}
# Fiji's own names are a ROI's position, such as 0120-0345.
_NUMBERED = re.compile(r"(?:[^\W\d]+[-_ ]?)?(\d{1,7})")


def read_rois(path: Path, micrograph: Micrograph) -> np.ndarray:
    """Numbers in the ROIs' names are kept if all have their own. Where two overlap, the smaller lies on top."""
    with explained(path.suffix.lower()):
        read = roiread(path)
        rois = [roi for roi in (read if isinstance(read, list) else [read]) if _is_on_frame(roi, micrograph)]
        # dmdseg's own archives list the particles after the regions.
        rois = [roi for roi in rois if not roi.name.startswith("particle-")] or rois
        shapes = [_loops(roi) for roi in rois]
    if not rois:
        raise InputError("it holds no ROI for this image")
    numbers = [int(match[1]) if (match := _NUMBERED.fullmatch(roi.name)) else 0 for roi in rois]
    if 0 in numbers or len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(rois) + 1))
    filled = [_fill(loops, micrograph.shape) for loops in shapes]
    for roi, (_, inside) in zip(rois, filled, strict=True):
        if not inside.any():
            size = "{1} x {0}".format(*micrograph.shape)
            raise InputError(f"the ROI {roi.name!r} covers none of the image's {size} pixels; is it another image's?")
    labels = np.zeros(micrograph.shape, np.int32)
    for index in np.argsort([-inside.sum() for _, inside in filled], kind="stable"):
        box, inside = filled[index]
        labels[box][inside] = numbers[index]
    return labels


def _is_on_frame(roi: ImagejRoi, micrograph: Micrograph) -> bool:
    position = max(roi.position, roi.z_position, roi.t_position)
    return micrograph.frame is None or position in (0, micrograph.frame + 1)


def _loops(roi: ImagejRoi) -> list[np.ndarray]:
    """Return closed polygons of (x, y)."""
    if roi.multi_coordinates is not None:
        return _composite(roi.multi_coordinates)
    if roi.roitype in _OUTLINED:
        return [np.asarray(roi.coordinates(), float)]
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        raise InputError(f"the ROI {roi.name!r} is a {roi.roitype.name.lower()}, which has no area; delete it")
    corner, size = np.array([roi.left, roi.top], float), np.array([roi.right - roi.left, roi.bottom - roi.top], float)
    if roi.subpixelrect:
        corner, size = np.array([roi.xd, roi.yd]), np.array([roi.widthd, roi.heightd])
    # An oval is a rectangle whose corners are rounded all the way.
    rounding = size if roi.roitype == ROI_TYPE.OVAL else np.minimum(roi.rounded_rect_arc_size, size)
    angles = (np.arange(720) + 0.5) * np.pi / 360
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return [corner + (size + np.sign(circle) * (size - rounding) + circle * rounding) / 2]


def _composite(steps: np.ndarray) -> list[np.ndarray]:
    loops: list[list[np.ndarray]] = []
    at, along = 0, np.linspace(0, 1, 33)[1:, None, None]
    while at < len(steps):
        kind = int(steps[at])
        points = steps[at + 1 : at + 1 + 2 * _POINTS[kind]].reshape(-1, 2)
        at += 1 + points.size
        if kind == 0:
            loops.append([points[0]])
        elif kind == 1:
            loops[-1].append(points[0])
        elif len(points):
            # A Bezier curve, by repeated interpolation.
            curve = np.vstack([loops[-1][-1], points])[None]
            while curve.shape[1] > 1:
                curve = (1 - along) * curve[:, :-1] + along * curve[:, 1:]
            loops[-1].extend(curve[:, 0])
    return [np.array(loop, float) for loop in loops]


def _fill(loops: list[np.ndarray], shape: tuple[int, ...]) -> tuple[tuple[slice, ...], np.ndarray]:
    """Return a box, and which of its pixels have an odd number of edges to their left."""
    starts, ends = np.concatenate(loops), np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    first_pixels = np.ceil(np.nan_to_num([starts, ends]) - 0.5).clip(0, shape[::-1]).astype(int)
    (left, top), (right, bottom) = first_pixels[0].min(axis=0), first_pixels[0].max(axis=0)
    spans = np.ptp(first_pixels[..., 1], axis=0)
    edge = np.repeat(np.arange(len(spans)), spans)
    rows = (first_pixels[..., 1].min(axis=0) - np.cumsum(spans) + spans)[edge] + np.arange(len(edge))
    run, rise = (ends - starts)[edge].T
    columns = np.ceil(starts[edge, 0] + (rows + 0.5 - starts[edge, 1]) * run / rise - 0.5).clip(left, right).astype(int)
    crossings = np.zeros((bottom - top, right - left + 1), np.uint8)
    np.add.at(crossings, (rows - top, columns - left), 1)
    return np.s_[top:bottom, left:right], np.cumsum(crossings, axis=1, dtype=np.uint8)[:, :-1] % 2 == 1
