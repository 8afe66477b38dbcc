"""Where each vendor keeps a TIFF's pixel size. A bare resolution tag is ignored: it is usually a screen's."""

import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from tifffile import TiffFile, TiffPage

from dmdseg.readers.signals import Calibration

# ImageJ passes on any resolution that it finds, in these units. Coarser than this, it is a printer's.
_PRINT_UNITS, _PRINT_PIXEL_NM = ("inch", "inches", "cm", "mm"), 1e4


def find_calibration(tiff: TiffFile, page: TiffPage, image: int) -> Calibration:
    """Try the vendors' tags, then ImageJ's and OME's. `image` counts the file's series."""
    readers: dict[str, Callable[[], Calibration | None]] = {
        "FEI": lambda: _fei(tiff),
        "DigitalMicrograph": lambda: _digital_micrograph(page),
        "Zeiss": lambda: _zeiss(tiff),
        "Olympus SIS": lambda: _olympus(tiff, page),
        "TVIPS": lambda: _tvips(tiff),
        "JEOL": lambda: _jeol(page),
        "TIA": lambda: _tia(page),
        "AMT": lambda: _amt(page),
        "ImageJ": lambda: _imagej(tiff, page),
        "OME": lambda: _ome(tiff, image),
    }
    fallback = Calibration()
    for source, reader in readers.items():
        try:
            found = reader() or Calibration()
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, ElementTree.ParseError):
            found = Calibration(doubt=f"its {source} metadata gives no pixel size that can be read; give --pixel-size")
        if found.pixel_size_nm or found.diffraction:
            return found
        fallback = found if found.doubt else fallback
    return fallback


def find_data_rows(tiff: TiffFile, page: TiffPage) -> int | None:
    """Return the number of rows above an FEI data bar."""
    size = (tiff.fei_metadata or {}).get("Image", {})
    rows = size.get("ResolutionY")
    unscaled = size.get("ResolutionX", page.imagewidth) == page.imagewidth
    return rows if isinstance(rows, int) and 0 < rows < page.imagelength and unscaled else None


def _fei(tiff: TiffFile) -> Calibration | None:
    if not tiff.fei_metadata:
        return None
    scan = tiff.fei_metadata["Scan"]
    return Calibration.of("FEI", (scan.get("PixelHeight", scan["PixelWidth"]), "m"), (scan["PixelWidth"], "m"))


def _digital_micrograph(page: TiffPage) -> Calibration | None:
    tag = page.tags.valueof
    if tag(65009) is None:
        return None
    x = tag(65009), _text(tag(65003))
    return Calibration.of("DigitalMicrograph", (tag(65010, x[0]), _text(tag(65004, x[1]))), x)


def _text(value: Any) -> Any:
    return value.decode("latin-1") if isinstance(value, bytes) else value


def _zeiss(tiff: TiffFile) -> Calibration | None:
    if not tiff.sem_metadata:
        return None
    # The fourth unnamed value is the pixel size of an image 1024 wide.
    size = tiff.sem_metadata[""][3] * 1024 / tiff.pages.first.imagewidth, "m"
    return Calibration.of("Zeiss", size, size)


def _olympus(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    values = page.tags.valueof(33560)
    if not values:
        return None
    return Calibration.of("Olympus SIS", (values["pixelsizey"], "m"), (values["pixelsizex"], "m"))


def _tvips(tiff: TiffFile) -> Calibration | None:
    if not (values := tiff.tvips_metadata):
        return None
    return Calibration.of("TVIPS", (values["PixelSizeY"], "nm"), (values["PixelSizeX"], "nm"))


def _jeol(page: TiffPage) -> Calibration | None:
    if "<TemReporter" not in page.description:
        return None
    # The description holds control characters that are not allowed in XML.
    report = ElementTree.fromstring(re.sub(r"[\x00-\x08]", "", page.description).strip())
    mode = report.findtext("ImageFormingSystem/ModeString")
    if mode == "DIFF":
        return Calibration(diffraction=True)
    if mode != "MAG" or report.findtext("Eos/EosMode") != "eosTEM":
        raise ValueError(mode)
    # The resolution is the camera's own.
    magnification = float(report.findtext("ImageFormingSystem/SelectorValue", ""))
    unit = "inch" if page.resolutionunit == 2 else "cm"
    x, y = (1 / (resolution * magnification) for resolution in page.resolution)
    return Calibration.of("JEOL", (y, unit), (x, unit))


def _tia(page: TiffPage) -> Calibration | None:
    """Three private tags stand in for the resolution and its unit."""
    x, y, unit = (page.tags.valueof(code) for code in (65450, 65451, 65452))
    if x is None:
        return None
    name = {2: "inch", 3: "cm"}[unit]
    return Calibration.of("TIA", ((y or x)[1] / (y or x)[0], name), (x[1] / x[0], name))


def _amt(page: TiffPage) -> Calibration | None:
    """The description gives pixels per unit, on lines that may have run together."""
    if "XpixCal=" not in page.description:
        return None
    x, y = (float(re.findall(rf"{axis}pixCal=\s*(\d+(?:\.\d+)?)", page.description)[0]) for axis in "XY")
    unit = re.findall(r"Unit=\s*([^\W\d]+)", page.description)[0]
    return Calibration.of("AMT", (1 / y, unit), (1 / x, unit))


def _imagej(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    values = tiff.imagej_metadata or {}
    if "unit" not in values:
        return None
    x, y = (1 / resolution for resolution in page.resolution)
    found = Calibration.of("ImageJ", (y, values.get("yunit", values["unit"])), (x, values["unit"]))
    if values["unit"] in _PRINT_UNITS and (not found.pixel_size_nm or found.pixel_size_nm[1] > _PRINT_PIXEL_NM):
        return None
    return found


def _ome(tiff: TiffFile, image: int) -> Calibration | None:
    if not tiff.ome_metadata:
        return None
    described = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")
    # An image that is only described is no series.
    pixels = ([pixels for pixels in described if pixels.find("{*}TiffData") is not None] or described)[image].attrib
    if "PhysicalSizeX" not in pixels:
        return None
    y, x = (
        (float(pixels[name]), pixels.get(f"{name}Unit", "um"))
        for name in ("PhysicalSizeY" if "PhysicalSizeY" in pixels else "PhysicalSizeX", "PhysicalSizeX")
    )
    return Calibration.of("OME", y, x)
