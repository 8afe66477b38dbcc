"""However an image was saved, it gives the labels of the clean one."""

import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import dmdseg
from helpers import OUT, assert_partition, cli, files, labels, report
from scoring import accuracy
from simulate import Crystal, bicrystal, grains

SHUFFLE = np.random.default_rng(0).permutation(256).astype(np.uint8)


def rgb(image, *more):
    return np.dstack([image, image, image, *more])


def save_palette(path, image):
    picture = Image.fromarray(np.argsort(SHUFFLE).astype(np.uint8)[image])
    picture.putpalette(SHUFFLE.repeat(3).tolist())
    picture.save(path)


def tiff_as(change=lambda a: a, **options):
    return "x.tif", lambda path, image: tifffile.imwrite(path, change(image), **options)


def palette_tiff(scale):
    indices = np.argsort(SHUFFLE).astype(np.uint8)
    return tiff_as(
        lambda a: indices[a], photometric="palette", colormap=np.tile(SHUFFLE.astype(np.uint16) * scale, (3, 1))
    )


LOSSLESS = {
    "LZW": tiff_as(compression="lzw"),
    "deflate": tiff_as(compression="zlib", predictor=True),
    "PackBits": tiff_as(compression="packbits"),
    "tiled": tiff_as(tile=(64, 48)),
    "BigTIFF": tiff_as(bigtiff=True),
    "big-endian": tiff_as(lambda a: a * np.uint16(200), byteorder=">"),
    "uint32": tiff_as(lambda a: a + np.uint32(4_000_000_000)),
    "signed": tiff_as(lambda a: a.astype(np.int16) - 60),
    "float16": tiff_as(lambda a: a.astype(np.float16)),
    "tiny floats": tiff_as(lambda a: (a * 1e-9).astype(np.float32)),
    "large offset": tiff_as(lambda a: (a + 1e6).astype(np.float32)),
    "MinIsWhite": tiff_as(lambda a: 255 - a, photometric="miniswhite"),
    "shuffled palette": palette_tiff(257),
    "palette stored as 0..255": palette_tiff(1),
    "RGB": tiff_as(rgb, photometric="rgb"),
    "RGBA": tiff_as(lambda a: rgb(a, 0 * a + 255), photometric="rgb", extrasamples=["unassalpha"]),
    "planar RGB": tiff_as(lambda a: np.stack([a] * 3), photometric="rgb", planarconfig="separate"),
    "16-bit PNG": ("x.png", lambda path, a: Image.fromarray(a + np.uint16(30000)).save(path)),
    "16-bit RGB PNG": (
        "x.png",
        lambda path, a: Path(path).write_bytes(imagecodecs.png_encode(rgb(a + np.uint16(30000)))),
    ),
    "palette PNG": ("x.png", save_palette),
    "BMP": ("x.bmp", lambda path, a: Image.fromarray(a).save(path)),
    "palette BMP": ("x.bmp", save_palette),
    "PNG named .tif": ("x.tif", lambda path, a: Image.fromarray(a).save(path, "PNG")),
    "npy": ("x.npy", lambda path, a: np.save(path, np.asfortranarray(a.astype(">f8")))),
    "RGB npy": ("x.npy", lambda path, a: np.save(path, rgb(a))),
}


@pytest.mark.parametrize("kind", LOSSLESS)
def test_lossless_files_give_the_same_labels_and_overlay(kind, image, clean):
    name, save = LOSSLESS[kind]
    save(name, image)
    cli("segment", name)
    assert accuracy(clean.labels, labels()) > 0.9995
    overlay = np.asarray(Image.open(OUT / "x.overlay.png").convert("L"))
    assert np.corrcoef(overlay.ravel(), image.ravel())[0, 1] > 0.6


@pytest.mark.parametrize(
    ("name", "save"),
    [
        tiff_as(compression="jpeg"),
        tiff_as(rgb, compression="jpeg"),
        ("x.jpg", lambda path, a: Image.fromarray(a).save(path)),
    ],
)
def test_jpeg_gives_nearly_the_same(name, save, image, clean):
    save(name, image)
    assert accuracy(clean.labels, dmdseg.segment(name).labels) > 0.99


