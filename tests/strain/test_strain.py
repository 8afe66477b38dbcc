"""Planted displacement fields. x runs right and y up."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import dmdseg
from dmdseg.strain import artefacts
from helpers import OUT, cli, files, report, rows

Y, X = np.mgrid[383:-1:-1, :384] - 192.0
INNER = np.s_[:, 40:-40, 40:-40]
WHOLE = np.ones(X.shape, int)


def lattice(ux=0, uy=0, angles=(10, 70, 130), dose=100, seed=0, phases=(0, 0, 0), period=9.0):
    waves = (
        np.cos(2 * np.pi * ((X - ux) * np.cos(a) + (Y - uy) * np.sin(a)) / period + phase)
        for a, phase in zip(np.radians(angles), phases, strict=False)
    )
    return np.random.default_rng(seed).poisson(dose * (1 + 0.3 * sum(waves, 0 * X))).astype(np.uint16)


def bump(exx, eyy, exy, degrees):
    """The displacement that strains and turns a lattice exactly so."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    deformation = np.array([(cos, -sin), (sin, cos)]) @ (np.eye(2) + np.array([(exx, exy), (exy, eyy)]) / 100)
    return np.tensordot(np.eye(2) - np.linalg.inv(deformation), [X, Y], 1)


@pytest.mark.parametrize("planted", [(2, -1, 0.5, 1.5), (-1.5, 3, -1, -2)])
def test_a_uniform_strain_and_rotation_come_back_with_their_signs(planted):
    image = np.where(X > 0, lattice(*bump(*planted)), lattice())
    image[:100, 192:] = lattice(angles=(40, 100, 160))[:100, 192:]
    given = 1 + (X > 0) + (X > 0) * (Y > 91)
    result = dmdseg.segment(image, labels=given, strain_reference=(20, 20, 140, 340))
    assert result.strain[:, 140:-30, 230:-30].mean(axis=(1, 2)) == pytest.approx(planted, abs=0.04)
    assert list(result.regions[1].strain.mean.values())[:4] == pytest.approx(planted, abs=0.04)
    assert np.abs(result.strain[:, 30:-30, 30:160].mean(axis=(1, 2))).max() < 0.02
    assert [region.strain.reference for region in result.regions] == ["box", "box", "own mean"]
    # No neighbour leaks in, right up to the boundary.
    assert np.abs(result.strain[:, 30:-30, 186:192]).mean() < 0.1


def test_pixels_that_are_not_square():
    ux, uy = bump(0, 0, 0, 2)
    image = np.where(X > 0, lattice(ux, uy, period=12), lattice(period=12))[::2]
    result = dmdseg.segment(image, labels=1 + (X > 0)[::2], strain_reference=(20, 10, 140, 170), pixel_size="2A,1A")
    assert list(result.regions[1].strain.mean.values())[:4] == pytest.approx([0, 0, 0, 2], abs=0.05)


def test_the_error_estimate_matches_the_true_error_and_noise_widens_the_smoothing():
    widths = []
    for seed, dose in enumerate((400, 40, 4)):
        fields = (ndimage.gaussian_filter(np.random.default_rng(n).normal(size=X.shape), 40) for n in (9, 19))
        ux, uy = (0.5 * field / field.std() for field in fields)
        (down_x, xx), (down_y, yx) = np.gradient(ux), np.gradient(uy)
        result = dmdseg.segment(lattice(ux, uy, dose=dose, seed=seed), labels=WHOLE, strain=True)
        wrong = (result.strain[:3] - 100 * np.stack([xx, -down_y, (yx - down_x) / 2]))[INNER]
        strain = result.regions[0].strain
        assert 0.7 < strain.error_percent / np.sqrt(np.var(wrong, axis=(1, 2)).mean()) < 1.4
        assert not strain.doubts
        widths.append(strain.resolution_px)
    assert widths == sorted(set(widths))


def test_a_dislocation_leaves_no_cut_line():
    angle = np.arctan2(Y + 0.3, X + 0.3)
    result = dmdseg.segment(lattice(9 * angle / (2 * np.pi), angles=(0, 90)), labels=WHOLE, strain=True)
    exx = -100 * 9 / (2 * np.pi) * Y / (X**2 + Y**2 + 1)
    far = (np.hypot(X, Y) > 50) & (np.hypot(X, Y) < 170)
    assert np.abs(result.strain[0] - exx)[far].max() < 0.7 and np.std((result.strain[0] - exx)[far]) < 0.15


@pytest.mark.parametrize(("angle", "page"), [(0, 0), (90, 1), (40, None)])
def test_one_set_of_fringes_gives_only_the_strain_across_them(angle, page):
    image = np.where(Y > 0, lattice(*bump(2, 2, 0, 0), angles=[angle]), lattice(angles=[angle]))
    result = dmdseg.segment(image, labels=1 + (Y > 0), strain_reference=(20, 220, 340, 140))
    assert result.regions[1].strain.mean["across_fringes"] == pytest.approx(2, abs=0.05)
    assert np.isfinite(result.strain).any(axis=(1, 2)).tolist() == [n == page for n in range(4)]
    assert page is None or result.strain[page, 30:160].mean() == pytest.approx(2, abs=0.05)


JUMPS = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=384), 2)[:, None]


@pytest.mark.parametrize(
    ("make", "doubts"),
    [
        (lambda: lattice(1.5 * JUMPS), [artefacts.JITTER]),
        (lambda: lattice(2e-5 * Y**2), [artefacts.DRIFT]),
        (lambda: lattice(phases=(1.5 * (Y > 0), 0, 0), dose=1000), [artefacts.DISAGREEMENT]),
        (lambda: 100 + (lattice() - 100.0) * (0.6 + X / 450), [artefacts.CONTRAST]),
        (lambda: lattice(0, 0.02 * Y.clip(-50, 50)), []),
    ],
    ids=["jitter", "drift", "motif", "thickness", "a true layer"],
)
def test_what_is_not_strain_is_named(make, doubts):
    result = dmdseg.segment(make(), labels=WHOLE, strain=True)
    assert list(result.regions[0].strain.doubts) == doubts
    assert all(any(doubt in warning for warning in result.warnings) for doubt in doubts)


def test_the_files_and_a_reference_off_the_crystal():
    tifffile.imwrite("x.tif", np.where(X > 60, lattice(angles=()), lattice()))
    cli("segment", "x.tif", "--strain", "--pixel-size", "0.2A", "--crop", "10,20,360,350")
    pages = tifffile.imread(OUT / "x.strain.tif")
    assert (pages.shape, pages.dtype) == ((4, 384, 384), np.float32) and "x.strain.png" in files()
    assert (
        np.isfinite(pages[:, 20:370, 10:240]).all()
        and np.isnan(pages[:, :20]).all()
        and np.isnan(pages[..., 270:]).all()
    )
    assert dmdseg.read(OUT / "x.strain.tif").pixel_size_nm == pytest.approx((0.02, 0.02))
    assert report()["regions"][1]["strain"] is None and rows(OUT / "x.regions.csv")[0]["strain_reference"] == "own mean"
    assert "on no one crystal" in cli("segment", "x.tif", "--strain-reference", "300,50,50,50", status=1).err
    assert "reaches outside" in cli("segment", "x.tif", "--strain-reference", "300,50,150,50", status=1).err
