"""Settles every output's name before any work, so that a clash costs nothing."""

import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from .. import files
from ._report import about, plain, say


def refuse(message: str) -> click.UsageError:
    return click.UsageError(plain(message))


def find_inputs(names: Sequence[str]) -> list[Path]:
    with about(names[0]):
        found, skipped = files.expand(names)
    if skipped:
        shown = ", ".join(path.name for path in skipped[:3]) + ", ..." * (len(skipped) > 3)
        say(f"Note: passed over {len(skipped)} file(s) in other formats: {shown}")
    if not found:
        raise refuse(f"there is no JPEG, PNG, TIFF or WebP file in {', '.join(names)}")
    return found


def is_folder(output: str, inputs: Sequence[Path], suffixes: Iterable[str]) -> bool:
    """Tell whether the user means a folder, or one file with one of these suffixes."""
    suffix = Path(output).suffix
    if os.path.isdir(output) or output.endswith(("/", os.sep)):
        return True
    if suffix.lower() in suffixes:
        if len(inputs) > 1:
            raise refuse(f"{len(inputs)} files cannot all go to {output}; name a folder")
        return False
    if os.path.exists(output) or (len(inputs) == 1 and suffix[1:2].isalpha()):
        raise refuse(f"{output} is no folder, and does not end in {', '.join(sorted(suffixes))}")
    return True


def image_targets(
    inputs: Sequence[Path], output: str, suffix: str | None
) -> list[tuple[Path, str | None]]:
    """Return each input's output and its format; None is the format that the input has."""
    chosen = files.FORMATS[f".{suffix}"] if suffix else None
    if is_folder(output, inputs, files.FORMATS):
        return [(Path(output, f"{p.stem}.{suffix}" if suffix else p.name), chosen) for p in inputs]
    named = files.format_for(Path(output))
    if chosen not in (None, named):
        raise refuse(f"--format is {suffix}, but {output} names a {named} file; pass only one")
    return [(Path(output), named)]


def side_targets(
    inputs: Sequence[Path], output: str | None, suffixes: Sequence[str]
) -> list[Path | None]:
    """Return where each input's mapping or plot goes."""
    if output is None:
        return [None] * len(inputs)
    if is_folder(output, inputs, suffixes):
        return [Path(output, path.stem + suffixes[0]) for path in inputs]
    return [Path(output)]


def _identity(path: Path) -> str:
    # Many file systems ignore case, and how an accent is composed.
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def check_targets(targets: Iterable[tuple[object, Path | None]], overwrite: bool) -> None:
    """Refuse (source, target) pairs that would write one file twice or replace one."""
    taken: dict[str, object] = {}
    for source, target in targets:
        if target is None:
            continue
        if (key := _identity(target)) in taken:
            raise refuse(f"{taken[key]} and {source} would both be written to {target}")
        taken[key] = source
        if os.path.isdir(target):
            raise refuse(f"{target} is a folder, so {source} cannot be written there")
        if os.path.lexists(target) and not overwrite:
            raise refuse(f"{target} exists; pass --overwrite to replace it")


def make_room(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