@pytest.mark.parametrize("preview_first", [True, False])
@pytest.mark.parametrize("step", [1, 4])
def test_data_is_chosen_over_a_preview(preview_first, step, image):
    pages = [rgb(image[::-step, ::step]), image * np.uint16(100)]
    with tifffile.TiffWriter("x.tif") as tiff:
        for page in pages if preview_first else pages[::-1]:
            tiff.write(page, metadata=None)
    np.testing.assert_array_equal(dmdseg.read("x.tif"), pages[1])
    cli("segment", "x.tif")
    assert report()["source"]["signal"].startswith(f"{int(preview_first)}: uint16")
    assert dmdseg.read("x.tif", signal=int(not preview_first)).pixels.dtype == np.uint8


def append_pages(path, stack):
    for frame in stack:
        tifffile.imwrite(path, frame, append=True)


STACKS = {
    "pages": tiff_as(photometric="minisblack", metadata=None, compression="lzw"),
    "ImageJ": tiff_as(imagej=True),
    "ImageJ with one IFD": tiff_as(imagej=True, truncate=True),
    "OME": tiff_as(ome=True, photometric="minisblack"),
    "saved as planar RGB": tiff_as(photometric="rgb", planarconfig="separate"),
    "appended": ("x.tif", append_pages),
    "npy": ("x.npy", np.save),
}


@pytest.mark.parametrize("kind", STACKS)
def test_a_stack_of_three_is_three_frames(kind, image):
    name, save = STACKS[kind]
    stack = np.stack([image, image[::-1], image[:, ::-1]])
    save(name, stack)
    for index, expected in enumerate(stack):
        frame = dmdseg.read(name, index)
        assert (frame.frame, frame.frames) == (index, 3)
        np.testing.assert_array_equal(frame.pixels, expected)
    with pytest.raises(dmdseg.InputError, match="is a stack of 3"):
        dmdseg.segment(name)


def test_frames_are_read_one_at_a_time():
    import tracemalloc

    tifffile.imwrite("x.tif", np.zeros((60, 512, 512), np.uint8), imagej=True, truncate=True)
    dmdseg.read("x.tif")
    tracemalloc.start()
    dmdseg.read("x.tif", 59)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 512 * 512


def test_the_channels_of_a_hyperstack_are_signals(image):
    stack = np.arange(6, dtype=np.uint8).reshape(3, 2, 1, 1) + image // 2
    tifffile.imwrite("x.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    frame = dmdseg.read("x.tif", 2, signal="channel 1")
    assert frame.frames == 3
    np.testing.assert_array_equal(frame.pixels, stack[2, 1])


def test_images_are_found_among_a_vendor_files_signals(image):
    import h5py

    with h5py.File("x.emd", "w") as file:
        file.attrs.update(version_major=0, version_minor=2)
        for name, data in (("EELS", np.ones(300)), ("BF", image[:100]), ("HAADF", image)):
            group = file.create_group(f"signals/{name}")
            group.attrs["emd_group_type"] = 1
            group["data"] = data
            for axis, size in enumerate(data.shape, start=1):
                group[f"dim{axis}"] = np.arange(size) * 0.02
                group[f"dim{axis}"].attrs.update(name=f"axis{axis}", units="[n_m]")
    run = cli("segment", "x.emd")
    assert "HAADF" in report()["source"]["signal"] and "--signal chooses among" in run.err and "EELS" not in run.err
    assert report()["source"]["pixel_size_nm"] == pytest.approx([0.02, 0.02])
    cli("segment", "x.emd", "--signal", "bf")
    assert sorted(report()["source"]["shape"]) == [100, 240]
    assert "choose among" in cli("segment", "x.emd", "--signal", "ADF", status=1).err


def test_without_the_extra_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "rsciio.digitalmicrograph", None)
    Path("x.dm3").write_bytes(b"\0\0\0\3" * 9)
    assert 'pip install ".[formats]"' in cli("segment", "x.dm3", status=1).err


