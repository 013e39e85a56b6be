"""Finds where images lie, from their offsets or from their content."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ._registration.layout import groups_of
from ._registration.placement import Placement, at_offsets, place
from ._registration.view_matches import find_links


class LeftOutWarning(UserWarning):
    """An image joined no other, so it is not in the panorama, or not equalised with the rest."""


class AmbiguousJoinWarning(UserWarning):
    """A pattern repeats, so that images may have been joined at the wrong repeat of it."""


class Arrangement(NamedTuple):
    """The indices of the images that were placed, in the placement's order."""

    used: list[int]
    placement: Placement
    ambiguous: tuple[int, ...] = ()

    def warn_if_ambiguous(self, noun: str) -> None:
        if self.ambiguous:
            warnings.warn(
                f"{named(noun, self.ambiguous)}: a pattern repeats, so they fit in more than one "
                "place, and may be joined wrongly or left out; pass offsets",
                AmbiguousJoinWarning,
                stacklevel=3,
            )


def named(noun: str, indices: Sequence[int], most: int = 6) -> str:
    names = ", ".join(f"{noun}[{i}]" for i in sorted(indices)[:most])
    return names if len(indices) <= most else f"{names} and {len(indices) - most} more"


def step_counter(progress: Callable[[int, int], object] | None, total: int) -> Callable[..., None]:
    """Return a function to call after each step. Steps may fall away, so the last says so."""
    steps = iter(range(1, total))

    def step(*, last: bool = False) -> None:
        if progress is not None:
            progress(total if last else next(steps), total)

    return step


def checked_offsets(offsets: Any, count: int, most_axes: int = 2) -> Array:
    try:
        array = np.asarray(offsets, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    shapes = [(count, axes) for axes in range(2, most_axes + 1)]
    if array.shape not in shapes or not (np.abs(array) < 2**52).all():
        triples = " or (plane, row, column) triples" * (most_axes > 2)
        raise ValueError(
            f"offsets is {offsets!r:.60}; pass {count} finite (row, column) pairs{triples}, one "
            "an image"
        )
    return array


def nothing_joins(count: int) -> ValueError:
    return ValueError(
        f"no two of the {count} images join; pass views of one scene that overlap, by a fifth or "
        "more unless their offsets are given"
    )


def arrange(
    views: Sequence[Array],
    motion: str,
    offsets: Array | None,
    step: Callable[[], None],
    valid: Sequence[Array | None] | None = None,
) -> Arrangement:
    """Place the largest group of views that join."""
    # An order that follows from their content makes the order given irrelevant.
    used = sorted(
        range(len(views)), key=lambda i: hashlib.sha256(views[i][::7, ::7].tobytes()).digest()
    )
    if offsets is not None:
        return Arrangement(used, at_offsets([views[i].shape[:2] for i in used], offsets[used]))
    links, unsure = find_links([(views[i], valid[i] if valid else None) for i in used], step)
    ambiguous = tuple(sorted(used[i] for i in unsure))
    if ambiguous and not links:
        raise ValueError(
            "a pattern repeats, so the images fit in more than one place; pass their offsets"
        )
    if not links:
        raise nothing_joins(len(views))
    group = groups_of(len(used), [link[:2] for link in links])[0]
    links = [
        link._replace(first=group.index(link.first), second=group.index(link.second))
        for link in links
        if link.first in group
    ]
    used = [used[i] for i in group]
    return Arrangement(used, place([views[i].shape[:2] for i in used], links, motion), ambiguous)
