"""Sidecars: the files beside a raster that give its place on the map, its nodata and its mask."""

import glob
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...._formats.atomic import replacing
from ..._identity import name_key
from ..._picture import FileProblem, Note, Picture
from .metadata import (
    STATISTICS,
    has_statistics,
    updated_aux_xml,
    with_declared_scale_and_nodata,
    without_statistics,
)

# The kinds of sidecar, which are the keys of `Picture.sidecars`. Each is its own ending, except
# the world file, whose ending depends on the image's.
WORLD = "world"
PROJECTION = ".prj"
AUX = ".aux.xml"
MASK = ".msk"
OVERVIEWS = ".ovr"
# A satellite's camera model, in two formats.
_RPB = ".RPB"
_RPC = "_RPC.TXT"
# A satellite's record of the acquisition.
_IMD = ".IMD"

# a.tif.msk serves a.tif alone, but a.prj also serves a.png and a.shp.
_NAMED_BY_WHOLE_NAME = (AUX, MASK, OVERVIEWS)
_NAMED_BY_STEM = (WORLD, PROJECTION, _RPB, _RPC, _IMD)

_WORLD_ENDING_FOR_ANY_FORMAT = ".wld"
_WORLD_ENDINGS = (
    *(".tfw", ".tifw", ".tiffw", ".jgw", ".jpgw", ".jpegw", ".pgw", ".pngw"),
    *(".bpw", ".gfw", ".j2w", ".wpw", _WORLD_ENDING_FOR_ANY_FORMAT),
)
_OTHER_ENDINGS = [kind for kind in (*_NAMED_BY_WHOLE_NAME, *_NAMED_BY_STEM) if kind != WORLD]
_ALL_ENDINGS = (*_WORLD_ENDINGS, *_OTHER_ENDINGS)

_OTHER_SPELLING = {".tif": ".tiff", ".tiff": ".tif", ".jpg": ".jpeg", ".jpeg": ".jpg"}
# Mappings, charts and notes that may lie beside a result, under its stem.
_NEVER_ON_A_MAP = {".json", ".cube", ".curves", ".pdf", ".svg", ".txt", ".xml", ".xmp"}


def is_sidecar(path: Path) -> bool:
    """Tell a file that only ever serves an image. Masks and overviews are TIFFs inside."""
    name = path.name.lower()
    return any(name.endswith(ending.lower()) for ending in _ALL_ENDINGS)


def _candidates(image: Path) -> dict[str, list[Path]]:
    """Return the paths that each kind may have, in the order in which GDAL tries them."""
    candidates: dict[str, list[Path]] = {}
    for kind in _NAMED_BY_STEM:
        endings = _world_endings_for(image) if kind == WORLD else [kind]
        candidates[kind] = []
        for ending in endings:
            candidates[kind].append(image.with_name(image.stem + ending))
            candidates[kind].append(image.with_name(image.stem + ending.swapcase()))
    for kind in _NAMED_BY_WHOLE_NAME:
        candidates[kind] = [image.with_name(image.name + ending) for ending in (kind, kind.upper())]
    return candidates


def _world_endings_for(image: Path) -> list[str]:
    """Return the endings of an image's world file: for a.tif, .tfw, .tifw and .wld."""
    suffix = image.suffix.lower()
    if not suffix:
        return [_WORLD_ENDING_FOR_ANY_FORMAT]
    dot_and_first_letter = suffix[:2]
    last_letter = suffix[-1]
    return [f"{dot_and_first_letter}{last_letter}w", f"{suffix}w", _WORLD_ENDING_FOR_ANY_FORMAT]


def _existing(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.is_file()]


def sidecars_of(path: Path) -> dict[str, Path]:
    """Return the file of each kind that GDAL would read for the image at this path."""
    sidecars = {}
    for kind, candidates in _candidates(path).items():
        present = _existing(candidates)
        if present:
            sidecars[kind] = present[0]
    return sidecars


def shared_sidecars_of(path: Path) -> dict[str, bytes]:
    """Return the content of the sidecars that go by an image's stem, which a result repeats."""
    sidecars = sidecars_of(path)
    return {kind: file.read_bytes() for kind, file in sidecars.items() if kind in _NAMED_BY_STEM}


def with_sidecars(picture: Picture, sidecars: dict[str, Path]) -> Picture:
    """Give a picture the content of these sidecars, less what describes only its old values.

    A mask stays as its file's bytes. The readers decode it, through GDAL.
    """
    contents = {kind: file.read_bytes() for kind, file in sidecars.items() if kind != OVERVIEWS}
    aux_xml = contents.pop(AUX, b"").strip()
    if aux_xml:
        if has_statistics(aux_xml):
            picture = replace(picture, lost=(*picture.lost, STATISTICS))
        still_true = without_statistics(aux_xml)
        if still_true:
            picture = with_declared_scale_and_nodata(picture, still_true)
            contents[AUX] = still_true
    return replace(picture, sidecars=contents)