@pytest.mark.parametrize("shape", [(224, 1312), (509, 511), (4094, 4095)])
def test_odd_sizes(shape):
    period = max(8, shape[0] // 100)
    scene = bicrystal(shape, Crystal(period, 10), Crystal(period, 30))
    assert accuracy(scene.truth, dmdseg.segment(scene.render(dose=10)).labels) > 0.99


def test_hot_pixels_are_mended_and_counted(image, clean):
    hot = image.astype(np.uint16)
    hot.flat[np.random.default_rng(0).choice(hot.size, 10)] = 100 * hot.max()
    tifffile.imwrite("x.tif", hot)
    assert "10 hot pixels" in cli("segment", "x.tif").err
    assert report()["source"]["hot_pixels"] == 10
    assert accuracy(clean.labels, labels()) > 0.998


@pytest.mark.parametrize("dose", [0.05, 0.3, 2])
def test_low_dose_counts_and_their_zeros_are_data(dose):
    result = dmdseg.segment(grains((256, 256), 2, 10.0).render(dose=dose))
    assert result.labels.min() == 1 and not any("hot" in w or "graphics" in w for w in result.warnings)


def test_sharp_columns_are_not_hot_pixels():
    image = np.random.default_rng(0).poisson(2, (512, 512))
    image[5::16, 5::16] = 900
    assert dmdseg.segment(image).warnings == []


def test_vacuum_clipped_to_zero_is_data(image):
    clipped = image.astype(int)
    clipped[:, 150:] = np.random.default_rng(0).normal(-4, 2, (200, 90)).clip(0)
    assert dmdseg.segment(clipped).labels.min() == 1


@pytest.mark.parametrize("fill", [0, np.nan, "alpha"])
def test_a_border_from_drift_correction_gets_label_0(fill, image, clean):
    margins = ((13, 0), (0, 22))
    if fill == "alpha":
        Image.fromarray(rgb(np.pad(image, margins, "reflect"), np.pad(0 * image + 255, margins))).save(name := "x.png")
    else:
        np.save(name := "x.npy", np.pad(image.astype(float), margins, constant_values=fill))
    np.testing.assert_array_equal(dmdseg.segment(name).labels, np.pad(clean.labels, margins))


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("outline", ["rotated", "missing tile"])
def test_corners_without_data_get_label_0(fill, outline, image, clean):
    inside = ndimage.rotate(np.ones(image.shape), 12, reshape=False, order=0) > 0
    if outline == "missing tile":
        inside[:] = True
        inside[:70, :90] = False
    result = dmdseg.segment(np.where(inside, image, fill))
    np.testing.assert_array_equal(result.labels > 0, inside)
    assert accuracy(clean.labels * inside, result.labels) > 0.99


def test_a_zero_border_is_found_round_low_dose_data():
    counts = np.pad(grains((256, 256), 2, 10.0).render(dose=0.7), ((0, 30), (25, 0)))
    found = dmdseg.segment(counts).labels > 0
    assert not found[256:].any() and not found[:, :25].any() and found[:256, 25:].mean() > 0.999


@pytest.mark.parametrize(("ink", "plate"), [(255, None), (0, None), (0, 255), (255, 0)])
def test_a_burnt_in_scale_bar_is_not_a_grain(ink, plate):
    scene = grains((400, 400), 3, 8.0, seed=4)
    picture = Image.fromarray(scene.render(dose=45).clip(1, 254).astype(np.uint8))
    draw = ImageDraw.Draw(picture)
    if plate is not None:
        draw.rectangle((10, 335, 130, 390), plate)
    draw.rectangle((20, 375, 120, 382), ink)
    draw.text((35, 342), "5 nm", ink, ImageFont.load_default(28))
    result = dmdseg.segment(np.asarray(picture))
    assert_partition(result.labels, 3)
    assert accuracy(scene.truth, result.labels) > 0.98


def test_mask_and_crop_keep_the_size_and_the_coordinates(tiff, image):
    mask = np.zeros(image.shape, np.uint8)
    mask[20:170, 30:230] = 255
    Image.fromarray(mask).save("mask.png")
    cli("segment", tiff, "--mask", "mask.png", "-o", "masked")
    cli("segment", tiff, "--crop", "30,20,200,150")
    expected = dmdseg.segment(image[20:170, 30:230])
    np.testing.assert_array_equal(labels(), np.pad(expected.labels, ((20, 30), (30, 10))))
    np.testing.assert_array_equal(labels(folder="masked"), labels())
    assert report()["regions"][0]["centroid_px"] == pytest.approx(np.add(expected.regions[0].centroid_px, (20, 30)))
    assert Image.open(OUT / "x.overlay.png").size == (240, 200)
    for photometric in ("minisblack", "miniswhite"):
        tifffile.imwrite("mask.tif", mask > 0, photometric=photometric)
        cli("segment", tiff, "--mask", "mask.tif", "-o", "masked")
        np.testing.assert_array_equal(labels(folder="masked"), labels())
    assert "reaches outside" in cli("segment", tiff, "--crop", "100,0,200,100", status=1).err
    Image.fromarray(mask[1:]).save("mask.png")
    assert "must be the same" in cli("segment", tiff, "--mask", "mask.png", status=1).err


@pytest.mark.parametrize("method", ["chained", "published"])
def test_a_mask_that_splits_the_image(method):
    image, mask = grains((128, 160), 1, 6.0).render(), np.ones((128, 160), bool)
    mask[:, 90] = mask[2, :3] = mask[:3, 2] = False
    result = dmdseg.segment(image, mask=mask, method=method)
    np.testing.assert_array_equal(result.labels > 0, mask)
    assert_partition(result.labels, 3)
    assert_partition(result.cut(5), 5)
    with pytest.raises(dmdseg.InputError, match="3 separate pieces"):
        dmdseg.segment(image, 2, mask=mask, method=method)


@pytest.mark.parametrize("method", ["chained", "published"])
@pytest.mark.parametrize(
    "pixels", [np.zeros((70, 90)), np.full((70, 90), 7), np.random.default_rng(0).random((70, 90))]
)
def test_a_blank_or_noise_is_one_region_with_a_warning(pixels, method):
    np.save("x.npy", pixels)
    assert "no lattice" in cli("segment", "x.npy", "--method", method, "--write", "all").err
    assert [(r["crystalline"], r["reflections"]) for r in report()["regions"]] == [(False, [])]
    assert labels().min() == 1
    cli("modes", "x.npy", "--method", method)


def truncated(name, save):
    def write(path, image):
        save(path, image)
        Path(path).write_bytes(Path(path).read_bytes()[: Path(path).stat().st_size * 2 // 3])

    return name, write


def huge_tiff(path, image):
    tifffile.imwrite(path, image, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(60000, dtype=4)


def huge_png(path, image):
    import zlib

    content = bytearray(imagecodecs.png_encode(image))
    content[16:24] = struct.pack(">II", 60000, 60000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    Path(path).write_bytes(content)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def stack_of(**options):
    return tiff_as(lambda a: np.stack([a] * 5), **options)


BAD = {
    "missing": ("x.tif", lambda path, a: None, "no such file"),
    "empty": ("x.tif", lambda path, a: Path(path).touch(), "empty"),
    "text": ("x.tif", lambda path, a: Path(path).write_text("notes"), "not an image"),
    "text under a vendor's suffix": ("x.dm3", lambda path, a: Path(path).write_text("notes" * 99), "not an image"),
    "truncated TIFF": (*truncated(*tiff_as()), "truncated"),
    "truncated LZW": (*truncated(*tiff_as(compression="lzw")), "truncated"),
    "truncated stack": (*truncated(*stack_of(metadata=None)), "truncated"),
    "truncated ImageJ stack": (*truncated(*stack_of(imagej=True, truncate=True)), "truncated"),
    "truncated PNG": (*truncated(*LOSSLESS["16-bit PNG"]), "truncated"),
    "truncated JPEG": (*truncated("x.jpg", lambda path, a: Image.fromarray(a).save(path)), "truncated"),
    "truncated npy": (*truncated("x.npy", np.save), "truncated"),
    "all NaN": (*tiff_as(lambda a: a * np.nan), "NaN"),
    "tiny": (*tiff_as(lambda a: a[:20]), "too small"),
    "huge TIFF": ("x.tif", huge_tiff, "over the limit"),
    "huge PNG": ("x.png", huge_png, "over the limit"),
    "one axis": ("x.npy", lambda path, a: np.save(path, a[0]), "not an image"),
    "complex": (*tiff_as(lambda a: a * 1j), "real numbers"),
    "objects": ("x.npy", lambda path, a: np.save(path, np.array([Trap()])), "never loaded"),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_input_gets_one_line_and_leaves_nothing(kind, image):
    name, save, cause = BAD[kind]
    save(name, image)
    run = cli("segment", name, status=1)
    (line,) = run.err.splitlines()
    assert line.startswith(f"error: {name}: ") and cause in line
    assert not run.out and not files() and not Path("unpickled").exists()


def test_an_image_smaller_than_the_window(tiff):
    assert "too small for a window of 300; use a window below 200" in cli("segment", tiff, "-d", 300, status=1).err
