import numpy as np
import pytest
import tifffile

import dmdseg
from dmdseg.units import is_reciprocal, nanometres, parse_pixel_size
from helpers import OUT, cli, labels, report

FEI = "[Scan]\r\nPixelWidth=2e-011\r\nPixelHeight=3e-011\r\n[Image]\r\nResolutionX=240\r\nResolutionY=200\r\n"
ZEISS = "\r\n".join(["0", "0", "0", "1.171875e-011", "AP_MAG", "Mag = 5", ""])
JEOL = (
    "<TemReporter><Eos><EosMode>eosTEM</EosMode></Eos><ImageFormingSystem><ModeString>{}</ModeString>"
    "<SelectorValue>1000000</SelectorValue></ImageFormingSystem></TemReporter>"
)


def micrograph_tags(unit):
    text = unit.encode("latin-1")
    return [(65003, "s", 0, text), (65004, "s", 0, text), (65009, "d", 1, 0.02), (65010, "d", 1, 0.03)]


def imagej(unit, **more):
    return {"imagej": True, "resolution": (50, 25), "metadata": {"unit": unit, **more}}


SOURCES = [
    ({"extratags": [(34682, "s", 0, FEI)]}, (0.03, 0.02), "FEI"),
    ({"extratags": micrograph_tags("µm")}, (30, 20), "DigitalMicrograph"),
    ({"extratags": micrograph_tags("Å")}, (0.003, 0.002), "DigitalMicrograph"),
    ({"extratags": micrograph_tags("nm"), **imagej("um")}, (0.03, 0.02), "DigitalMicrograph"),
    ({"extratags": [(34118, "s", 0, ZEISS)]}, (0.05, 0.05), "Zeiss"),
    ({"description": JEOL.format("MAG"), "resolution": (1000, 1000), "resolutionunit": 2}, (0.0254, 0.0254), "JEOL"),
    (imagej("nm"), (0.04, 0.02), "ImageJ"),
    (imagej("\\u00B5m", yunit="nm"), (0.04, 20), "ImageJ"),
    (
        {"ome": True, "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeXUnit": "Å", "PhysicalSizeY": 6e-5}},
        (0.06, 0.05),
        "OME",
    ),
    ({"resolution": (72, 72), "resolutionunit": 2}, None, None),
    (imagej("inch"), None, None),
    (imagej("pixel"), None, None),
]


@pytest.mark.parametrize(("options", "size", "source"), SOURCES)
def test_pixel_size_comes_from_the_file(options, size, source, image):
    tifffile.imwrite("x.tif", image, **options)
    micrograph = dmdseg.read("x.tif")
    assert (micrograph.pixel_size_nm, micrograph.pixel_size_source) == (size and pytest.approx(size), source)
    assert not micrograph.warnings


def test_the_option_wins_and_reaches_the_report_and_the_label_map(image):
    tifffile.imwrite("x.tif", image, extratags=micrograph_tags("nm"))
    cli("segment", "x.tif", "--pixel-size", "0.5Å,25pm")
    assert report()["source"]["pixel_size_nm"] == pytest.approx([0.05, 0.025])
    assert report()["source"]["pixel_size_source"] == "--pixel-size"
    assert dmdseg.read(OUT / "x.labels.tif").pixel_size_nm == pytest.approx((0.05, 0.025))


def test_a_described_data_bar_gets_label_0(image, clean):
    tifffile.imwrite("x.tif", np.vstack([image, image[:29] // 2]), extratags=[(34682, "s", 0, FEI)])
    cli("segment", "x.tif")
    np.testing.assert_array_equal(labels(), np.pad(clean.labels, ((0, 29), (0, 0))))


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"extratags": micrograph_tags("1/nm")}, "diffraction pattern"),
        (imagej("1 / nm"), "diffraction pattern"),
        ({"description": JEOL.format("DIFF")}, "diffraction pattern"),
        (imagej("furlong"), "is not usable"),
        ({"extratags": [(34682, "s", 0, "[Image]\r\nAverage=0\r\n")]}, "FEI metadata gives no pixel size"),
    ],
)
def test_a_calibration_that_is_no_length_gives_a_warning_and_no_lengths(options, warning, image):
    tifffile.imwrite("x.tif", image, **options)
    assert warning in cli("segment", "x.tif").err
    region = report()["regions"][0]
    assert (
        region["area_nm2"] is region["reflections"][0]["spacing_nm"] is report()["boundaries"][0]["length_nm"] is None
    )


def test_every_spelling_of_a_unit():
    spellings = {
        1: ["nm", "n_m", "nanometers"],
        1e-3: ["pm"],
        1e3: ["um", "\u00b5m", "\u03bcm", "micron", "microns", "\\u00B5m"],
        0.1: ["A", "\u00c5", "\u212b", "Angstrom"],
        1e9: ["m"],
    }
    for size, units in spellings.items():
        assert [nanometres(unit) for unit in units] == [size] * len(units)
    assert all(map(is_reciprocal, ["1/nm", "1 / nm", "nm^-1", "nm⁻¹", "mrad"])) and not is_reciprocal("nm")
    assert parse_pixel_size("5e-11 m") == pytest.approx((0.05, 0.05))


@pytest.mark.parametrize("text", ["0.05", "0nm", "-1nm", "nm", "0,05nm", "1nm,2nm,3nm", "1/nm", "1e999nm"])
def test_a_pixel_size_needs_a_number_and_a_unit(text, tiff):
    assert "is not a pixel size" in cli("segment", tiff, "--pixel-size", text, status=2).err


def test_a_given_pixel_size_ends_the_doubt_about_the_files_own(image):
    tifffile.imwrite("x.tif", image, **imagej("furlong"))
    assert len(dmdseg.read("x.tif").warnings) == 1
    assert dmdseg.segment("x.tif", pixel_size="0.05nm").warnings == []
    assert cli("segment", "x.tif", "--pixel-size", "0.05nm").err == ""
