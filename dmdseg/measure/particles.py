"""What is reported of a particle. It stands apart from the search, which is loaded only when asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Particle:
    """Values in nm are None without calibration."""

    label: int
    regions: tuple[int, ...]  # its twin domains; none if it has no region of its own
    area_px: int
    area_nm2: float | None
    equivalent_diameter_px: float
    equivalent_diameter_nm: float | None
    centroid_px: tuple[float, float]  # (y, x)
    feret_max_px: float  # the widest and the narrowest that calipers would measure
    feret_min_px: float
    feret_max_nm: float | None
    feret_min_nm: float | None
    aspect_ratio: float  # of the ellipse with the same second moments, from 1
    circularity: float  # 4 pi area / perimeter squared, 1 for a disc
    touches_edge: bool
    edge_weight: float  # what it counts for in a distribution of sizes; 0 if it touches an edge
    crystalline: bool
    doubtful: bool
    doubts: tuple[str, ...]
