"""Finds what a caller should know about a result that is correct but may be unwanted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._pixels.dtypes import type_range
from .curves.curve import Curve
from .histogram.counts import ChannelHistogram
from .histogram.quantiles import level_indices_at, rank_grid
from .transform import Transform

# A gain stands out at so many times the median frame's. Most frames may be noise, so it
# also does at so many times the tamest frames', which is more than bleaching leaves usable.
_ABOVE_MEDIAN, _ABOVE_TAMEST = 5, 30
_EDGES = rank_grid(32, 2, 1 / 4000)


class Fit(NamedTuple):
    """A transform, by how much it stretches each channel, and how high it takes its frame."""

    transform: Transform
    gains: Sequence[float] = ()
    peak: float = -np.inf

    @property
    def blank(self) -> bool:
        return not any(curve.levels.size for curve in self.transform.curves)

    def brief(self, previous: "Fit | None") -> "Fit":
        """Return all that a `Review` needs. Of the curves, that is the ends of the first."""
        if previous and not previous.blank:
            return self._replace(transform=previous.transform)
        transform = self.transform
        ends = [Curve(c.levels[-1:].copy(), c.values[-1:].copy()) for c in transform.curves]
        return self._replace(transform=replace(transform, curves=ends))


def gains_between(
    source: Sequence[ChannelHistogram], reference: Sequence[ChannelHistogram]
) -> list[float]:
    spreads = zip(map(_spread, source), map(_spread, reference), strict=True)
    return [theirs / ours if ours > 0 and theirs > 0 else np.nan for ours, theirs in spreads]


def _spread(tally: ChannelHistogram) -> float:
    """Return about the standard deviation, without the outermost pixels."""
    if not tally.total:
        return 0
    levels = tally.levels[
        level_indices_at(tally, (_EDGES[1:-2] + _EDGES[2:-1]) / 2 * tally.total)
    ].astype(float)
    weights = np.diff(_EDGES)[1:-1] / (_EDGES[-2] - _EDGES[1])
    with np.errstate(all="ignore"):
        levels -= levels[0]
        return float(np.sqrt(weights @ (levels - weights @ levels) ** 2))


def on_blend(strength: float, *sides: tuple[np.dtype, float | None]) -> str | None:
    """Remark on a blend of two scales. Each side is a dtype and its greatest value, if known."""
    if strength in (0, 1):
        return None
    for (dtype, top), (other, other_top) in (sides, sides[::-1]):
        if dtype.kind == "f" and top is not None and top <= 2:
            larger = (
                other.kind in "iu"
                if other_top is None
                else other_top > (16 if other.kind == "f" else 2)
            )
        else:
            larger = dtype.itemsize == 1 and other_top is not None and other_top > 1023
        if larger:
            image, reference = (f"{d}" + ("" if x is None else f" up to {x:g}") for d, x in sides)
            return (
                f"strength is {strength:g}, so the result blends two scales: the image is {image} "
                f"and the reference {reference}; bring them to one scale first, for example with "
                "rescale_reference"
            )
    return None


class Review(NamedTuple):
    """What the remarks on a call depend on, besides its fits."""

    strength: float
    dtype: np.dtype
    # Whether a gain of 1 means no change, or None if gains need no remark.
    same_scale: bool | None = None

    def remarks(self, fits: Sequence[tuple[int, Fit]], *, complete: bool) -> dict[str, str | None]:
        """Return a remark or None on each topic, for all frames' fits or only for some."""
        others = "" if complete else ", and maybe of others,"
        fitted = (fit.transform for _, fit in fits if not fit.blank)
        remarks = {"blend": self._on_blend(next(fitted, None))}
        if steep := self._steep(fits, complete):
            remarks["gain"] = (
                f"the gain of {_named(steep)}{others} is far above the other frames', up to "
                f"{max(steep.values()):.3g}, as where noise alone is stretched; pass max_gain to "
                "limit it"
            )
        most = type_range(self.dtype)[1] + 0.5
        if self.strength == 1 and (clipped := {i: f.peak for i, f in fits if f.peak > most}):
            remarks["clipping"] = (
                f"the brightest parts of {_named(clipped)}{others} exceed {self.dtype} and are "
                "clipped; pass a float dtype to keep them"
            )
        return remarks

    def _on_blend(self, transform: Transform | None) -> str | None:
        if transform is None or self.strength in (0, 1):
            return None
        image = transform.image_dtype, transform.image_range[1]
        return on_blend(
            self.strength, image, (transform.reference_dtype, transform.reference_range[1])
        )

    def _steep(self, fits: Sequence[tuple[int, Fit]], complete: bool) -> dict[int, float]:
        if self.same_scale is None or not self.strength:
            return {}
        by_channel: dict[int, list[tuple[float, int]]] = {}
        for frame, group in groupby(fits, key=lambda item: item[0]):
            for channel, gain in enumerate(gain for _, fit in group for gain in fit.gains):
                if np.isfinite(gain):
                    by_channel.setdefault(channel, []).append((gain, frame))
        steep: dict[int, float] = {}
        for gains in map(sorted, by_channel.values()):
            median, tamest = (gains[(len(gains) - 1) // part][0] for part in (2, 10))
            limit = min(_ABOVE_MEDIAN * median, _ABOVE_TAMEST * tamest)
            if self.same_scale:
                limit = max(limit, _ABOVE_MEDIAN) if complete else _ABOVE_TAMEST
            steep |= {
                frame: max(gain, steep.get(frame, 0)) for gain, frame in gains if gain > limit
            }
        return steep


def _named(frames: Mapping[int, float]) -> str:
    """Name frames in runs, as in "frames 0 to 3, 9"."""
    runs = [
        [frame for _, frame in run]
        for _, run in groupby(enumerate(sorted(frames)), lambda x: x[1] - x[0])
    ]
    names = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return f"frame{'s' * (len(frames) > 1)} {', '.join(names[:12])}{', ...' * (len(names) > 12)}"
