"""What the commands tell the user: progress, notes, and errors without tracebacks.

Every start of the program imports this, so it imports tqdm and `files` only when it needs them.
"""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

EXIT_FAILED = 1
EXIT_PARTLY_FAILED = 3
EXIT_INTERRUPTED = 130

# A bar shows once the work has taken this many seconds. Sooner, it would flash by on every quick
# command. Later, a slow one would seem to hang.
_PROGRESS_DELAY_SECONDS = 0.5

_CONTROL_CHARACTER = r"[\x00-\x1f\x7f-\x9f]"
# An argument of the library that is also an option, unless it is part of a path or of a call.
_ARGUMENT_NAME = r"\b(max_gain|luminance_only|cross_channel|reference_mask)\b(?![./\\]|=True)"
# Patterns of the library's other advice, and what the command line says instead.
_REWORDED_ADVICE = {
    r"pass a float dtype( or out)?": "pass --dtype float32",
    r", for example with rescale_reference": " (see --scale)",
    r" \(shape .*?channel_axis=-1\)|, and its channel_axis": "",
}


def option_name(argument_name: str) -> str:
    """Return such as "--max-gain" for "max_gain"."""
    return "--" + argument_name.replace("_", "-")


def escape_controls(text: object) -> str:
    """Return a text with its control characters spelled out, since a terminal would obey them."""

    def spelled_out(found: re.Match[str]) -> str:
        return ascii(found.group()).strip("'")

    return re.sub(_CONTROL_CHARACTER, spelled_out, str(text))


def usage_error(message: str) -> click.UsageError:
    """Return the error to raise for a command line that cannot be carried out as it is."""
    return click.UsageError(escape_controls(message))


def require_at_most_one(**options: object) -> None:
    """Refuse a command line that has more than one of these options."""
    given = [option_name(name) for name, value in options.items() if value]
    if len(given) > 1:
        raise usage_error(f"pass {given[0]} or {given[1]}, not both")


def print_message(text: str) -> None:
    """Print a line on standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(escape_controls(text), file=sys.stderr)


def note_losses(path: Path, lost: Iterable[str]) -> None:
    """Tell the user what a written file lacks of its input, if anything."""
    names = list(lost)
    if names:
        print_message(f"Note: {path} does not keep: {', '.join(names)}")


@contextmanager
def reporting_on(subject: object) -> Iterator[None]:
    """Report an error or a warning as one line that begins with its subject, such as a file.

    It also serves as a decorator, for a function that is called later.
    """
    try:
        with _printing_warnings(subject):
            yield
    except OSError as error:
        name = error.filename if isinstance(error.filename, str | Path) else subject
        raise _failure(f"{name}: {error.strerror or error}") from None
    except MemoryError:
        raise _failure(f"{subject}: there is not enough memory") from None
    except (ValueError, ImportError) as error:
        names_the_subject = str(error).startswith(f"{subject} ")
        if names_the_subject:
            raise _failure(str(error)) from None
        raise _failure(f"{subject}: {_in_terms_of_options(error)}") from None


def _failure(message: str) -> click.ClickException:
    return click.ClickException(escape_controls(message))


def _in_terms_of_options(message: object) -> str:
    """Return a message of the library, with the command line's options for its arguments."""
    text = re.sub(_ARGUMENT_NAME, lambda found: option_name(found.group()), str(message))
    for pattern, replacement in _REWORDED_ADVICE.items():
        text = re.sub(pattern, replacement, text)
    return text


@contextmanager
def _printing_warnings(subject: object) -> Iterator[None]:
    """Print each different warning once, on one line, without its place in the code."""

    def show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
        from ..files import Note

        text = " ".join(_in_terms_of_options(message).split())
        if isinstance(message, Note):
            _print_once(f"Note: {text}")
        else:
            _print_once(f"Warning: {subject}: {text}")

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show_warning
        yield


def _print_once(text: str) -> None:
    """Print a message unless the running command has already printed it."""
    context = click.get_current_context(silent=True)
    if context is not None:
        printed = context.meta.setdefault("printed_messages", set())
        if text in printed:
            return
        printed.add(text)
    print_message(text)


def progress_bar(unit: str, total: int | None = None) -> Any:
    """Return a bar that shows only on a terminal, and only once the work has taken a while."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, disable=None, delay=_PROGRESS_DELAY_SECONDS, leave=False)


@contextmanager
def progress_callback(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that moves a bar, to pass to the library as `progress`."""
    with progress_bar(unit) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress
