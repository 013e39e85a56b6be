"""An image that has been found in a TIFF, and not yet read."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...._metadata.ome.document import OmeImage
from ..tags.inventory import Page, PageTags

# Returns all pages of a file, by its resolved path. It gives the same objects at each call.
PagesOfFile = Callable[[Path], list[Page]]


class Leftovers(NamedTuple):
    """What the files hold besides the planes of their images."""

    has_mask: bool = False
    has_overviews: bool = False
    # The names of all the rest, which no result holds.
    lost: tuple[str, ...] = ()

    def also_losing(self, more: Sequence[str]) -> "Leftovers":
        return self._replace(lost=(*self.lost, *more))


class TiffImage(NamedTuple):
    """One image. It is the `origin` of the source that is opened from it."""

    path: Path
    # A `tifffile.TiffPageSeries`.
    series: Any
    # One for each plane. A file whose planes lie end to end may have only the first.
    pages: list[Page]
    # For each of those pages, the tags that it hands on to a result.
    tags: list[PageTags]
    leftovers: Leftovers
    ome: OmeImage | None = None
    # Those that hold the planes of an OME image.
    files: Sequence[Path] = ()
