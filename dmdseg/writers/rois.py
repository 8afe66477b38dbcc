"""Write the regions' outlines for Fiji's ROI Manager."""

from pathlib import Path

import numpy as np
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from dmdseg.grids.outlines import Outlines
from dmdseg.grids.runs import Runs

_MOVE, _LINE, _CLOSE = 0, 1, 4
_MOST_POLYGON_CORNERS = 32767


def write_rois(path: Path, runs: Runs, origin: tuple[int, ...]) -> None:
    """One ROI a region, named by its label. It follows the sides of the pixels, so Fiji measures the same area."""
    loops = Outlines.trace(runs).loops()
    digits = len(str(runs.count))
    rois = [
        _roi([(loop + origin)[:, ::-1] for loop in loops[label]], f"region-{label:0{digits}}")
        for label in sorted(loops)
    ]
    roiwrite(path, rois, mode="w")


def _roi(loops: list[np.ndarray], name: str) -> ImagejRoi:
    """`loops` are corners (x, y): an outline, and its holes."""
    corners = np.concatenate(loops)
    (left, top), (right, bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    roi = ImagejRoi(name=name, left=left, top=top, right=right, bottom=bottom)
    if len(loops) == 1 and len(corners) <= _MOST_POLYGON_CORNERS:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(corners)
        roi.integer_coordinates = (corners - (left, top)).astype(np.int32)
        return roi
    # ImageJ keeps a shape with holes as a rectangle with a path.
    paths = [np.append(np.column_stack([[_MOVE] + [_LINE] * (len(loop) - 1), loop]), _CLOSE) for loop in loops]
    roi.roitype, roi.multi_coordinates = ROI_TYPE.RECT, np.concatenate(paths).astype(np.float32)
    roi.shape_roi_size = len(roi.multi_coordinates)
    return roi
