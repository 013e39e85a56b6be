"""The `exposure-wha` command. Commands import codecs only when they run, so help is quick."""

import io
import signal
import sys
from collections.abc import Sequence
from typing import Any

import click

from .. import KERNELS, __version__
from ._demo import demo
from ._gimp import gimp
from ._match import apply, export, match
from ._panorama import panorama
from ._report import INTERRUPTED
from ._stack import stack
from ._tiles import tiles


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


class _Stopped(BaseException):
    """As Ctrl-C, but click does not answer it by printing, which fails without a terminal."""


def _is_stopping() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, _Stopped):
        error = error.__context__
    return error is not None


def _stop(number: int, frame: object) -> None:
    # A closing terminal sends SIGHUP twice, and people press Ctrl-C twice. The second signal
    # would cut the cleaning up short.
    if not _is_stopping():
        raise _Stopped


def _ignore(number: int, frame: object) -> None:
    """Unlike SIG_IGN, this is not handed on to other programs."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # So that being told to stop in any way removes unfinished files.
    old_handlers: dict[int, Any] = {}
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # Under nohup, go on.
            old_handlers[number] = signal.signal(number, _stop)
    try:
        # The commands expand wildcards themselves, the same way on every system.
        code = cli.main(arguments, "exposure-wha", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except (click.Abort, _Stopped):
        # The process is ending. A late signal would only change its exit code.
        for number in old_handlers.keys() - {signal.SIGINT}:
            old_handlers[number] = _ignore
        try:
            click.echo("Interrupted. No unfinished file was left.", err=True)
        except OSError:  # The terminal is gone, and a last flush would change the exit code.
            sys.stderr = io.StringIO()
        code = INTERRUPTED
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)
    sys.exit(code or 0)
