"""The files beside a raster that give its place on the map, its nodata and its mask."""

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
from .metadata import STATISTICS, aux_for, has_statistics, with_declared, without_statistics

WORLD, PROJECTION, AUX, MASK, OVERVIEWS = "world", ".prj", ".aux.xml", ".msk", ".ovr"
# A satellite's camera model, in two formats.
_RPB, _RPC = ".RPB", "_RPC.TXT"
# A satellite's record of the acquisition.
_IMD = ".IMD"
_WORLD_FILES = ".tfw .tifw .tiffw .jgw .jpgw .jpegw .pgw .pngw .bpw .gfw .j2w .wpw .wld"
_ANY_WORLD_FILE = ".wld"
# a.tif.msk serves a.tif alone, but a.prj also serves a.png and a.shp.
_BY_WHOLE_NAME = (AUX, MASK, OVERVIEWS)
_BY_STEM = (WORLD, PROJECTION, _RPB, _RPC, _IMD)
_OTHER_SPELLING = {".tif": ".tiff", ".tiff": ".tif", ".jpg": ".jpeg", ".jpeg": ".jpg"}
# Mappings, charts and notes that may lie beside a result, under its stem.
_NEVER_ON_A_MAP = {".json", ".cube", ".curves", ".pdf", ".svg", ".txt", ".xml", ".xmp"}


def _names(path: Path) -> dict[str, list[Path]]:
    """Return the names that each kind may have, in the order in which GDAL tries them."""
    suffix = path.suffix.lower()
    short = [suffix[:2] + suffix[-1] + "w", suffix + "w"] if suffix else []
    endings = {kind: [kind] for kind in _BY_STEM} | {WORLD: [*short, _ANY_WORLD_FILE]}
    names = {
        kind: [
            path.with_name(path.stem + x) for ending in found for x in (ending, ending.swapcase())
        ]
        for kind, found in endings.items()
    }
    return names | {
        kind: [path.with_name(path.name + x) for x in (kind, kind.upper())]
        for kind in _BY_WHOLE_NAME
    }


def is_sidecar(path: Path) -> bool:
    """Tell a file that only ever serves an image. Masks and overviews are TIFFs inside."""
    endings = (*_WORLD_FILES.split(), *_BY_WHOLE_NAME, PROJECTION, _RPB, _RPC, _IMD)
    return path.name.lower().endswith(tuple(map(str.lower, endings)))


def sidecars_of(path: Path) -> dict[str, Path]:
    found = {kind: [x for x in names if x.is_file()] for kind, names in _names(path).items()}
    return {kind: names[0] for kind, names in found.items() if names}


def shared_sidecars_of(path: Path) -> dict[str, bytes]:
    """Return the content of the sidecars that go by an image's stem, which a result repeats."""
    return {kind: x.read_bytes() for kind, x in sidecars_of(path).items() if kind in _BY_STEM}


def with_sidecars(picture: Picture, sidecars: dict[str, Path]) -> Picture:
    """Give a picture what travels with it. A mask is read elsewhere, through GDAL."""
    kept = {kind: path.read_bytes() for kind, path in sidecars.items() if kind != OVERVIEWS}
    if aux := kept.pop(AUX, b"").strip():
        if has_statistics(aux):
            picture = replace(picture, lost=(*picture.lost, STATISTICS))
        if fresh := without_statistics(aux):
            picture = with_declared(picture, fresh)
            kept[AUX] = fresh
    return replace(picture, sidecars=kept)


class Changes(NamedTuple):
    """What happens beside an image when it is written."""

    written: dict[Path, bytes]
    deleted: list[Path]


def changes_beside(path: Path, wanted: Mapping[str, bytes]) -> Changes:
    """Return what gives an image these sidecars. Raise if that would change another file's."""
    names = _names(path)
    # GDAL would prefer an older file's statistics, mask and overviews to the new pixels.
    stale = [name for kind in _BY_WHOLE_NAME for name in names[kind]]
    stale.append(path.with_name(path.name + MASK + OVERVIEWS))
    written = {names[kind][0]: wanted[kind] for kind in _BY_WHOLE_NAME if kind in wanted}
    deleted = [name for name in stale if name.is_file()]

    for kind in _BY_STEM:
        present = [name for name in names[kind] if name.is_file()]
        if kind in wanted and present and present[0].read_bytes() == wanted[kind]:
            continue
        if kind in wanted:
            written[_free_name(path, kind, present)] = wanted[kind]
        if kind == WORLD and path.exists():
            own = [name for name in present if name.suffix.lower() != _ANY_WORLD_FILE]
            deleted += [name for name in own if not _others_served(name, kind, path)]
    return Changes(written, deleted)


def _free_name(path: Path, kind: str, present: list[Path]) -> Path:
    """Return the name that a new sidecar takes, without taking the place of another file's."""
    names = _names(path)[kind]
    if present and (others := _others_served(names[0], kind, path)):
        raise FileProblem(
            f"writing {path} would change {names[0].name}, which also places {others[0].name} on "
            "the map; write the result under another name, or to another folder"
        )
    suffix = path.suffix.lower()
    has_namesake = suffix in _OTHER_SPELLING and path.with_suffix(_OTHER_SPELLING[suffix]).exists()
    if kind == WORLD and has_namesake and not present:
        return path.with_suffix(suffix + "w")  # a.tif would take a.tfw for its own, but no a.tiffw.
    return names[0]


def _others_served(sidecar: Path, kind: str, path: Path) -> list[Path]:
    """Return the other files of an image's stem that would take this sidecar for theirs."""
    same_stem = path.parent.glob(glob.escape(path.stem) + ".*")
    return sorted(
        other
        for other in same_stem
        if other.suffix.lower() not in _NEVER_ON_A_MAP
        and not is_sidecar(other)
        and sidecar in _names(other)[kind]
        and name_key(other) != name_key(path)
    )


def write_sidecars(
    picture: Picture, path: Path, pending: ExitStack, keeps_scale: bool = True
) -> None:
    """Put a picture's sidecars beside it when `pending` closes, and remove older ones."""
    wanted = dict(picture.sidecars)
    if AUX in wanted:
        wanted[AUX] = aux_for(wanted[AUX], picture.nodata, keeps_scale)
    changes = changes_beside(path, wanted)
    staying = [x for x in _names(path)[WORLD] if x.is_file() and x not in changes.deleted]
    if staying and WORLD not in wanted:
        note = f"{staying[0]} is left as it is, and GDAL will place {path.name} by it"
        warnings.warn(Note(note), stacklevel=2)

    def delete(error: object, *details: object) -> None:
        if error is None:
            for name in changes.deleted:
                name.unlink(missing_ok=True)

    for name, content in changes.written.items():
        pending.enter_context(replacing(name)).write_bytes(content)
    pending.push(delete)


def kept_beside(picture: Picture, keeps_scale: bool) -> set[str]:
    """Return what a format would lose of a picture, were it not for the sidecars."""
    aux = picture.sidecars.get(AUX, b"")
    kept = {
        "the mask": MASK in picture.sidecars,
        "the nodata tag": b"<NoDataValue" in aux,
        "the declared scale and offset": keeps_scale and (b"<Scale" in aux or b"<Offset" in aux),
    }
    return {what for what, is_kept in kept.items() if is_kept}
