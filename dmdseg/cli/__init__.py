"""The `dmdseg` command. Nothing numerical is imported until a command runs."""

import io
import os
import sys

import click

from dmdseg import __version__
from dmdseg.cli.fit import fit
from dmdseg.cli.modes import modes
from dmdseg.cli.segment import segment
from dmdseg.cli.series import series
from dmdseg.cli.summary import summary
from dmdseg.errors import one_line
from dmdseg.runtime.process import DEBUG_VARIABLE, take_over


@click.group(
    commands=[segment, summary, modes, fit, series],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="dmdseg")
def command() -> None:
    """Split micrographs into regions by their lattice: grains, twins, phases, amorphous areas, vacuum.

    \b
    Example:
      dmdseg segment image.tif
    """


def main() -> None:
    take_over()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        # On Windows, Click would expand "Si [110].tif" as a pattern.
        command(prog_name="dmdseg", windows_expand_args=False)
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        click.echo(f"error: {one_line(error)}", err=True)
        sys.exit(1)
