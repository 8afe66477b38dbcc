"""Time whole processes on simulated images, beside the peers. Linux only. Prints Markdown tables."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "sample_images"))

from scoring import accuracy, f1  # noqa: E402
from simulate import grains  # noqa: E402

DMDSEG = [str(Path(sys.executable).with_name("dmdseg")), "segment"]
PERIODS = (8, 11, 14)
# The same size of grain from 2048 up, so that time per pixel can be compared.
GRAINS = {512: 5, 2048: 25, 4096: 100, 16384: 1600}
LEAST_ACCURACY = 0.97
# Grains seven periods across, at 2048 px.
FINE_PERIOD, FINE_GRAINS = 6.5, 2000
# By period. At 8 pixels the same grains are under six periods across, and some merge.
LEAST_F1 = {FINE_PERIOD: 0.97, 8: 0.9}
PHASES = ("Au", "Pt", "Ni", "Fe", "Si", "GaAs", "MgO", "CeO2", "ZnO", "rutile")
# A child's peak memory starts from its parent's, so a small process has to be the parent.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


@dataclass
class Timing:
    seconds: float
    megabytes: float
    printed: list[str]


def median_run(runs: Sequence[Timing]) -> Timing:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def timed(*command: object, repeats: int = 1, one_core: bool = False) -> Timing:
    """Return the run of median length."""
    pin = (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) if one_core else None
    runs = []
    for _ in range(repeats):
        words = [sys.executable, "-c", LAUNCHER, *map(str, command)]
        *printed, last = subprocess.run(
            words, capture_output=True, text=True, check=True, preexec_fn=pin
        ).stdout.splitlines()
        runs.append(Timing(*map(float, last.split()), printed))
    return median_run(runs)


def side_by_side(first: list[object], second: list[object], rounds: int, repeats: int = 1) -> tuple[Timing, Timing]:
    """Run two commands in turn, so that a drift in the machine's speed falls on both. Returns the median of each.

    The `second`, if it is the far shorter, is run `repeats` times a round.
    """
    runs = [(timed(*first), timed(*second, repeats=repeats)) for _ in range(rounds)]
    return tuple(map(median_run, zip(*runs, strict=True)))


def make_image(folder: Path, size: int, period: float, seed: int = 0, count: int = 0) -> tuple[Path, np.ndarray]:
    scene = grains((size, size), count or GRAINS[size], period, seed, least_turn=12 if count else 6)
    path = folder / f"{size}-{period}-{seed}-{count}.tif"
    tifffile.imwrite(path, scene.render(seed, dose=20))
    return path, scene.truth


def checked(out: Path, image: Path, truth: np.ndarray, least: float = LEAST_ACCURACY) -> float:
    score = accuracy(truth, tifffile.imread(out / f"{image.stem}.labels.tif"))
    if score < least:
        sys.exit(f"{image.name}: an accuracy of {score:.3f} is below {least}")
    return score


def time_sizes(folder: Path, cases: list[tuple[int, float]]) -> dict[tuple[int, float], float]:
    """Return the seconds for each size and period."""
    seconds, out = {}, folder / "out"
    for size, period in cases:
        image, truth = make_image(folder, size, period)
        staged = timed(sys.executable, HERE / "stages.py", "segment", image, "-o", out)
        run = staged if size > 4096 else timed(*DMDSEG, image, "-o", out, repeats=3)
        stages = json.loads(staged.printed[-1])
        if not seconds:
            print(f"| Size | Period | Seconds | MB | Accuracy | {' | '.join(stages)} |\n{'|---' * (5 + len(stages))}|")
        cells = [f"{run.seconds:.2f}", f"{run.megabytes:.0f}", f"{checked(out, image, truth):.3f}"]
        print(f"| {size} | {period} | {' | '.join(cells + [f'{s:.2f}' for s in stages.values()])} |", flush=True)
        seconds[size, period] = run.seconds
        image.unlink()
    return seconds


def compare(what: str, first: float, second: float, goal: str = "") -> None:
    print(f"| {what} | {first:.2f} | {second:.2f} | {first / second:.2f} | {goal} |", flush=True)


def time_start(folder: Path) -> None:
    imports = "import numpy, scipy.ndimage, tifffile"
    command = [*DMDSEG, make_image(folder, 512, 11)[0], "-o", folder / "out"]
    ours, bare = side_by_side(command, [sys.executable, "-c", imports], 9)
    compare(f"512 / `{imports}`", ours.seconds, bare.seconds, "1.85 at most")


def time_peers(folder: Path, pystem: str | None) -> None:
    out, labels, oracle = folder / "out", folder / "peer.npy", HERE.parent / "tests" / "oracle.py"
    for period, goal in ((11, 20), (8, 14)) if pystem else ():
        image, _ = make_image(folder, 2048, period)
        peer, ours = side_by_side([pystem, HERE / "run_pystem.py", image, labels], [*DMDSEG, image, "-o", out], 3, 5)
        compare(f"2048, period {period}: pySTEM / dmdseg", peer.seconds, ours.seconds, f"{goal} at least")
    image, _ = make_image(folder, 512, 11)
    literal = timed(sys.executable, oracle, image, GRAINS[512], labels)
    ours = timed(*DMDSEG, image, "-o", out, "--method", "published", "-d", 50, "-r", 13, "-k", GRAINS[512], repeats=3)
    checked(out, image, np.load(labels))
    compare("512: literal recipe / `--method published`", literal.seconds, ours.seconds, "5 at least")


def time_more_grains(folder: Path, period: float, more: tuple[int, int], fewer: tuple[int, int], goal: str) -> None:
    """`more` and `fewer` are each a size and a number of grains."""
    (image, truth), (other, _) = (make_image(folder, size, period, count=count) for size, count in (more, fewer))
    out = folder / "out"
    first, second = side_by_side([*DMDSEG, image, "-o", out], [*DMDSEG, other, "-o", out], 3, 3)
    if (score := f1(truth, tifffile.imread(out / f"{image.stem}.labels.tif"))) < LEAST_F1[period]:
        sys.exit(f"{image.name}: an F1 of {score:.3f} is below {LEAST_F1[period]}")
    names = ["{}, {} grains".format(*case) for case in (more, fewer)]
    what = f"Period {period}: {names[0]} (F1 {score:.3f}, {first.megabytes:.0f} MB) / {names[1]}"
    compare(what, first.seconds, second.seconds, goal)


def options(period: float) -> dict[str, list[str]]:
    phases = ["--pixel-size", f"{0.2355 / period}nm", *(word for name in PHASES for word in ("--phase", name))]
    return {"`--particles`": ["--particles"], "ten phases": phases, "`--strain`": ["--strain"]}


def time_options(folder: Path) -> None:
    for count, period, repeats in ((100, 11, 3), (FINE_GRAINS, FINE_PERIOD, 1)):
        command = [*DMDSEG, make_image(folder, 2048, period, count=count)[0], "-o", folder / "out"]
        for name, words in options(period).items():
            with_it, plain = side_by_side([*command, *words], command, repeats)
            compare(f"2048, {count} grains: with {name} / without", with_it.seconds, plain.seconds)


def time_options_by_size(folder: Path) -> None:
    words = [word for words in options(FINE_PERIOD).values() for word in words]
    images = [make_image(folder, 2048 * n, FINE_PERIOD, count=FINE_GRAINS * n**2)[0] for n in (2, 1)]
    large, small = side_by_side(*([*DMDSEG, image, "-o", folder / "out", *words] for image in images), 1, 3)
    compare(f"All three: 4096, {4 * FINE_GRAINS} grains / 2048, {FINE_GRAINS} grains", large.seconds, small.seconds)


def time_folder(folder: Path) -> None:
    (images := folder / "folder").mkdir()
    made = [make_image(images, 512, PERIODS[seed % len(PERIODS)], seed) for seed in range(100)]
    one = timed(*DMDSEG, images, "-o", folder / "one", one_core=True)
    two = timed(*DMDSEG, images, "-o", folder / "two", "--jobs", 2)
    if statistics.mean(checked(folder / "two", image, truth, least=0) for image, truth in made) < LEAST_ACCURACY:
        sys.exit("the folder's mean accuracy is too low")
    compare("100 images of 512: one job on one core / `--jobs 2`", one.seconds, two.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pystem", metavar="PYTHON", help="an interpreter that has pySTEM")
    parser.add_argument("--quick", action="store_true", help="leave out the longest runs and the peers")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cases = [(size, period) for size in (512, 2048, 4096) for period in PERIODS]
        # A lattice this fine has the smallest cells, and so takes the most time and memory.
        largest = [] if arguments.quick else [(4096, FINE_PERIOD), (16384, FINE_PERIOD)]
        seconds = time_sizes(folder, cases + largest)
        print("\n| Comparison | First (s) | Second (s) | Ratio | Goal |\n|---|---|---|---|---|")
        time_start(folder)
        compare("4096 / 2048", *(statistics.mean(seconds[size, p] for p in PERIODS) for size in (4096, 2048)))
        time_more_grains(folder, FINE_PERIOD, (2048, FINE_GRAINS), (2048, 5), "5 at most")
        time_more_grains(folder, 8, (2048, FINE_GRAINS), (2048, 5), "5 at most")
        time_more_grains(folder, FINE_PERIOD, (4096, 4 * FINE_GRAINS), (2048, FINE_GRAINS), "4.5 at most")
        time_options(folder)
        time_folder(folder)
        if not arguments.quick:
            time_options_by_size(folder)
            compare("16384 / 16 images of 4096", seconds[16384, FINE_PERIOD], 16 * seconds[4096, FINE_PERIOD])
            time_peers(folder, arguments.pystem)


if __name__ == "__main__":
    main()
