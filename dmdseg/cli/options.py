"""The options that commands share, and how their values are read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from dmdseg.errors import InputError
from dmdseg.settings import LOWEST, METHODS, SOLVERS, count_or_auto
from dmdseg.units import parse_pixel_size
from dmdseg.writers.kinds import DEFAULT_KINDS, DEFAULT_OUTPUT, chosen_kinds

Decorator = Callable[[Any], Any]


@contextmanager
def as_usage_error(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise click.UsageError(f"{prefix}{error}") from error


def _parsed(parse: Callable[[Any], Any]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    def callback(context: click.Context, parameter: click.Parameter, value: Any) -> Any:
        try:
            return None if value is None else parse(value)
        except InputError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def _count(short: str, name: str, meaning: str) -> Decorator:
    def parse(text: str) -> int | None:
        if text != "auto" and not (text.isdecimal() and len(text) < 100 and int(text) >= LOWEST[name]):
            raise InputError(f"{text!r} is neither auto nor a whole number from {LOWEST[name]}")
        return None if text == "auto" else count_or_auto(name, int(text))

    return click.option(
        short, f"--{name}", default="auto", show_default=True, metavar="N|auto", callback=_parsed(parse), help=meaning
    )


def _crop(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+(,\d+){3}", text.replace(" ", "")):
        raise InputError(f"{text!r} is not X,Y,WIDTH,HEIGHT in pixels, such as 0,0,512,480")
    return tuple(map(int, text.split(",")))


def _frames(text: str) -> tuple[slice, ...]:
    parts = []
    for part in text.replace(" ", "").split(","):
        if match := re.fullmatch(r"(\d+)(?:-(\d+))?", part):
            parts.append(slice(int(match[1]), int(match[2] or match[1]) + 1))
        elif match := re.fullmatch(r"(-?\d+)?:(-?\d+)?(?::([1-9]\d*)?)?", part):
            start, stop, step = (int(number) if number else None for number in match.groups())
            parts.append(slice(start, stop, step))
        else:
            raise InputError(f"{part!r} is not a frame (3), a range (10-19) or a slice (0:100:5); frames count from 0")
    return tuple(parts)


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


existing_file = click.Path(exists=True, dir_okay=False, path_type=Path)
folder = click.Path(file_okay=False, path_type=Path)

inputs = click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
clusters = _count("-k", "clusters", "The number of connected regions.")
series_clusters = _count("-k", "clusters", "The number of clusters.")
window = _count("-d", "window", "The length of the scans in pixels, best 3 to 6 lattice periods.")
rank = _count("-r", "rank", "The number of modes, conjugates included.")
method = click.option(
    "--method", type=click.Choice(METHODS), default=METHODS[0], show_default=True,
    help="published is the paper's recipe at every pixel: slower, and blind to mirror twins.",
)  # fmt: skip
solver = click.option(
    "--solver", type=click.Choice(SOLVERS), default=SOLVERS[0], show_default=True,
    help="Least squares, total least squares, forward-backward (assumes no damping) or ESPRIT.",
)  # fmt: skip
write = click.option(
    "--write", "kinds", multiple=True, metavar="KINDS", callback=_parsed(chosen_kinds),
    help="html, rois and orientation add to the usual files. "
    f"Naming any of {','.join(DEFAULT_KINDS)} writes only those named.",
)  # fmt: skip
strain_reference = click.option(
    "--strain-reference", metavar="X,Y,WIDTH,HEIGHT", callback=_parsed(_crop),
    help="Measure strain against the lattice in this box, not against each crystal's own mean.",
)  # fmt: skip
reading = _together(
    click.option(
        "--pixel-size", "pixel_size_nm", metavar="0.05nm", callback=_parsed(parse_pixel_size),
        help="Override the file's calibration. Give Y,X if they differ.",
    ),
    click.option("--mask", type=existing_file, help="An image of the same size; its zeros are left out."),
    click.option("--crop", metavar="X,Y,WIDTH,HEIGHT", callback=_parsed(_crop), help="Use only this rectangle."),
    click.option("--frames", metavar="LIST", callback=_parsed(_frames), help="From 0: 3 or 0,10-19 or ::5."),
    click.option("--signal", metavar="NAME|N", help="Which image to read from a file that holds several."),
    click.option("--flip-y", is_flag=True, help="Turn the image upside down first, as IMOD shows MRC files."),
    click.option("--recursive", is_flag=True, help="Look in the subfolders of folders too."),
)  # fmt: skip
batch = _together(
    click.option(
        "-o", "--output", type=folder, default=DEFAULT_OUTPUT, show_default=True, help="The folder for the results."
    ),
    click.option("--skip-existing", is_flag=True, help="Skip what already finished with the same input and options."),
    click.option("-j", "--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="Work on N images at once."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
)
