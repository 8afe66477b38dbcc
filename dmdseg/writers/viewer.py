"""Build the self-contained page on which to look at a result and choose the number of regions."""

import base64
import html
import io
import json
import math
import os
import shlex
import subprocess
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dmdseg.features.analysis import Magnitudes
from dmdseg.grids.runs import Runs
from dmdseg.grids.ward import Tree
from dmdseg.measure.doubts import Doubts
from dmdseg.measure.regions import measure_regions
from dmdseg.segmentation import Segmentation
from dmdseg.writers.colours import ALIKE, PALETTE
from dmdseg.writers.overlay import draw_overlay
from dmdseg.writers.scene import Scene
from dmdseg.writers.templates import fill_template, page_file

_MOST_PIXELS = 4096 * 4096
_PICTURE_BYTES = 6_500_000
_MOST_STEPS_DOWN = 300
_THUMBNAIL = 320
_SCRIPTS = ("tree.js", "fft.js", "charts.js", "viewer.js")


def write_viewer(path: Path, title: str, scene: Scene, command: list[str], labels: Path | None) -> None:
    result, grey, colours = scene.result, scene.grey, scene.colours
    findings, chosen = result.findings, len(result.regions)
    leaves, tree = findings.hierarchy.expand(chosen + min(max(chosen, 10), 30))
    fewest = max(findings.hierarchy.fewest, chosen - _MOST_STEPS_DOWN, 1)
    step = math.ceil(math.sqrt(grey.size / _MOST_PIXELS))
    picture = Image.fromarray(grey).reduce(step)
    rows, columns = (
        np.minimum(np.arange(n) * step + step // 2, m - 1) for n, m in zip(picture.size[::-1], grey.shape, strict=True)
    )
    shown = findings.full_size(leaves)
    data = {
        "step": step,
        "pixelSize": result.units.pixel_size_nm,
        "binning": result.units.binning,
        "picture": _jpeg(picture, _PICTURE_BYTES),
        "leafRuns": _packed(Runs.encode(shown if step == 1 else shown[np.ix_(rows, columns)])),
        "leaves": tree.leaves,
        "merges": tree.children[: tree.leaves - fewest].tolist(),
        "costs": [float(f"{cost:.4g}") for cost in tree.costs[: tree.leaves - fewest]],
        "touching": (leaves.borders()[0] - 1).tolist(),
        "nodes": _nodes(result, leaves, tree, fewest, colours),
        "chosen": chosen,
        "palette": PALETTE.tolist(),
        "alike": ALIKE,
        "modes": _mode_pictures(findings.analysis.magnitudes),
        "command": subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command),
        "classes": result.parameters["classes"],
        "warnings": result.warnings,
    }
    # With no "<" left, nothing in a file's name can close the script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = "\n".join(map(page_file, _SCRIPTS))
    path.write_bytes(fill_template("viewer.html", title=html.escape(title), data=text, script=script))


def _nodes(result: Segmentation, leaves: Runs, tree: Tree, fewest: int, colours: np.ndarray) -> list[dict[str, Any]]:
    """Measure every region that the slider can show: first the leaves, then one for each merge."""
    findings = result.findings
    members = [[leaf] for leaf in range(tree.leaves)]
    for first, second in tree.children[: tree.leaves - fewest].tolist():
        members.append(members[first] + members[second])
    # A region is known by its first pixel, which also breaks ties of area.
    starts = leaves.first_pixels()
    chosen = result.runs.at(*np.divmod(starts, leaves.shape[1])) - 1
    areas = leaves.areas()[1:]

    nodes = []
    batches = [members[: tree.leaves], *([merged] for merged in members[tree.leaves :])]
    for batch in batches:
        names = np.zeros(tree.leaves + 1, np.int64)
        for label, group in enumerate(batch, start=1):
            names[np.add(group, 1)] = label
        # The other regions are one more label, so that they do not count as a mask.
        names[1:][names[1:] == 0] = len(batch) + 1
        runs = leaves.renamed(names)
        lattices = findings.lattices(runs, len(batch))
        for group, region in zip(
            batch,
            measure_regions(runs, lattices, [None] * len(batch), Doubts([()] * len(batch), {}), result.units),
            strict=True,
        ):
            home = int(chosen[max(group, key=areas.__getitem__)])
            planes = [[r.spacing_nm or r.spacing_px, r.angle_deg, r.amplitude] for r in region.reflections[:6]]
            nodes.append(
                {
                    "area": region.area_px,
                    "start": int(starts[group].min()),
                    "edge": region.touches_edge,
                    "planes": [[float(f"{value:.5g}") for value in plane] for plane in planes],
                    "colour": int(colours[home]),
                    "class": result.regions[home].class_,
                }
            )
    return nodes


def _packed(runs: Runs) -> str:
    """The runs' lengths, then their labels, as little-endian 32-bit numbers, deflated."""
    return base64.b64encode(zlib.compress(np.concatenate([runs.lengths, runs.labels]).astype("<u4").tobytes())).decode()


def _jpeg(picture: Image.Image, most_bytes: float = math.inf) -> str:
    for quality in (90, 75, 55, 35, 20, 10):
        picture.save(content := io.BytesIO(), "JPEG", quality=quality)
        if content.tell() <= most_bytes:
            break
    return "data:image/jpeg;base64," + base64.b64encode(content.getvalue()).decode()


def _mode_pictures(magnitudes: Magnitudes) -> list[dict[str, str]]:
    pictures = []
    for name, page in zip(magnitudes.names[:24], magnitudes.pages, strict=False):
        picture = Image.fromarray((page * (255 / (np.percentile(page, 99.5) or 1))).clip(0, 255).astype(np.uint8))
        picture.thumbnail((200, 200))
        pictures.append({"name": name, "picture": _jpeg(picture)})
    return pictures


def write_thumbnail(path: Path, scene: Scene) -> None:
    grey, labels, tints = scene.grey, scene.labels, scene.tints
    step = math.ceil(max(grey.shape) / _THUMBNAIL)
    small = np.asarray(Image.fromarray(grey).reduce(step))
    Image.fromarray(draw_overlay(small, labels[::step, ::step], tints, None)).save(path, "JPEG", quality=85)
