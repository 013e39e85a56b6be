"""Many files of one frame each, as one image."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from tifffile import COMPRESSION

from .._codecs.tiff.reading.describe import BEYOND_SCALES, IMAGEJ, OME, ImageJ
from .._codecs.tiff.tags import codes
from .._codecs.tiff.tags.page_tags import without_tags
from .._codecs.tiff.writing.as_ome import as_ome
from .._colour.profiles import differ, in_profile
from .._colour.spaces import is_hdr
from .._io.read import FileSet, open_images
from .._layout import layout_of
from .._losses import SIDECARS, Outdated
from .._matching.scales import Units
from .._picture import FileProblem, Note, Picture
from .._windows.regions import Region
from .._windows.source import Source, rearranged


def _kind(picture: Picture) -> str:
    sides = " x ".join(map(str, picture.pixels.shape[-2::-1]))
    units = Units.declared(picture.pixels.dtype, (0, 0), None, picture.scale, picture.offset)
    return f"{sides} {units} {picture.colours}{'' if picture.alpha is None else ' with alpha'}"


def open_sequence(
    sets: Sequence[FileSet], max_pixels: int, series: str | None, nodata: float | None
) -> Source:
    """Return an image whose first axis runs over the files. Each frame keeps its metadata."""
    names = [files.named[0].name for files in sets]

    def read_file(frame: int) -> Picture:
        try:
            with ExitStack() as opened:
                named = sets[frame].named
                images = open_images(named, opened, max_pixels, series=series, nodata=nodata)
                if len(images) > 1:
                    raise FileProblem(f"it holds {len(images)} images; pick one with --series")
                return images[0].whole()
        except ValueError as error:
            raise FileProblem(f"frame {names[frame]}: {error}") from None

    first = read_file(0)
    kind, icc, layout, shape = _kind(first), first.icc, layout_of(first), first.pixels.shape[:-1]
    if "T" in layout.axes:
        warnings.warn(
            f"{names[0]} is a time series itself, and each file is taken as one frame; to "
            "correct within the files, run stack on each",
            stacklevel=2,
        )
    axes = ("Q" if "T" in layout.axes else "T") + layout.axes

    def as_frame(picture: Picture) -> Picture:
        own = layout_of(picture)._replace(axes=axes, alpha_at=layout.alpha_at)
        return rearranged(replace(picture, layout=own), lambda array: array[np.newaxis])

    def read(region: Region) -> Picture:
        frame = region[0].start
        picture = read_file(frame)
        if _kind(picture) != kind:
            raise FileProblem(f"frame {names[frame]} is {_kind(picture)}, but {names[0]} is {kind}")
        if differ(picture, icc):
            warnings.warn(
                Note(f"frames are converted to the colour space of {names[0]}"), stacklevel=2
            )
            picture = without_tags(in_profile(picture, icc), [codes.ICC_PROFILE])
        return as_frame(picture)

    corner = (slice(0, 1),) * len(shape)
    head = as_frame(rearranged(first, lambda array: array[corner].copy()))
    return Source(head, (len(sets), *shape), (1, *shape), read, is_in_pieces=True)


def lost_in_one_file(frame: Picture, first: Picture, name: str) -> list[str]:
    """Name what a file of all frames lacks of a later one, as it has the first one's metadata."""
    ours, theirs = _metadata(frame), _metadata(first)
    if frame.format == name == "TIFF":  # Each page keeps its own tags.
        ours = {what: x for what, x in ours.items() if what in (OME, IMAGEJ, SIDECARS)}
    differing = [what for what, x in ours.items() if what not in theirs or _differ(x, theirs[what])]
    lost = [what for what in frame.lost if not isinstance(what, Outdated)]
    return lost + [f"{what} of later frames" for what in differing]


def _metadata(picture: Picture) -> dict[str, object]:
    fields = {
        "EXIF": picture.exif,
        "XMP": picture.xmp,
        "the resolution": picture.dpi,
        SIDECARS: picture.sidecars,
    }
    return picture.native | {what: content for what, content in fields.items() if content}


def _differ(one: object, other: object) -> bool:
    try:
        np.testing.assert_equal(one, other)  # It alone compares arrays within dicts and lists.
    except AssertionError:
        return True
    return False


def as_one_file(source: Source, name: str) -> Source:
    """Describe a stack that is made of single files, so that its readers find its axes."""
    head = source.head
    if is_hdr(head.icc):
        raise ValueError(f"{name} cannot hold its HDR colour space; write a folder of frames")
    layout = source.layout._replace(compression=COMPRESSION.NONE, tile=None, levels=())
    head = replace(head, layout=layout)
    if name == "TIFF" and (OME in head.native or head.format == "OME-Zarr"):
        described = as_ome(head, source.stored_shape)
        if described.native is not head.native:
            return replace(source, head=described)

    # OME-XML describes one file's planes.
    kept = [x for x in head.native if head.format == name == "TIFF" and x != OME]
    native = {key: head.native[key] for key in kept}
    lost = [BEYOND_SCALES.get(x, x) if name != "TIFF" else x for x in head.native if x not in kept]
    if name == "TIFF":
        is_rgb = head.is_rgb and layout.axes[1:] == "YXS"
        is_plain = head.alpha is None and (
            is_rgb or layout.axes[1:] in ("YX", "CYX", "ZYX", "ZCYX")
        )
        if is_plain and head.pixels.dtype.char in ("B" if is_rgb else "BHf"):
            native.setdefault(IMAGEJ, ImageJ({}))
        if head.bits and not layout.is_packed:
            head, lost = replace(head, bits=None), [*lost, "the declared bits"]
    hints = head.hints if head.format == name else {}
    head = replace(head, format=name, native=native, hints=hints, lost=(*head.lost, *lost))
    return replace(source, head=head)
