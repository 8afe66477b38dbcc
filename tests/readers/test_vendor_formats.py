"""Microscopes' own formats, written here from their specifications."""

import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import rsciio.hspy
import rsciio.tia

import dmdseg
from helpers import cli, labels, report, spawn
from writing import IMOD, dm3, mrc, ser

VALUES = np.random.default_rng(0).integers(0, 256, (3, 40, 51)).astype(np.uint8)
SIGNED = VALUES.view(np.int8)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (SIGNED, {}),
        (SIGNED, {"imod": (IMOD, 1), "version": 0}),
        (VALUES, {"imod": (IMOD, 0)}),
        (VALUES, {"version": 0}),
        (SIGNED, {"version": 0}),
        (SIGNED.astype(">i2"), {}),
        (VALUES.astype(">f4"), {"extended": b"x" * 100}),
        (VALUES.astype("<f2"), {}),
        (VALUES.astype("<u2") * 200, {}),
        (VALUES // 16, {"mode": 101}),
    ],
)
@pytest.mark.parametrize("suffix", [".mrc", ".st"])
def test_mrc_values(values, options, suffix):
    Path(f"x{suffix}").write_bytes(mrc(values, **options))
    micrograph = dmdseg.read(f"x{suffix}", 2)
    np.testing.assert_array_equal(micrograph.pixels, values[2])
    assert micrograph.frames == 3 and micrograph.pixel_size_nm == pytest.approx((0.025, 0.025))


@pytest.mark.parametrize(("angstroms", "size", "warns"), [(-10, None, False), (0, None, False), (1, (0.1, 0.1), True)])
def test_mrc_sizes_that_are_none(angstroms, size, warns):
    Path("x.rec").write_bytes(mrc(SIGNED, angstroms=angstroms))
    micrograph = dmdseg.read("x.rec")
    assert micrograph.pixel_size_nm == size and ("format's default" in " ".join(micrograph.warnings)) == warns


def test_feis_older_extended_header():
    Path("x.mrc").write_bytes(mrc(SIGNED, angstroms=1, extended=struct.pack("<44xf", 3e-11).ljust(131072, b"\0")))
    assert dmdseg.read("x.mrc").pixel_size_nm == pytest.approx((0.03, 0.03))


def test_rows_stay_as_stored_until_flipped(image, clean):
    Path("x.mrcs").write_bytes(mrc(image[None, ::-1].astype("<i2")))
    assert "--flip-y" in cli("segment", "x.mrcs").err
    mirrored = report()["regions"][0]["orientation_deg"]
    assert not cli("segment", "x.mrcs", "--flip-y").err
    np.testing.assert_array_equal(labels(), clean.labels)
    assert 60 - mirrored == pytest.approx(clean.regions[0].orientation_deg, abs=0.1)
    np.testing.assert_array_equal(dmdseg.segment(image[::-1], flip_y=True).labels, clean.labels)


@pytest.mark.parametrize("version", [0x0210, 0x0220])
def test_tia_series_agree_with_rosettasciio_under_any_name(version):
    Path("a [1]").mkdir()
    Path("a [1]/Si [110].emi").write_bytes(b"JK")
    with pytest.raises(dmdseg.InputError, match="export a TIFF"):
        dmdseg.read("a [1]/Si [110].emi")
    Path("a [1]/Si [110]_1.ser").write_bytes(ser(VALUES, version))
    micrograph = dmdseg.read("a [1]/Si [110].emi", 1)
    np.testing.assert_array_equal(micrograph.pixels, VALUES[1])
    np.testing.assert_array_equal(rsciio.tia.file_reader("a [1]/Si [110]_1.ser")[0]["data"], VALUES)
    assert micrograph.pixel_size_nm == pytest.approx((0.02, 0.02))


def test_gatan_colour_and_spectrum_images():
    Path("rgb.dm3").write_bytes(dm3(VALUES[0].astype("<u4") * 0x010101, ["nm", "nm"], 23))
    np.testing.assert_array_equal(dmdseg.read("rgb.dm3").pixels, VALUES[0])
    Path("si.dm3").write_bytes(dm3(VALUES.astype("<u4"), ["nm", "nm", "eV"], 11))
    with pytest.raises(dmdseg.InputError, match="spectrum image"):
        dmdseg.read("si.dm3")


