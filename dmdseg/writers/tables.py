"""The rows of the CSV files. They are made from reports, of this release or an earlier one."""

from collections.abc import Callable, Iterable
from typing import Any

from dmdseg.text import as_csv

Row = dict[str, Any]

_REFLECTIONS = 3
_SIZES = ("area_px", "area_nm2", "equivalent_diameter_px", "equivalent_diameter_nm", "centroid_y_px", "centroid_x_px")
_PLANES = {
    "spacing_px": "spacing{}_px",
    "spacing_nm": "spacing{}_nm",
    "angle_deg": "angle{}_deg",
    "amplitude": "amplitude{}",
}
COLUMNS = {
    "regions": (
        "label", "class", *_SIZES, "touches_edge", "crystalline",
        *(column.format(n + 1) for n in range(_REFLECTIONS) for column in _PLANES.values()),
        "doubtful", "doubts", "edge_weight", "mean_intensity", "pattern", "orientation_deg", "orientation_range_deg",
        "particle",
    ),
    "boundaries": ("label_a", "label_b", "length_px", "length_nm", "misorientation_deg", "doubtful", "doubts"),
    "particles": (
        "label", "regions", *_SIZES, "feret_max_px", "feret_min_px", "feret_max_nm", "feret_min_nm", "aspect_ratio",
        "circularity", "touches_edge", "edge_weight", "crystalline", "doubtful", "doubts",
    ),
}  # fmt: skip


def rows(report: dict[str, Any], kind: str) -> list[Row]:
    """Flatten a report's "regions", "boundaries" or "particles"."""
    flattened = (
        {**item, "doubts": "; ".join(item.get("doubts", ())), **_FLATTEN[kind](item)} for item in report.get(kind, ())
    )
    return [{column: row.get(column) for column in COLUMNS[kind]} for row in flattened]


def table(report: dict[str, Any], kind: str) -> bytes:
    return as_csv(COLUMNS[kind], (list(row.values()) for row in rows(report, kind))).encode()


def _centroid(item: Row) -> Row:
    return dict(zip(("centroid_y_px", "centroid_x_px"), item["centroid_px"], strict=True))


def _region(region: Row) -> Row:
    row = _centroid(region)
    for n, planes in enumerate(region["reflections"][:_REFLECTIONS], start=1):
        row.update({column.format(n): planes[key] for key, column in _PLANES.items()})
    return row


def _boundary(boundary: Row) -> Row:
    return dict(zip(("label_a", "label_b"), boundary["labels"], strict=True))


def _particle(particle: Row) -> Row:
    return {**_centroid(particle), "regions": _spaced(particle["regions"])}


def _spaced(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))


_FLATTEN: dict[str, Callable[[Row], Row]] = {"regions": _region, "boundaries": _boundary, "particles": _particle}
