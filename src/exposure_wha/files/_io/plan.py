"""Every path that a command will read, replace or delete, checked before any work.

Nothing is replaced or deleted without `overwrite`. Even with it, the only thing that may
replace a file that the command reads is that file's own result.
"""

import os
import warnings
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

from .._codecs.zarr.folder import is_store
from .._identity import enclosing_folders, file_identity, is_same_file, name_key
from .._metadata.geo.sidecars import plan_sidecar_changes, shared_sidecars_of, sidecars_of
from .._picture import FileProblem, Note
from .read import FileSet, ome_document


class _Input(NamedTuple):
    """A file or a Zarr store that the command reads."""

    path: Path
    # What it is to the command, for a message: "the reference".
    role: str


class _Output(NamedTuple):
    """A path that the command creates, replaces or deletes."""

    path: Path
    # What is written there, for a message: "the result of a.tif".
    description: str
    # The input that it is the result of, and so may replace.
    own_input: Path | None = None
    # The image that it lies beside, if it is a sidecar.
    sidecar_of: Path | None = None
    # A sidecar's content, or None if it is deleted.
    content: bytes | None = None

    @property
    def is_in_place(self) -> bool:
        return self.own_input is not None and is_same_file(self.own_input, self.path)


class Plan:
    """The paths of one command. Tell it what the command reads and writes, then call `check`.

    With `skip_existing`, an output that exists is taken to be done, and left alone.
    """

    def __init__(self, *, overwrite: bool = False, skip_existing: bool = False) -> None:
        self._overwrite = overwrite
        self._skip_existing = skip_existing
        # These three know a file by its `file_identity`.
        self._inputs: dict[Hashable, _Input] = {}
        self._times_read: Counter[Hashable] = Counter()
        self._never_replaced: set[Hashable] = set()

        self._outputs: list[_Output] = []
        self._skipped_outputs: list[_Output] = []

    def reads(self, path: Path, role: str) -> None:
        """Add an input. Its `role` is for a message, such as "the mapping"."""
        self._inputs.setdefault(file_identity(path), _Input(path, role))

    def reads_images(self, files: FileSet, role: str) -> None:
        """Add an image file or an OME set, with its sidecars and the file that describes it."""
        for member in files.members:
            self.reads(member, role)
            self._times_read[file_identity(member)] += 1

        first = files.named[0]
        for sidecar in sidecars_of(first).values():
            self.reads(sidecar, f"a sidecar of {first}")
        document = ome_document(first)
        if document is not None:
            self.reads(document.master, f"the file that describes {first}")

    def keeps(self, path: Path) -> None:
        """Mark an input that not even its own result may replace."""
        self._never_replaced.add(file_identity(path))

    def writes(self, path: Path, what: object, own_input: Path | None = None) -> None:
        """Add an output that is no image, such as a mapping or a chart."""
        output = _Output(path, str(what), own_input)
        if self.skips(path):
            self._skip(output)
        else:
            self._outputs.append(output)

    def writes_image(self, path: Path, what: object, sidecars_from: Path | None = None) -> None:
        """Add an image that is no one file's result, such as a panorama or a frame of a stack."""
        self._add_image(_Output(path, str(what)), [], sidecars_from)

    def writes_result(self, files: FileSet, path: Path, format_name: str | None) -> None:
        """Add the result of a file. Without a format, an OME set becomes the same files."""
        first = files.named[0]
        others = [member for member in files.members if member != first]
        if others and format_name:
            # One file for the whole set is no member's own result, so it may replace none.
            merged = _Output(path, f"the result of {first} and {len(others)} more file(s)")
            self._add_image(merged, [], sidecars_from=first)
            return

        result = _Output(path, f"the result of {first}", own_input=first)
        rest_of_set = []
        for member in others:
            member_path = path.with_name(member.name)
            rest_of_set.append(_Output(member_path, f"the result of {member}", own_input=member))
        self._add_image(result, rest_of_set, sidecars_from=first)

    def skips(self, path: Path) -> bool:
        """Tell whether an output is left alone. A file appears only once it is complete."""
        return self._skip_existing and os.path.lexists(path)

    def is_read_twice(self, path: Path) -> bool:
        """Tell whether an image of a batch is also its reference or its mask."""
        return self._times_read[file_identity(path)] > 1

    def _add_image(
        self, image: _Output, rest_of_set: list[_Output], sidecars_from: Path | None
    ) -> None:
        """Add an image with the other files of its OME set and its sidecars, or skip them all."""
        if self.skips(image.path):
            self._skip(image, *rest_of_set)
            return
        self._outputs += [image, *rest_of_set]
        self._outputs += _sidecar_outputs(image, sidecars_from)

    def _skip(self, existing: _Output, *rest_of_set: _Output) -> None:
        """Leave out an output that exists, with its set. Give a note if the set is incomplete."""
        self._skipped_outputs += [existing, *rest_of_set]
        for output in rest_of_set:
            if not os.path.lexists(output.path):
                note = f"{existing.path} is skipped, though {output.path} of its set does not exist"
                warnings.warn(Note(note), stacklevel=4)
                return

    def check(self, advice: str = "") -> None:
        """Raise a ValueError for the first output that must not be written.

        The `advice` ends the message on an output that exists.
        """
        all_outputs = [*self._outputs, *self._skipped_outputs]
        _refuse_clashes(all_outputs)
        for output in all_outputs:
            _refuse_ordinary_folder(output)
            if os.path.lexists(output.path) and not self._may_replace_own_input(output):
                self._refuse_replacing_an_input(output)
                self._refuse_writing_inside_an_input(output)
                self._refuse_deleting_an_input(output)
        self._refuse_resuming_in_place()
        if not self._overwrite:
            self._refuse_existing(advice)

    def _may_replace_own_input(self, output: _Output) -> bool:
        return output.is_in_place and file_identity(output.path) not in self._never_replaced

    def _refuse_replacing_an_input(self, output: _Output) -> None:
        replaced = self._inputs.get(file_identity(output.path))
        if replaced is not None:
            raise FileProblem(
                f"{output.path} is {replaced.role}, so {output.description} cannot replace it, "
                "even with --overwrite; name another output"
            )

    def _refuse_writing_inside_an_input(self, output: _Output) -> None:
        """Refuse to replace a file within a Zarr store that is read."""
        for folder in enclosing_folders(output.path):
            store = self._inputs.get(file_identity(folder))
            if store is not None:
                raise FileProblem(
                    f"{output.path} is part of {store.path}, which is {store.role}; "
                    "name another output"
                )

    def _refuse_deleting_an_input(self, output: _Output) -> None:
        """Refuse to replace a Zarr store that has an input within it."""
        if not is_store(output.path):
            return
        store = file_identity(output.path)
        for path, role in self._inputs.values():
            if any(file_identity(folder) == store for folder in enclosing_folders(path)):
                raise FileProblem(
                    f"{output.path} holds {path}, which is {role}, and all else in it "
                    "would be deleted; name another output"
                )

    def _refuse_resuming_in_place(self) -> None:
        """Refuse a run that would skip everything, since in place every output exists."""
        if not self._outputs and any(output.is_in_place for output in self._skipped_outputs):
            raise FileProblem(
                "in place, --skip-existing cannot tell which files are done; name those that "
                "are left, with --overwrite"
            )

    def _refuse_existing(self, advice: str) -> None:
        for output in self._outputs:
            if not os.path.lexists(output.path):
                continue
            if output.sidecar_of:
                raise FileProblem(
                    f"{output.path} exists, and writing {output.sidecar_of} would replace or "
                    "delete it; remove it, or pass --overwrite"
                )
            raise FileProblem(f"{output.path} exists; pass --overwrite to replace it{advice}")


