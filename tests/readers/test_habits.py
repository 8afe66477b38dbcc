"""TIFFs and pictures as cameras, viewers and scripts really save them."""

import io
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import dmdseg
from dmdseg.readers.images import read_mask
from dmdseg.units import parse_pixel_size
from helpers import mutations
from writing import mrc, ser

VALUES = np.random.default_rng(0).integers(1, 256, (5, 100, 120)).astype(np.uint8)
PIXELS = 'DimensionOrder="XYZCT" Type="uint8" SizeX="120" SizeY="100" SizeZ="1" SizeC="1" PhysicalSizeXUnit="nm"'
OME = (
    '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
    f'<Image ID="Image:0"><Pixels ID="Pixels:0" {PIXELS} SizeT="1" PhysicalSizeX="5"><MetadataOnly/></Pixels></Image>'
    f'<Image ID="Image:1"><Pixels ID="Pixels:1" {PIXELS} SizeT="1" PhysicalSizeX="0.025"><TiffData/></Pixels></Image>'
    "</OME>"
)
CALIBRATED = {
    "TIA": {"extratags": [(65450, 5, 1, (400000000, 1)), (65451, 5, 1, (400000000, 1)), (65452, "H", 1, 3)]},
    "AMT": {"description": "AMT Camera System\rXpixCal=40000.0\rYpixCal=40000.0\rUnit=micron\r##fv3"},
    "AMT, run together": {"description": "XpixCal=40.000YpixCal=40.000Unit=nm"},
    "OME, second image": {"description": OME, "metadata": None},
}


def saved(values, **options):
    tifffile.imwrite(content := io.BytesIO(), values, **options)
    return content.getvalue()


def read(content, name="x.tif", frame=0):
    Path(name).write_bytes(content)
    return dmdseg.read(name, frame)


@pytest.mark.parametrize("source", CALIBRATED)
def test_calibrations(source):
    assert read(saved(VALUES[0], **CALIBRATED[source])).pixel_size_nm == pytest.approx((0.025, 0.025))


@pytest.mark.parametrize(
    "description",
    ["ImageJ=1.54f\nimages=5\nslices=5\n", '{"shape": [5, 100, 120]}', OME.replace('SizeT="1"', 'SizeT="5"')],
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_one_page_with_its_stacks_description(description, compression):
    micrograph = read(saved(VALUES[0], description=description, metadata=None, compression=compression))
    assert micrograph.frames == 1 and (micrograph.pixels == VALUES[0]).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"metadata": None, "compression": "zlib"},
    ],
)
def test_a_stack_that_was_cut_short_is_refused(options):
    whole = saved(VALUES, photometric="minisblack", **options)
    assert (read(whole, frame=4).pixels == VALUES[4]).all()
    with pytest.raises(dmdseg.InputError, match="truncated"):
        read(whole[: len(whole) * 2 // 3])


def test_a_header_that_claims_a_billion_frames():
    for description in ("ImageJ=1.54f\nimages=1000000000\n", OME.replace('SizeT="1"', 'SizeT="1000000000"')):
        with pytest.raises(dmdseg.InputError, match="over the limit"):
            read(saved(VALUES[0], description=description, metadata=None))


def test_byte_counts_that_overstate():
    content = bytearray(saved(VALUES[0]))
    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        struct.pack_into("<I", content, tiff.pages.first.tags["StripByteCounts"].valueoffset, 50000)
    assert (read(content).pixels == VALUES[0]).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_tags_are_followed_as_viewers_do(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    for name in ("x.jpg", "x.png"):
        Image.fromarray(VALUES[0]).save(name, exif=exif)
        np.testing.assert_array_equal(dmdseg.read(name).pixels, ImageOps.exif_transpose(Image.open(name)))
    tiff = saved(VALUES[0], extratags=[(274, "H", 1, orientation)])
    np.testing.assert_array_equal(read(tiff).pixels, dmdseg.read("x.png").pixels)


@pytest.mark.parametrize("name", ["x.tif", "x.jpg"])
def test_cmyk_gives_its_luminance(name):
    inks = Image.merge("CMYK", [Image.fromarray(plane // 2) for plane in VALUES[:4]])
    inks.save(name)
    np.testing.assert_allclose(dmdseg.read(name).pixels, Image.open(name).convert("RGB").convert("L"), atol=1.5)


@pytest.mark.parametrize(("mode", "key"), [("L", 7), ("P", 7), ("RGB", (7, 7, 7)), ("I;16", 7)])
def test_a_transparent_value_is_no_data(mode, key):
    picture = Image.fromarray(VALUES[0].astype("<u2")) if mode == "I;16" else Image.fromarray(VALUES[0]).convert(mode)
    picture.save("x.png", transparency=key)
    micrograph = dmdseg.read("x.png")
    np.testing.assert_array_equal(micrograph.valid, VALUES[0] != 7)
    np.testing.assert_array_equal(micrograph.pixels, VALUES[0])


@pytest.mark.parametrize(
    "options",
    [{"photometric": "miniswhite"}, {"imagej": True, "colormap": np.tile(np.arange(255, -1, -1, "u2") * 257, (3, 1))}],
)
def test_a_mask_counts_by_its_stored_values(options):
    keep = (VALUES[0] > 99).astype(np.uint8) * 255
    np.testing.assert_array_equal(read_mask(Path("x.tif"), read(saved(keep, **options))), keep)


SMALL = VALUES[:2, :34, :36]
SAMPLES = {
    **{source: ("x.tif", saved(SMALL[0], **options)) for source, options in CALIBRATED.items()},
    "ImageJ": ("x.tif", saved(SMALL, imagej=True, resolution=(50, 50), metadata={"unit": "nm"})),
    "FEI": (
        "x.tif",
        saved(SMALL[0], compression="zlib", extratags=[(34682, "s", 0, "[Scan]\r\nPixelWidth=2e-011\r\n")]),
    ),
    "MRC": ("x.mrc", mrc(SMALL)),
    "SER": ("x.ser", ser(SMALL)),
}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_is_read_or_refused_in_little_memory(sample):
    name, content = SAMPLES[sample]
    outcomes = set()
    tracemalloc.start()
    for changed in mutations(content, 120):
        try:
            size = read(changed, name).pixel_size_nm
            outcomes.add(size is None or 0 < min(size) <= max(size) < 1e6)
        except dmdseg.InputError:
            outcomes.add("refused")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert outcomes == {True, "refused"} and peak < 100e6


def test_any_pixel_size_is_usable_or_refused():
    outcomes = set()
    for changed in mutations(b"1.25e-2nm,0.0500A", 2000):
        try:
            outcomes.add(all(1e-6 <= side <= 1e12 for side in parse_pixel_size(changed.decode("latin-1"))))
        except dmdseg.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
