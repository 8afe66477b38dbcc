"""The turn of each crystal, and its map."""

import numpy as np
import pytest
from PIL import Image

import dmdseg
from helpers import rows
from simulate import VACUUM, Crystal, grains, with_materials


def test_only_regions_of_one_pattern_share_a_scale():
    fcc = (Crystal(8, angle, "fcc110") for angle in (15, 170))
    scene = with_materials(
        grains((360, 400), 7, 8.0),
        Crystal(8, 10),
        Crystal(8, 100),
        *fcc,
        Crystal(7, 100, "square"),
        VACUUM,
        Crystal(8, 25),
    )
    result = dmdseg.segment(scene.render(), labels=scene.truth)
    assert [(r.pattern, r.orientation_range_deg) for r in result.regions] == [
        (1, 60), (1, 60), (2, 180), (2, 180), (3, 90), (None, None), (1, 60),
    ]  # fmt: skip
    turns = [r.orientation_deg for r in result.regions if r.crystalline]
    assert turns == pytest.approx([10, 40, 15, 170, 10, 25], abs=0.3)
    result.save("out", write="orientation")
    assert np.ptp(np.asarray(Image.open("out/image.orientation.png").convert("RGB")), axis=2).mean() > 40
    table = rows("out/image.boundaries.csv")
    assert [(int(row["label_a"]), int(row["label_b"])) for row in table] == [b.labels for b in result.boundaries]