def _sidecar_outputs(image: _Output, sidecars_from: Path | None) -> list[_Output]:
    """Return the files beside an image that writing it creates, replaces or deletes."""
    # GDAL looks for nothing beside a folder, so a Zarr store neither gives nor gets sidecars.
    writes_store = image.path.suffix.lower() == ".zarr"
    if sidecars_from is None or writes_store or is_store(sidecars_from):
        changes = plan_sidecar_changes(image.path, {})
    else:
        changes = plan_sidecar_changes(image.path, shared_sidecars_of(sidecars_from))

    # A name that is deleted and then written counts once, as written.
    outputs_by_name = {}
    for path in [*changes.deleted, *changes.written]:
        outputs_by_name[name_key(path)] = _Output(
            path,
            f"a sidecar of {image.path}",
            own_input=path if image.is_in_place else None,
            sidecar_of=image.path,
            content=changes.written.get(path),
        )
    return list(outputs_by_name.values())


def _refuse_ordinary_folder(output: _Output) -> None:
    if os.path.isdir(output.path) and not is_store(output.path):
        raise FileProblem(
            f"{output.path} is a folder, so {output.description} cannot be written there"
        )


def _refuse_clashes(outputs: list[_Output]) -> None:
    """Refuse two outputs at one path, unless they are sidecars with the same content."""
    first_by_name: dict[str, _Output] = {}
    for output in outputs:
        first = first_by_name.setdefault(name_key(output.path), output)
        if first is output:
            continue
        are_sidecars = first.sidecar_of is not None and output.sidecar_of is not None
        if are_sidecars and first.content == output.content:
            continue
        raise FileProblem(
            f"{first.description} and {output.description} would both be written to {output.path}"
        )
