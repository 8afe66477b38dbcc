"""Figures of modes and of series, with matplotlib but without its global state."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from dmdseg.analysis import Magnitudes, Modes
from dmdseg.io.colours import PALETTE

_COLOURS = PALETTE[[4, 5, 2, 6, 0, 1, 3]] / 255
_MARKERS = "osD^vPX<"


def _figure(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=150, layout="constrained")


def _singular_values(axes: Axes, values: np.ndarray, rank: int) -> None:
    index, relative = np.arange(1, len(values) + 1), np.maximum(values / (values[0] or 1), 1e-12)
    axes.semilogy(index[:rank], relative[:rank], "o", color=_COLOURS[0], markersize=4, label="kept")
    axes.semilogy(index[rank:], relative[rank:], "x", color="grey", markersize=4, label="dropped")
    axes.axvline(rank + 0.5, color=_COLOURS[1], linestyle="--", label=f"cut at rank {rank}")
    axes.set(xlabel="index", ylabel="singular value (relative to the first)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()


def _unit_circle(axes: Axes, per: str) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color="grey", linewidth=0.8))
    axes.set(aspect="equal", xlabel=f"Re λ (per {per})", ylabel=f"Im λ (per {per})")
    axes.autoscale_view()


def plot_singular_values(path: Path, modes: Modes) -> None:
    figure = _figure(5.5, 4)
    _singular_values(figure.subplots(), modes.singular_values, len(modes.eigenvalues))
    figure.savefig(path, format="png")


def plot_eigenvalues(path: Path, modes: Modes) -> None:
    figure = _figure(5.5, 5.5)
    axes = figure.subplots()
    axes.plot(modes.eigenvalues.real, modes.eigenvalues.imag, "o", color=_COLOURS[0], markersize=5)
    _unit_circle(axes, "pixel")
    labelled = -1.0
    for value, frequency in zip(modes.eigenvalues, modes.frequencies, strict=True):
        if value.imag > 0 and frequency - labelled > 0.012:
            place, turn = 1.14 * value / abs(value), 360 * frequency - 180 * (frequency > 0.25)
            axes.text(
                place.real, place.imag, f"{1 / frequency:.1f} px", size=8, ha="center", va="center", rotation=turn
            )
            labelled = frequency
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), title="Eigenvalues, with their periods")
    figure.savefig(path, format="png")


def plot_contact_sheet(
    path: Path, magnitudes: Magnitudes, pixel_size_nm: tuple[float, float] | None, paired: bool
) -> None:
    """With `paired`, pages come as x and y images of one mode, and share a colour scale."""
    count, rows, columns = magnitudes.pages.shape
    along_y, along_x = np.multiply(pixel_size_nm or (1, 1), magnitudes.step)
    across = min(4, count)
    down, aspect = math.ceil(count / across), float(np.clip(rows * along_y / (columns * along_x), 0.25, 2))
    figure = _figure(3.2 * across, down * (2.3 * aspect + 0.55) + 0.3)
    grid = figure.subplots(down, across, squeeze=False, sharex=True, sharey=True)
    skip, unit = max(1, max(rows, columns) // 600), "nm" if pixel_size_nm else "px"
    pages = magnitudes.pages[:, ::skip, ::skip]
    for index, axes in enumerate(grid.flat):
        if index >= count:
            axes.remove()
            continue
        top = np.percentile(pages[index // 2 * 2 :][:2] if paired else pages[index], 99.5) or 1
        shown = axes.imshow(
            pages[index], vmin=0, vmax=top, cmap="viridis", extent=(0, columns * along_x, rows * along_y, 0)
        )
        axes.set_title(magnitudes.names[index], size=10)
        figure.colorbar(shown, shrink=0.8).formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]
    figure.supxlabel(f"x ({unit})")
    figure.supylabel(f"y ({unit})")
    figure.savefig(path, format="png")


def plot_series(
    path: Path,
    singular_values: np.ndarray,
    rank: int,
    eigenvalues: np.ndarray,
    features: np.ndarray,
    clusters: np.ndarray,
    real: bool,
) -> None:
    """Follow the paper's figure 1. `features` is (series, modes), with a column for each of `eigenvalues`."""
    figure = _figure(10, 7.5)
    panels = figure.subplot_mosaic("ab;cc")
    _singular_values(panels["a"], singular_values, rank)
    order = np.argsort(clusters, kind="stable")
    strongest = np.sort(np.argsort(-features.max(axis=0))[: len(_MARKERS)])
    panels["b"].plot(eigenvalues.real, eigenvalues.imag, ".", color="grey")
    for index, mode in enumerate(strongest):
        value = eigenvalues[mode]
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index]
        shown = np.array([value, value.conjugate()] if real else [value])
        panels["b"].plot(shown.real, shown.imag, marker, color=colour)
        label = f"{np.angle(value):.3f} rad/sample"
        panels["c"].plot(np.arange(1, len(order) + 1), features[order, mode], marker, color=colour, label=label)
    _unit_circle(panels["b"], "sample")
    ends = np.cumsum(np.bincount(clusters))
    for cluster in range(1, min(len(ends), 21)):
        panels["c"].axvspan(
            ends[cluster - 1] + 0.5, ends[cluster] + 0.5, color="0.93" if cluster % 2 else "white", zorder=0
        )
        middle = (ends[cluster - 1] + ends[cluster] + 1) / 2
        panels["c"].text(middle, 1.02, f"cluster {cluster}", ha="center", transform=panels["c"].get_xaxis_transform())
    panels["c"].set(xlabel="series, in order of cluster", ylabel="amplitude (units of the table)")
    panels["c"].xaxis.set_major_locator(MaxNLocator(integer=True))
    panels["c"].legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path, format="png")
