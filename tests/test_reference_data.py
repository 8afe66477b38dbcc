"""Real micrographs and vendor files. Skipped where they are absent."""

import csv

import numpy as np
import pytest
import tifffile
from PIL import Image

import dmdseg
from helpers import OUT, cli, labels, report, rows
from scoring import accuracy


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_vendor_files_give_their_size_frames_and_pixel_size(reference_data):
    expectations = table(reference_data / "formats" / "expected.tsv")
    assert expectations
    for expected in expectations:
        micrograph = dmdseg.read(reference_data / "formats" / expected["file"])
        assert (*micrograph.shape, micrograph.frames) == tuple(
            int(expected[key]) for key in ("height", "width", "frames")
        )
        size = (float(expected["pixel_y_nm"]), float(expected["pixel_x_nm"])) if expected["pixel_y_nm"] else None
        assert micrograph.pixel_size_nm == (size and pytest.approx(size, rel=1e-4)), expected["file"]


def test_vendor_files_segment_or_say_that_they_are_too_small(reference_data):
    cli("segment", reference_data / "formats", "--write", "labels", status=1)
    assert all("too small" in row["error"] for row in rows() if row["status"] != "done")
    assert labels("FEI-Helios-Ebeam-8bits").any(axis=1).tolist() == [True] * 442 + [False] * 29


def test_real_images_with_nothing_given(reference_data):
    images = [path for path in (reference_data / "real").iterdir() if ".truth" not in path.name]
    cli("segment", *images, "--write", "labels")
    for case in (case for case in table(reference_data / "cases.tsv") if case["set"] == "real"):
        assert accuracy(np.asarray(Image.open(reference_data / case["truth"])), labels(case["group"])) > 0.96, case
    assert labels("one-crystal-sto").max() == 1
    # Strontium titanate's lattice constant is 0.3905 nm; a microscope's calibration is good to a few per cent.
    assert report("one-crystal-sto")["regions"][0]["reflections"][0]["spacing_nm"] == pytest.approx(
        0.3905 / 2**0.5, rel=0.05
    )


def test_graphene_against_its_contamination(reference_data):
    cases = [case for case in table(reference_data / "cases.tsv") if case["set"] == "graphene"]
    truths = (np.asarray(Image.open(reference_data / case["truth"])) for case in cases)
    found = (dmdseg.segment(reference_data / case["image"], classes=2).classes for case in cases)
    assert np.mean(list(map(accuracy, truths, found))) >= 0.88


def test_the_papers_mode_marks_the_triangular_grain(reference_data):
    gold, recipe = reference_data / "real" / "gold-bridge.jpg", ["--method", "published", "-d", 50, "-r", 13]
    truth = np.asarray(Image.open(gold.with_suffix(".truth.png")))
    cli("modes", gold, *recipe)
    frequencies = np.array([mode["frequency_per_px"] for mode in report("gold-bridge", ending=".modes.json")["modes"]])
    (mode,) = np.flatnonzero(np.abs(frequencies - 0.067) < 0.003)
    along_x, along_y = tifffile.imread(OUT / "gold-bridge.magnitudes.tif")[2 * mode : 2 * mode + 2, truth == 4].mean(
        axis=1
    )
    print(f"frequency {frequencies[mode]:.4f}, y / x {along_y / along_x:.2f}")
    assert along_y >= 3 * along_x
    cli("segment", gold, "-k", 6, *recipe)
    assert accuracy(truth, labels("gold-bridge")) >= 0.8
