"""Draw the micrograph with its regions tinted, outlined and numbered."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from dmdseg.grids.graph import contacts, on_boundary
from dmdseg.grids.windows import disc
from dmdseg.runtime.threads import each, strips

_TINT = 0.36
_WHITE, _BLACK, _RED = (255, 255, 255), (0, 0, 0), (255, 40, 40)


def display_grey(pixels: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Stretch the labelled pixels to 8 bits, as a viewer's automatic contrast does."""
    step = max(1, int(math.sqrt(pixels.size / 100_000))) | 1
    sample = pixels[::step, ::step][labels[::step, ::step] > 0]
    low, high = np.percentile((sample if sample.size else pixels[labels > 0]).astype(float), [0.2, 99.8])
    low, high = (low, high) if high > low else (low - 1, high + 1)
    grey = np.empty(pixels.shape, np.uint8)

    def stretch(rows: slice) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = ((pixels[rows] - low) * (255 / (high - low))).astype(np.float32)
        # Unlike clip, these two also turn NaN into a number.
        grey[rows] = np.fmin(np.fmax(scaled + 0.5, 0), 255)

    each(stretch, strips(len(pixels), 4 * pixels.shape[1]))
    return grey


@dataclass(frozen=True)
class Marks:
    """What is drawn beside the tints and the outlines."""

    captions: list[str] | None = None  # of each region, instead of its number
    doubtful_regions: tuple[int, ...] = ()
    doubtful_boundaries: tuple[tuple[int, int], ...] = ()
    parts: np.ndarray | None = None  # a second label map, whose boundaries are dotted where they divide a label