def kept_by_sidecars(picture: Picture, keeps_scale: bool) -> set[str]:
    """Return what a format would lose of a picture, were it not for the sidecars."""
    aux_xml = picture.sidecars.get(AUX, b"")
    kept = set()
    if MASK in picture.sidecars:
        kept.add("the mask")
    if b"<NoDataValue" in aux_xml:
        kept.add("the nodata tag")
    if keeps_scale and (b"<Scale" in aux_xml or b"<Offset" in aux_xml):
        kept.add("the declared scale and offset")
    return kept


class SidecarChanges(NamedTuple):
    """What happens beside an image when it is written. The deleting comes first."""

    written: dict[Path, bytes]
    deleted: list[Path]


def plan_sidecar_changes(path: Path, wanted: Mapping[str, bytes]) -> SidecarChanges:
    """Return what gives an image these sidecars. Raise if that would change another file's."""
    candidates = _candidates(path)
    written = {}
    deleted = []

    # GDAL would prefer an older file's statistics, mask and overviews to the new pixels.
    for kind in _NAMED_BY_WHOLE_NAME:
        deleted += _existing(candidates[kind])
        if kind in wanted:
            written[candidates[kind][0]] = wanted[kind]
    overviews_of_mask = path.with_name(path.name + MASK + OVERVIEWS)
    if overviews_of_mask.is_file():
        deleted.append(overviews_of_mask)

    for kind in _NAMED_BY_STEM:
        present = _existing(candidates[kind])
        if kind in wanted:
            is_up_to_date = bool(present) and present[0].read_bytes() == wanted[kind]
            if is_up_to_date:
                continue
            written[_path_for_new_sidecar(path, kind, present)] = wanted[kind]
        if kind == WORLD and path.exists():  # An image that is replaced takes its world file along.
            deleted += [file for file in present if _is_world_file_only_of(path, file)]
    return SidecarChanges(written, deleted)


def _is_world_file_only_of(image: Path, world_file: Path) -> bool:
    if world_file.suffix.lower() == _WORLD_ENDING_FOR_ANY_FORMAT:
        return False
    return not _other_files_served(world_file, WORLD, image)


def _path_for_new_sidecar(image: Path, kind: str, present: list[Path]) -> Path:
    """Return where a sidecar goes, or raise if it would take the place of another file's.

    `present` are the sidecars of this kind that lie beside the image already.
    """
    preferred = _candidates(image)[kind][0]
    if present:
        others = _other_files_served(preferred, kind, image)
        if others:
            raise FileProblem(
                f"writing {image} would change {preferred.name}, which also places "
                f"{others[0].name} on the map; write the result under another name, or to "
                "another folder"
            )
        return preferred

    suffix = image.suffix.lower()
    has_namesake = suffix in _OTHER_SPELLING and image.with_suffix(_OTHER_SPELLING[suffix]).exists()
    if kind == WORLD and has_namesake:
        # Beside a.tiff, a.tif would take a.tfw for its own, but not a.tiffw.
        return image.with_suffix(suffix + "w")
    return preferred


def _other_files_served(sidecar: Path, kind: str, image: Path) -> list[Path]:
    """Return the other files of an image's stem that would take this sidecar for theirs."""
    served = []
    for other in image.parent.glob(glob.escape(image.stem) + ".*"):
        if other.suffix.lower() in _NEVER_ON_A_MAP or is_sidecar(other):
            continue
        if sidecar in _candidates(other)[kind] and name_key(other) != name_key(image):
            served.append(other)
    return sorted(served)


def write_sidecars(
    picture: Picture, path: Path, pending: ExitStack, keeps_scale: bool = True
) -> None:
    """Put a picture's sidecars beside it when `pending` closes, and remove older ones."""
    wanted = dict(picture.sidecars)
    if AUX in wanted:
        wanted[AUX] = updated_aux_xml(wanted[AUX], picture.nodata, keeps_scale)
    changes = plan_sidecar_changes(path, wanted)

    world_files = _existing(_candidates(path)[WORLD])
    staying = [file for file in world_files if file not in changes.deleted]
    if staying and WORLD not in wanted:
        note = f"{staying[0]} is left as it is, and GDAL will place {path.name} by it"
        warnings.warn(Note(note), stacklevel=2)

    def delete_unless_failed(error_type: object, *details: object) -> None:
        if error_type is None:
            for file in changes.deleted:
                file.unlink(missing_ok=True)

    for file, content in changes.written.items():
        temporary = pending.enter_context(replacing(file))
        temporary.write_bytes(content)
    pending.push(delete_unless_failed)  # Pushed last, it runs before the new files move in.
