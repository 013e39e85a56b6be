"""What the commands tell the user: progress, notes, and errors without tracebacks."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import click

FAILED, PARTLY_FAILED, INTERRUPTED = 1, 3, 130

Job = TypeVar("Job")

# The library's advice, in the words of the command line.
_ADVICE = {
    r"\b(max_gain|luminance_only|cross_channel|reference_mask)\b(?![./\\]|=True)": lambda found: (
        "--" + found[0].replace("_", "-")
    ),
    r"pass a float dtype( or out)?": lambda found: "pass --dtype float32",
    r", for example with rescale_reference": lambda found: " (see --scale)",
    r" \(shape .*?channel_axis=-1\)|, and its channel_axis": lambda found: "",
}


def _in_options(message: object) -> str:
    text = str(message)
    for pattern, replacement in _ADVICE.items():
        text = re.sub(pattern, replacement, text)
    return text


def plain(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], str(text))


def say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(plain(text), file=sys.stderr)


def say_lost(path: Path, lost: Iterable[str]) -> None:
    if lost := list(lost):
        say(f"Note: {path} does not keep: {', '.join(lost)}")


def _say_once(text: str) -> None:
    context = click.get_current_context(silent=True)
    said = context.meta.setdefault("said", set()) if context else set()
    if text not in said:
        said.add(text)
        say(text)


@contextmanager
def _relaying_warnings(subject: object) -> Iterator[None]:
    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        from ..files import Note

        text = " ".join(_in_options(message).split())
        _say_once(f"Note: {text}" if isinstance(message, Note) else f"Warning: {subject}: {text}")

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Report a problem with a file, or a warning, as one line that begins with its name."""
    try:
        with _relaying_warnings(subject):
            yield
    except OSError as error:
        name = error.filename if isinstance(error.filename, str | Path) else subject
        raise click.ClickException(plain(f"{name}: {error.strerror or error}")) from None
    except MemoryError:
        raise click.ClickException(plain(f"{subject}: there is not enough memory")) from None
    except (ValueError, ImportError) as error:
        is_named = str(error).startswith(f"{subject} ")
        text = error if is_named else f"{subject}: {_in_options(error)}"
        raise click.ClickException(plain(text)) from None


def progress_bar(unit: str, total: int | None = None) -> Any:
    """Return a bar that shows only on a terminal, and only once the work has taken a while."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, disable=None, delay=0.5, leave=False)


@contextmanager
def progress_callback(unit: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bar(unit) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def _file_number(path: Path) -> int | None:
    """Return the number that the disk knows a file by, which replacing it changes."""
    with suppress(OSError):
        return path.stat().st_ino
    return None


def _say_where_it_stopped(paths: list[Path], n_done: int) -> None:
    """In place, nothing else tells which files are done."""
    with suppress(OSError):  # The terminal may be gone.
        if n_done == len(paths):
            say("Note: stopped when every file had been replaced")
        elif n_done:
            say(f"Note: stopped at {paths[n_done]}, after {n_done} of {len(paths)} files")


def run_batch(work: Callable[[Job], None], jobs: Mapping[Job, Path]) -> None:
    """Do every job, though some may fail, and exit with a code that says if any did.

    `jobs` has the file that each one works on.
    """
    failures = 0
    with progress_bar("file", len(jobs)) as bar:
        for number, (job, path) in enumerate(jobs.items()):
            before = _file_number(path)
            try:
                work(job)
            except click.ClickException as error:
                say(f"Error: {error.message}")
                failures += 1
            except BaseException:
                # A file is done once it is replaced, though its plot may still be unwritten.
                is_replaced = _file_number(path) != before
                _say_where_it_stopped(list(jobs.values()), n_done=number + is_replaced)
                raise
            bar.update()
    if failures and len(jobs) > 1:
        say(f"{failures} of {len(jobs)} files failed.")
    if failures:
        raise click.exceptions.Exit(FAILED if failures == len(jobs) else PARTLY_FAILED)
