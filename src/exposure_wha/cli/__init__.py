"""The `exposure-wha` command line.

`_commands` has each command. The modules beside it hold what the commands share.
"""

import io
import sys
from collections.abc import Sequence

import click

from .. import KERNELS, __version__
from ._commands.apply import apply
from ._commands.demo import demo
from ._commands.export import export
from ._commands.gimp import gimp
from ._commands.match import match
from ._commands.panorama import panorama
from ._commands.stack import stack
from ._commands.tiles import tiles
from ._report import EXIT_INTERRUPTED
from ._signals import Stopped, StopSignals


@click.group(
    commands=[match, apply, export, stack, panorama, tiles, gimp, demo],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  exposure-wha demo
  exposure-wha match dark.jpg --reference good.jpg --output fixed.jpg
  exposure-wha stack cells.tif --output corrected.tif
  exposure-wha panorama views/ --output wide.jpg --crop

\b
Exit codes: 0 done, 1 failed, 2 wrong usage, 3 some files of a batch failed, 130 interrupted.""",
)
@click.version_option(__version__, message=f"exposure-wha %(version)s ({KERNELS} kernels)")
def cli() -> None:
    """Match the exposure of images by weighted histogram averaging (WHA)."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit."""
    _escape_unencodable_output()
    stop_signals = StopSignals()
    try:
        # The commands expand wildcards themselves, the same way on every system.
        exit_code = cli.main(
            arguments, "exposure-wha", standalone_mode=False, windows_expand_args=False
        )
    except click.ClickException as error:
        error.show()
        exit_code = error.exit_code
    except (click.Abort, Stopped):
        stop_signals.ignore_once_released()
        _report_interruption()
        exit_code = EXIT_INTERRUPTED
    finally:
        stop_signals.release()
    sys.exit(exit_code or 0)


def _escape_unencodable_output() -> None:
    """Print a file's name with escapes, and not fail, if the terminal lacks its characters."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _report_interruption() -> None:
    try:
        click.echo("Interrupted. No unfinished file was left.", err=True)
    except OSError:  # The terminal is gone, and a last flush would change the exit code.
        sys.stderr = io.StringIO()