def draw_overlay(
    grey: np.ndarray, labels: np.ndarray, colours: np.ndarray, pixel_width_nm: float | None, marks: Marks | None = None
) -> np.ndarray:
    """Return RGB of the input's size. `colours[i]` is the RGB of label i + 1; label 0 stays grey."""
    size, marks = math.sqrt(labels.size), marks or Marks()
    line = max(1, round(size / 700))
    picture = _tinted(grey, labels, colours, line)
    if marks.parts is not None:
        _dot_parts(picture, labels, marks.parts, line)
    if marks.doubtful_regions or marks.doubtful_boundaries:
        _dash_doubts(picture, labels, marks, line)
    doubtful = set(marks.doubtful_regions)
    letters = max(14, round(size / 24))
    covered = draw_scale_bar(picture, pixel_width_nm, letters) if pixel_width_nm else None
    for label, (y, x, room) in enumerate(_roomiest_spots(labels, len(colours), covered), start=1):
        height = min(letters, max(letters // 3, 14, int(room / 2.5)))
        text = marks.captions[label - 1] if marks.captions else f"{label}{'?' * (label in doubtful)}"
        # A longer caption is set smaller, and one that would hide its region helps nobody.
        height = min(height, max(12, int(3 * room / max(len(text), 1))))
        if text and (len(colours) <= 30 or 2 * room >= 0.5 * height * len(text)):
            _stamp(picture, text, (y, x), height)
    return picture


def _dash_doubts(picture: np.ndarray, labels: np.ndarray, marks: Marks, line: int) -> None:
    """Draw the doubtful outlines in red and black."""
    touching = contacts(labels)
    sides, base = np.sort(labels.ravel()[touching], axis=1).astype(np.int64), int(labels.max()) + 1
    listed = np.array(marks.doubtful_boundaries, np.int64).reshape(-1, 2) @ (base, 1)
    doubtful = np.isin(sides, marks.doubtful_regions).any(axis=1) | np.isin(sides @ (base, 1), listed)
    rows, columns = _thickened(touching[doubtful].ravel(), labels.shape, line)
    is_gap = (rows // (6 * line) + columns // (6 * line)) % 2 == 1
    picture[rows, columns] = np.where(is_gap[:, None], _BLACK, _RED)


def _dot_parts(picture: np.ndarray, labels: np.ndarray, parts: np.ndarray, line: int) -> None:
    # The two maps' outlines differ a little. Only parts that lie mostly in labels divide them.
    is_inner = 2 * np.bincount(parts[labels > 0], minlength=int(parts.max()) + 1) > np.bincount(parts.ravel())
    touching = contacts(parts)
    touching = touching[(is_inner[parts.ravel()[touching]] & (labels.ravel()[touching] > 0)).all(axis=1)]
    rows, columns = _thickened(touching.ravel(), labels.shape, line)
    dots = (rows // (3 * line) + columns // (3 * line)) % 2 == 1
    picture[rows[dots], columns[dots]] = _WHITE


def _thickened(pixels: np.ndarray, shape: tuple[int, ...], line: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns within `line` pixels of those with these flat indices."""
    rows, columns = np.divmod(pixels, shape[1])
    down, across = disc(line - 0.5).T
    return (rows[:, None] + down).clip(0, shape[0] - 1).ravel(), (columns[:, None] + across).clip(
        0, shape[1] - 1
    ).ravel()


def _tinted(grey: np.ndarray, labels: np.ndarray, colours: np.ndarray, line: int) -> np.ndarray:
    distinct, which = np.unique(colours.reshape(-1, 3), axis=0, return_inverse=True)
    ramp = np.arange(256)[:, None] * np.ones(3)
    # A row of 256 for no tint, and one for each colour. The last entry is the outline.
    rows = [ramp, *((1 - _TINT) * ramp + _TINT * colour for colour in distinct), np.array([_WHITE])]
    table = np.rint(np.concatenate(rows)).astype(np.uint8)
    offsets = (np.append(0, which.ravel() + 1) * 256).astype(np.uint16)
    picture = np.empty((*labels.shape, 3), np.uint8)

    def paint(rows: slice) -> None:
        top = max(rows.start - line, 0)
        edge = on_boundary(labels[top : rows.stop + line], line)
        index = offsets.take(labels[rows]) + grey[rows]
        index[edge[rows.start - top : rows.stop - top]] = len(table) - 1
        table.take(index, axis=0, out=picture[rows], mode="clip")

    each(paint, strips(len(labels), 2 * labels.shape[1]))
    return picture


def _roomiest_spots(labels: np.ndarray, count: int, covered: tuple[slice, ...] | None) -> list[tuple[int, int, float]]:
    """Return each label's (y, x, distance) farthest from its edge. A centroid may lie outside its region."""
    if not count:
        return []
    step = max(1, int(math.sqrt(labels.size / max(40_000, 200 * count))))
    coarse = np.pad(labels[::step, ::step], 1)
    if covered:
        coarse[tuple(slice(s.start // step + 1, s.stop // step + 2) for s in covered)] = 0
    inside = ndimage.minimum_filter(coarse, 3) == ndimage.maximum_filter(coarse, 3)
    room = ndimage.distance_transform_edt(inside & (coarse > 0)).ravel() + 1
    most = np.zeros(count + 1)
    np.maximum.at(most, coarse.ravel(), room)
    best = np.flatnonzero(room == most[coarse.ravel()])
    best = best[np.argsort(coarse.ravel()[best], kind="stable")]
    ends = np.searchsorted(coarse.ravel()[best], np.arange(count + 2))
    # Along a strip many spots tie. The middle one of them looks best.
    rows, columns = np.divmod(best[((ends[1:-1] + ends[2:]) // 2).clip(0, len(best) - 1)], coarse.shape[1])
    spots = zip(((rows - 1) * step).tolist(), ((columns - 1) * step).tolist(), (most[1:] * step).tolist(), strict=True)
    return list(spots)


@lru_cache(maxsize=1024)
def _glyph(character: str, height: int) -> np.ndarray:
    """Return a character's ink. The default font has no micro sign, so a u gets a tail."""
    font, plain = ImageFont.load_default(height), "u" if character == "µ" else character
    ink = Image.new("L", (round(font.getlength(plain)) + height // 20, round(1.2 * height)))
    draw = ImageDraw.Draw(ink)
    draw.text((height // 40, 0), plain, fill=255, font=font, stroke_width=height // 40)
    if character == "µ":
        draw.rectangle((round(0.08 * height), 0.7 * height, round(0.15 * height), 1.17 * height), 255)
    return np.asarray(ink)


def _stamp(picture: np.ndarray, text: str, centre: tuple[int, int], height: int) -> None:
    """Write white on a black plate, which reads over any lattice, moved as far as needed to stay in the picture."""
    ink = np.pad(np.hstack([_glyph(character, height) for character in text]), ((0, 0), (height // 4, height // 4)))
    top, left = (
        max(min(c - n // 2, limit - n), 0) for c, n, limit in zip(centre, ink.shape, picture.shape, strict=False)
    )
    area = picture[top : top + ink.shape[0], left : left + ink.shape[1]]
    area[:] = ink[: area.shape[0], : area.shape[1], None]


def scale_bar(most_nm: float) -> tuple[float, str]:
    """Return the longest round length up to `most_nm`, and its caption."""
    decade = 10.0 ** math.floor(math.log10(most_nm))
    length = max(digit * decade for digit in (1, 2, 5) if digit == 1 or digit * decade <= most_nm)
    size, unit = next(pair for pair in ((1e6, "mm"), (1e3, "µm"), (0, "nm")) if length >= pair[0])
    return length, f"{length / (size or 1):g} {unit}"


def draw_scale_bar(picture: np.ndarray, pixel_width_nm: float, letters: int, in_nm: bool = True) -> tuple[slice, ...]:
    """Draw it at the bottom left, on a black plate. Returns the plate."""
    length_nm, caption = scale_bar(0.28 * picture.shape[1] * pixel_width_nm)
    caption = caption if in_nm else f"{length_nm:g} px"
    length, gap, thickness = round(length_nm / pixel_width_nm), letters // 3, max(2, letters // 4)
    width = max(length, round(0.7 * letters * len(caption))) + 2 * gap
    bottom = len(picture) - gap
    top = max(bottom - round(1.45 * letters) - thickness - gap, 0)
    plate = slice(top, bottom), slice(gap, gap + width)
    picture[plate] = _BLACK
    _stamp(picture, caption, (top + round(0.72 * letters), gap + width // 2), letters)
    left = gap + (width - length) // 2
    picture[bottom - gap - thickness : bottom - gap, left : left + length] = _WHITE
    return plate
