"""`dmdseg modes`."""

from typing import Any

import click

from dmdseg.cli import options
from dmdseg.settings import Settings


@click.command(short_help="Show the modes that a segmentation rests on.")
@options.inputs
@options.window
@options.rank
@options.method
@options.solver
@options.reading
@options.batch
def modes(window: int | None, rank: int | None, method: str, solver: str, **given: Any) -> None:
    """Write each INPUT's mode images, a contact sheet, and plots of the singular values and eigenvalues.

    \b
    Examples:
      dmdseg modes image.tif
      dmdseg modes image.tif --method published --window 50 --rank 13
    """
    from dmdseg.cli.running import run_command

    with options.as_usage_error():
        settings = Settings(window=window, rank=rank, method=method, solver=solver)
    run_command("modes", settings, given)
