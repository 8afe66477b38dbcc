"""Score dmdseg, with nothing given, on fresh images from the simulator. Prints Markdown tables."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "sample_images"))

import dmdseg
from cases import DISTORTED, KINDS, make_case
from scoring import accuracy, f1, has_planes, match
from simulate import grains

FILM_SIDE, FILM_GRAINS = 768, 280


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


def score_film(periods_across: float, seed: int) -> float:
    period = FILM_SIDE / FILM_GRAINS**0.5 / periods_across
    scene = grains((FILM_SIDE, FILM_SIDE), FILM_GRAINS, period, seed, least_turn=12)
    return f1(scene.truth, dmdseg.segment(scene.render(seed, dose=20)).labels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(6000, 6005), metavar=("FIRST", "STOP"))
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
    print("\n| Periods across a grain | F1 |\n|---|---|")
    for across in (7, 6, 5, 4):
        print(f"| {across} | {np.mean([score_film(across, seed) for seed in seeds]):.2f} |", flush=True)


if __name__ == "__main__":
    main()
