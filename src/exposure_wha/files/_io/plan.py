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
from .._identity import folders_around, identity, name_key
from .._metadata.geo.sidecars import changes_beside, shared_sidecars_of, sidecars_of
from .._picture import FileProblem, Note
from .read import FileSet, ome_document


class _Input(NamedTuple):
    path: Path
    role: str


class _Output(NamedTuple):
    path: Path
    # What is written there, for a message.
    what: str
    # The input that it is the result of, and so may replace.
    own_input: Path | None = None
    # The image that it lies beside, if it is a sidecar.
    image: Path | None = None
    # A sidecar's content. Two images may share one that is the same for both.
    content: bytes | None = None

    @property
    def is_in_place(self) -> bool:
        return self.own_input is not None and identity(self.own_input) == identity(self.path)


class Plan:
    """Tell it what a command reads and writes, then call `check`.

    With `skip_existing`, an output that exists is taken to be done, and left alone.
    """

    def __init__(self, *, overwrite: bool = False, skip_existing: bool = False) -> None:
        self._overwrite, self._skip_existing = overwrite, skip_existing
        self._inputs: dict[Hashable, _Input] = {}
        self._readers: Counter[Hashable] = Counter()
        self._kept: set[Hashable] = set()
        self._outputs: list[_Output] = []
        self._skipped: list[_Output] = []

    def reads(self, path: Path, role: str) -> None:
        """Add an input. Its `role` is for a message, such as "the mapping"."""
        self._inputs.setdefault(identity(path), _Input(path, role))

    def reads_images(self, files: FileSet, role: str) -> None:
        """Add an image file or an OME set, with its sidecars and the file that describes it."""
        for member in files.members:
            self.reads(member, role)
            self._readers[identity(member)] += 1
        first = files.named[0]
        for sidecar in sidecars_of(first).values():
            self.reads(sidecar, f"a sidecar of {first}")
        if document := ome_document(first):
            self.reads(document.master, f"the file that describes {first}")

    def keeps(self, path: Path) -> None:
        """Mark an input that not even its own result may replace."""
        self._kept.add(identity(path))

    def writes(self, path: Path, what: object, own_input: Path | None = None) -> None:
        """Add an output that is no image, such as a mapping or a chart."""
        self._add([_Output(path, str(what), own_input)])

    def writes_image(self, path: Path, what: object, sidecars_from: Path | None = None) -> None:
        """Add an image that is no one file's result, such as a panorama or a frame of a stack."""
        self._add([_Output(path, str(what))], sidecars_from, is_image=True)

    def writes_result(self, files: FileSet, path: Path, format_name: str | None) -> None:
        """Add the result of a file. Without a format, an OME set becomes the same files."""
        first = files.named[0]
        others = [member for member in files.members if member != first]
        if others and format_name:
            outputs = [_Output(path, f"the result of {first} and {len(others)} more file(s)")]
        else:
            outputs = [_Output(path, f"the result of {first}", first)]
            outputs += [_Output(path.with_name(x.name), f"the result of {x}", x) for x in others]
        self._add(outputs, first, is_image=True)

    def skips(self, path: Path) -> bool:
        # A file appears only once it is complete, so one that exists is done.
        return self._skip_existing and os.path.lexists(path)

    def is_read_twice(self, path: Path) -> bool:
        """Tell an image of a batch that is also its reference or its mask."""
        return self._readers[identity(path)] > 1

    def _add(
        self, outputs: list[_Output], sidecars_from: Path | None = None, is_image: bool = False
    ) -> None:
        if self.skips(outputs[0].path):
            self._skipped += outputs
            if absent := [x.path for x in outputs if not os.path.lexists(x.path)]:
                note = f"{outputs[0].path} is skipped, though {absent[0]} of its set does not exist"
                warnings.warn(Note(note), stacklevel=3)
            return
        self._outputs += outputs
        if is_image:
            self._outputs += _sidecars(outputs[0], sidecars_from)

    def check(self, advice: str = "") -> None:
        """Raise a ValueError for the first output that must not be written.

        The `advice` ends the message on an output that exists.
        """
        everything = [*self._outputs, *self._skipped]
        _refuse_clashes(everything)
        for output in everything:
            if os.path.isdir(output.path) and not is_store(output.path):
                raise FileProblem(
                    f"{output.path} is a folder, so {output.what} cannot be written there"
                )
            may_replace = output.is_in_place and identity(output.path) not in self._kept
            if os.path.lexists(output.path) and not may_replace:
                self._refuse_harm_to_inputs(output)
        if not self._outputs and any(output.is_in_place for output in self._skipped):
            raise FileProblem(
                "in place, --skip-existing cannot tell which files are done; name those that "
                "are left, with --overwrite"
            )
        if not self._overwrite:
            self._refuse_existing(advice)

    def _refuse_harm_to_inputs(self, output: _Output) -> None:
        path = output.path
        if harmed := self._inputs.get(identity(path)):
            raise FileProblem(
                f"{path} is {harmed.role}, so {output.what} cannot replace it, even with "
                "--overwrite; name another output"
            )
        for folder in folders_around(path):
            if around := self._inputs.get(identity(folder)):
                raise FileProblem(
                    f"{path} is part of {around.path}, which is {around.role}; name another output"
                )
        if not is_store(path):
            return
        store = identity(path)
        for harmed in self._inputs.values():
            if store in map(identity, folders_around(harmed.path)):
                raise FileProblem(
                    f"{path} holds {harmed.path}, which is {harmed.role}, and all else in it "
                    "would be deleted; name another output"
                )

    def _refuse_existing(self, advice: str) -> None:
        for output in self._outputs:
            if not os.path.lexists(output.path):
                continue
            if output.image:
                raise FileProblem(
                    f"{output.path} exists, and writing {output.image} would replace or delete "
                    "it; remove it, or pass --overwrite"
                )
            raise FileProblem(f"{output.path} exists; pass --overwrite to replace it{advice}")


def _sidecars(image: _Output, source: Path | None) -> list[_Output]:
    """Return the files beside an image that writing it creates, replaces or deletes."""
    if image.path.suffix.lower() == ".zarr" or (source and is_store(source)):
        source = None  # GDAL looks for nothing beside a folder.
    changes = changes_beside(image.path, shared_sidecars_of(source) if source else {})
    outputs = {}
    for path in [*changes.deleted, *changes.written]:
        own_input = path if image.is_in_place else None
        content = changes.written.get(path)
        what = f"a sidecar of {image.path}"
        outputs[name_key(path)] = _Output(path, what, own_input, image.path, content)
    return list(outputs.values())


def _refuse_clashes(outputs: list[_Output]) -> None:
    taken: dict[str, _Output] = {}
    for output in outputs:
        other = taken.setdefault(name_key(output.path), output)
        is_shared_sidecar = output.image and other.image and output.content == other.content
        if other is not output and not is_shared_sidecar:
            raise FileProblem(
                f"{other.what} and {output.what} would both be written to {output.path}"
            )
