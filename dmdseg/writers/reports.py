"""The JSON report and the table of regions."""

from dataclasses import fields
from typing import Any

import numpy as np

from dmdseg import __version__
from dmdseg.features.analysis import Modes
from dmdseg.measure.regions import Region
from dmdseg.micrograph import Micrograph
from dmdseg.prepare.pixels import Footprint
from dmdseg.segmentation import Segmentation
from dmdseg.text import as_csv

SCHEMA_VERSION = 1
_TABLE_REFLECTIONS = 3
_REGION_COLUMNS = ("label", "class", "area_px", "area_nm2", "equivalent_diameter_px", "equivalent_diameter_nm")
_REFLECTION_COLUMNS = ("spacing{}_px", "spacing{}_nm", "angle{}_deg", "amplitude{}")


def header() -> dict[str, Any]:
    return {"schema_version": SCHEMA_VERSION, "dmdseg_version": __version__}


def describe_source(path: str, micrograph: Micrograph, footprint: Footprint) -> dict[str, Any]:
    return {
        "path": path,
        "shape": micrograph.shape,
        "frame": micrograph.frame,
        "signal": micrograph.signal,
        "pixel_size_nm": micrograph.pixel_size_nm,
        "pixel_size_source": micrograph.pixel_size_source,
        "hot_pixels": footprint.hot_pixels,
        "mended_lines": footprint.mended_lines,
    }


def describe_spectrum(modes: Modes) -> dict[str, Any]:
    """List each mode once, without its conjugate."""
    listed = [
        {
            "eigenvalue": [value.real, value.imag],
            "frequency_per_px": frequency,
            "period_px": 1 / frequency if frequency else None,
        }
        for value, frequency in zip(modes.eigenvalues.tolist(), modes.frequencies.tolist(), strict=True)
        if np.imag(value) >= 0
    ]
    return {"singular_values": modes.singular_values.tolist(), "modes": listed}


def describe_region(region: Region) -> dict[str, Any]:
    described = {field.name.rstrip("_"): getattr(region, field.name) for field in fields(region)}
    return {**described, "reflections": [vars(reflection) for reflection in region.reflections]}


def segmentation_report(path: str, micrograph: Micrograph, result: Segmentation) -> dict[str, Any]:
    return {
        **header(),
        "source": describe_source(path, micrograph, result.findings.analysis.footprint),
        "parameters": result.parameters,
        **describe_spectrum(result.findings.analysis.modes),
        "regions": [describe_region(region) for region in result.regions],
        "boundaries": [vars(boundary) for boundary in result.boundaries],
        "warnings": result.warnings,
    }


def region_table(regions: list[Region]) -> str:
    columns = [*_REGION_COLUMNS, "centroid_y_px", "centroid_x_px", "touches_edge", "crystalline"]
    columns += [column.format(n + 1) for n in range(_TABLE_REFLECTIONS) for column in _REFLECTION_COLUMNS]
    rows = []
    for region in regions:
        described = describe_region(region)
        row = [
            *(described[key] for key in _REGION_COLUMNS),
            *region.centroid_px,
            region.touches_edge,
            region.crystalline,
        ]
        row += [value for planes in described["reflections"][:_TABLE_REFLECTIONS] for value in planes.values()]
        rows.append([*row, *[None] * (len(columns) - len(row)), region.doubtful, "; ".join(region.doubts)])
    return as_csv([*columns, "doubtful", "doubts"], rows)
