"""Score dmdseg, with nothing given, on fresh images from the simulator. Prints a Markdown table."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "sample_images"))

import dmdseg
from cases import DISTORTED, KINDS, make_case
from scoring import accuracy, has_planes, match


def score(kind: str, seed: int) -> tuple[float, float, bool, list[bool]]:
    image, scene = make_case(kind, seed)
    result = dmdseg.segment(image)
    automatic, pairs = match(scene.truth, result.labels)
    planes = [
        label in pairs and has_planes(result.regions[pairs[label] - 1], getattr(material, "planes", []))
        for label, material in enumerate(scene.materials, start=1)
    ]
    count = len(scene.materials)
    return accuracy(scene.truth, result.cut(count)), automatic, len(result.regions) == count, planes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(4000, 4005), metavar=("FIRST", "STOP"))
    seeds = range(*parser.parse_args().seeds)
    warnings.filterwarnings("ignore", "dmdseg:")
    print("| Kind | Count given | Automatic | Exact count | Planes |\n|---|---|---|---|---|")
    for kind in KINDS:
        given, automatic, exact, planes = zip(*(score(kind, seed) for seed in seeds), strict=True)
        right = "-" if kind in DISTORTED else f"{np.concatenate(planes).mean():.0%}"
        print(
            f"| {kind} | {np.mean(given):.3f} | {np.mean(automatic):.3f} | {sum(exact)} of {len(seeds)} | {right} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
