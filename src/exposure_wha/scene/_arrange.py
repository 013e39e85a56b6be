"""Finds where images lie, from their offsets or from their content, and reports what went wrong.

This is the way into `_registration` for both tiles and panoramas.
"""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._pixels.arrays import without_tensors
from .._types import Array
from ._registration.groups import connected_groups
from ._registration.layer import Placement
from ._registration.placement import place_at_offsets, place_by_matches
from ._registration.view_matches import View, match_views

# A message names this many images, and counts the rest.
_MOST_NAMED = 6
# From here on a float has no fraction, and soon misses whole pixels too.
_OFFSET_LIMIT = 2**52


class LeftOutWarning(UserWarning):
    """An image joined no other, so it is not in the panorama, or not equalised with the rest."""


class AmbiguousJoinWarning(UserWarning):
    """A pattern repeats, so that images may have been joined at the wrong repeat of it."""


class Arrangement(NamedTuple):
    """Which of the caller's images were placed, and where."""

    # For each image of the placement, its index among the caller's.
    placed: list[int]
    placement: Placement
    # The caller's indices of the images that fit in more than one place.
    ambiguous: tuple[int, ...] = ()

    def warn_if_ambiguous(self, argument: str) -> None:
        """Warn the caller of the public function, which took the images as `argument`."""
        if self.ambiguous:
            warnings.warn(
                f"{name_images(argument, self.ambiguous)}: a pattern repeats, so they fit in more "
                "than one place, and may be joined wrongly or left out; pass offsets",
                AmbiguousJoinWarning,
                stacklevel=3,
            )


def arrange_at_offsets(views: Sequence[View], offsets: Array) -> Arrangement:
    """Place all views at their (row, column) offsets."""
    order = _order_by_content(views)
    shapes = [views[i].pixels.shape[:2] for i in order]
    return Arrangement(order, place_at_offsets(shapes, offsets[order]))


def arrange_by_content(
    views: Sequence[View], motion: str, count_step: Callable[[], None]
) -> Arrangement:
    """Register the views and place the largest group that joins. Each view is one step."""
    order = _order_by_content(views)
    matches, doubtful_views = match_views([views[i] for i in order], count_step)
    ambiguous = tuple(sorted(order[i] for i in doubtful_views))
    if ambiguous and not matches:
        raise ValueError(
            "a pattern repeats, so the images fit in more than one place; pass their offsets"
        )
    if not matches:
        raise nothing_joins_error(len(views))

    pairs = [(match.first, match.second) for match in matches]
    largest_group = connected_groups(len(order), pairs)[0]
    group_matches = []
    for match in matches:
        if match.first in largest_group:
            first = largest_group.index(match.first)
            second = largest_group.index(match.second)
            group_matches.append(match._replace(first=first, second=second))

    placed = [order[i] for i in largest_group]
    shapes = [views[i].pixels.shape[:2] for i in placed]
    return Arrangement(placed, place_by_matches(shapes, group_matches, motion), ambiguous)


def _order_by_content(views: Sequence[View]) -> list[int]:
    """Return the views' indices sorted by a hash, so that the order given changes no result."""
    hashes = [hashlib.sha256(view.pixels[::7, ::7].tobytes()).digest() for view in views]
    return sorted(range(len(views)), key=lambda i: hashes[i])


def checked_offsets(offsets: Any, n_images: int, most_axes: int = 2) -> Array:
    """Return the caller's offsets as floats of shape (images, axes), with two axes or more."""
    offsets = without_tensors(offsets, "offsets")
    try:
        array = np.asarray(offsets, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    allowed_shapes = [(n_images, n_axes) for n_axes in range(2, most_axes + 1)]
    if array.shape in allowed_shapes and (np.abs(array) < _OFFSET_LIMIT).all():
        return array

    wanted = "(row, column) pairs"
    if most_axes > 2:
        wanted += " or (plane, row, column) triples"
    raise ValueError(f"offsets is {offsets!r:.60}; pass {n_images} finite {wanted}, one an image")


def name_images(argument: str, indices: Sequence[int]) -> str:
    """Return a list for a message, such as "tiles[0], tiles[3]"."""
    names = ", ".join(f"{argument}[{i}]" for i in sorted(indices)[:_MOST_NAMED])
    if len(indices) <= _MOST_NAMED:
        return names
    return f"{names} and {len(indices) - _MOST_NAMED} more"


def nothing_joins_error(n_images: int) -> ValueError:
    return ValueError(
        f"no two of the {n_images} images join; pass views of one scene that overlap, by a fifth "
        "or more unless their offsets are given"
    )
