"""Works out the path and the format of each output, from the one name that the user gave."""

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import files
from ._report import usage_error


class Target(NamedTuple):
    """Where an image is to be written, and how."""

    path: Path
    # None for the format that the input has.
    format_name: str | None


def means_folder(output: str, n_inputs: int, suffixes: Collection[str]) -> bool:
    """Tell whether the user means a folder, or one file with one of these suffixes.

    A name that can be neither is refused.
    """
    suffix = Path(output).suffix.lower()
    is_zarr_store = suffix == ".zarr" and suffix in suffixes
    looks_like_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    if looks_like_folder and not is_zarr_store:
        return True
    if suffix in suffixes:
        if n_inputs > 1:
            raise usage_error(f"{n_inputs} files cannot all go to {output}; name a folder")
        return False
    # "out.psd" is meant as a file, whereas "take.2" can be a folder.
    has_unknown_suffix = suffix.removeprefix(".")[:1].isalpha()
    if os.path.exists(output) or (n_inputs == 1 and has_unknown_suffix):
        known = ", ".join(sorted(suffixes))
        raise usage_error(f"{output} is no folder, and does not end in {known}")
    return True


def image_targets(relative_paths: Sequence[Path], output: str, suffix: str | None) -> list[Target]:
    """Return the target of each input, given the path that it would have within a folder.

    `suffix` is the value of --format.
    """
    chosen_format = files.FORMATS[f".{suffix}"] if suffix else None
    if not means_folder(output, len(relative_paths), files.FORMATS):
        named_format = files.format_for(Path(output))
        if chosen_format not in (None, named_format):
            raise usage_error(
                f"--format is {suffix}, but {output} names a {named_format} file; pass only one"
            )
        return [Target(Path(output), named_format)]

    if suffix:
        relative_paths = [path.with_suffix(f".{suffix}") for path in relative_paths]
    return [Target(Path(output, path), chosen_format) for path in relative_paths]


def targets_in_folder(
    inputs: Iterable[Path], folder: str | Path, suffix: str | None
) -> list[Target]:
    """Return a target of the same name for each input, directly within a folder."""
    names = [Path(path.name) for path in inputs]
    # An empty name is the current folder. With only a slash added, it would be the root.
    return image_targets(names, f"{folder or os.curdir}/", suffix)


def side_output_paths(
    relative_paths: Sequence[Path], output: str | None, suffixes: Sequence[str]
) -> list[Path | None]:
    """Return where each input's mapping or plot goes. In a folder, it gets the first suffix."""
    if output is None:
        return [None] * len(relative_paths)
    if not means_folder(output, len(relative_paths), suffixes):
        return [Path(output)]
    default_suffix = suffixes[0]
    return [Path(output, path.with_suffix(default_suffix)) for path in relative_paths]


def with_parent_created(path: Path) -> Path:
    """Create the folders that a path lies in, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