def hspy(path, axis):
    with h5py.File(path, "w") as file:
        file.attrs.update(file_format="HyperSpy", file_format_version="3.3")
        signal = file.create_group("Experiments/x")
        signal["data"] = VALUES[0]
        for name in ("metadata/General", "metadata/Signal", "original_metadata", "attributes"):
            signal.create_group(name)
        for n, size in enumerate(VALUES[0].shape):
            group = signal.create_group(f"axis-{n}")
            group.attrs.update(navigate=False, units="nm", name="yx"[n])
            group["axis"] = axis(np.arange(size))
    assert rsciio.hspy.file_reader(path)[0]["data"].shape == VALUES[0].shape


@pytest.mark.parametrize("suffix", [".hspy", ".hdf5"])
def test_listed_axes_calibrate_if_even_and_files_are_closed(suffix):
    hspy(f"x{suffix}", lambda n: 5 + 0.03 * n)
    assert dmdseg.read(f"x{suffix}").pixel_size_nm == pytest.approx((0.03, 0.03))
    assert not [file for file in psutil.Process().open_files() if file.path.endswith(suffix)]
    hspy(f"x{suffix}", lambda n: n**1.5)
    assert "not evenly spaced" in dmdseg.read(f"x{suffix}").warnings[0]


def test_a_locked_file_is_in_use():
    fcntl = pytest.importorskip("fcntl")
    hspy("x.hspy", lambda n: n)
    with open("x.hspy", "rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert "in use by another program" in cli("segment", "x.hspy", status=1).err


@pytest.mark.parametrize("name", ["x.emd", "x.h5"])
def test_the_image_under_a_4d_cube(name):
    with h5py.File(name, "w") as file:
        file.attrs.update(emd_group_type="file", version_major=1, version_minor=0)
        for place, data in (("root/cube", np.zeros((40, 51, 4, 4))), ("root/cube/dark_field", VALUES[0])):
            group = file.create_group(place)
            group.attrs["emd_group_type"], group["data"] = "array", data
            for n in range(data.ndim):
                group[f"dim{n}"] = [0, 0.4]
                group[f"dim{n}"].attrs.update(name=f"axis {n}", units="A" if n < 2 else "A^-1")
    micrograph = dmdseg.read(name)
    assert micrograph.signal.endswith("dark_field") and micrograph.pixel_size_nm == pytest.approx((0.04, 0.04))


def test_velox_images_beside_an_eds_stream_and_no_log_on_standard_output():
    described = (
        b'{"BinaryResult": {"Detector": "HAADF", "PixelSize": {"width": "2e-11", "height": "2e-11"}, "PixelUnitX": "m",'
        b' "PixelUnitY": "m", "Offset": {"x": "0", "y": "0"}}, "Detectors": {}, "Acquisition": {}, '
        b' "CustomProperties": {},'
        b' "Scan": {"FrameTime": "1"}}'
    )
    with h5py.File("x.emd", "w") as file:
        file["Version"] = [b'{"version": "9", "format": "Velox"}']
        file["Data/Image/a/Data"] = VALUES[0][..., None]
        file["Data/Image/a/Metadata"] = np.frombuffer(described + bytes(9), np.uint8)[:, None]
        for name in ("Data/SpectrumImage", "Data/SpectrumStream", "Operations", "Presentation/Displays/ImageDisplay"):
            file.create_group(name)
    micrograph = dmdseg.read("x.emd")
    np.testing.assert_array_equal(micrograph.pixels, VALUES[0])
    assert micrograph.pixel_size_nm == pytest.approx((0.02, 0.02))
    assert spawn("segment", "x.emd").out.startswith("x.emd: 1 region")


def test_errors_tell_the_kinds_of_failure_apart(monkeypatch):
    whole = mrc(SIGNED)
    for content, cause in (
        (whole[:-9], "truncated"),
        (b"notes " * 400, "not an image"),
        (mrc(SIGNED, mode=4), "does not support"),
        (whole[:8] + struct.pack("<i", 10**9) + whole[12:], "over the limit of 1,000,000"),
    ):
        Path("x.mrc").write_bytes(content)
        with pytest.raises(dmdseg.InputError, match=cause):
            dmdseg.read("x.mrc")
    h5py.File("other.h5", "w").close()
    with pytest.raises(dmdseg.InputError, match="not supported"):
        dmdseg.read("other.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(dmdseg.InputError, match='"formats" extra'):
        dmdseg.read("other.h5")
