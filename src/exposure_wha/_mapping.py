"""A reusable mapping from the levels of one image to those of another."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from . import _output
from ._apply import apply_curves, map_colours
from ._curve import Curve
from ._dtypes import cast, clip_range, default_dtype, native
from ._histogram import read_only
from ._inputs import Pixels, as_strength, labelled_like
from ._luminance import apply_luminance
from ._types import Array, Range


class IntensityMapping:
    """Curves that take an image's levels to a reference's.

    Get one from `estimate_mapping` or `load_mapping`. Levels that the estimate did not
    see are interpolated, or extrapolated along a straight line.

    Examples
    --------
    >>> from exposure_wha import estimate_mapping
    >>> mapping = estimate_mapping([10, 10, 20], [100, 110, 125])
    >>> mapping.levels[0], mapping.values[0]
    (array([10, 20]), array([105., 125.]))
    >>> mapping.apply([10, 15, 30])
    array([105., 115., 145.])
    """

    def __init__(
        self,
        curves: Sequence[Curve],
        image_dtype: np.dtype,
        reference_dtype: np.dtype,
        reference_range: Range,
        luminance_only: bool,
    ) -> None:
        self._curves = tuple(curves)
        self._image_dtype = native(image_dtype)
        self._reference_dtype = native(reference_dtype)
        self._reference_range = reference_range
        self._luminance_only = bool(luminance_only)

    @property
    def levels(self) -> tuple[Array, ...]:
        """For each curve, the image's levels in ascending order."""
        return tuple(read_only(curve.levels) for curve in self._curves)

    @property
    def values(self) -> tuple[Array, ...]:
        """For each curve, the unrounded float64 value of each of its `levels`."""
        return tuple(read_only(curve.values) for curve in self._curves)

    @property
    def luminance_only(self) -> bool:
        """Whether one curve maps the luminance of RGB, rather than one each channel."""
        return self._luminance_only

    @property
    def n_channels(self) -> int:
        """The number of channels that an image needs for `apply`."""
        return 3 if self.luminance_only else len(self._curves)

    @property
    def image_dtype(self) -> np.dtype:
        """The dtype of the image that the mapping was estimated from."""
        return self._image_dtype

    @property
    def reference_dtype(self) -> np.dtype:
        """The dtype of the reference. Results are on its scale."""
        return self._reference_dtype

    def apply(
        self,
        image: Any,
        *,
        channel_axis: int | str | None = None,
        strength: float = 1.0,
        dtype: Any = None,
        out: Any = None,
    ) -> Any:
        """Map an image.

        Parameters
        ----------
        image : array_like
            Any size and dtype. Its values are taken as they are, so they must be on the
            scale of the image that the mapping was estimated from.
        channel_axis : int, optional
            The axis of the channels, or None for a single channel.
        strength : float, optional
            0 gives the image and 1 the full match; linear between.
        dtype : dtype, optional
            The result's dtype. The default is that of `match_exposure_wha`.
        out : ndarray, optional
            Where to put the result. It may be `image` itself.

        Returns
        -------
        array
            The mapped image; lazy for a dask or zarr array.
        """
        pixels = Pixels.checked(image, "image", channel_axis)
        if pixels.n_channels != self.n_channels:
            raise ValueError(
                f"the mapping is for {self.n_channels} channel(s), but image has "
                f"{pixels.n_channels} (shape {pixels.array.shape}, channel_axis={channel_axis}); "
                "pass the axis of its channels as channel_axis"
            )
        strength = as_strength(strength)
        requested = _output.requested_dtype(dtype, out, pixels.array.shape, piecewise=pixels.lazy)
        result = self._apply(pixels, strength, requested, out)
        return result if out is not None else labelled_like(image, result)

    def _apply(self, pixels: Pixels, strength: float, dtype: np.dtype | None, out: Any) -> Any:
        if dtype is None:
            dtype = default_dtype(
                pixels.array.dtype,
                self.reference_dtype,
                self._reference_range,
                has_channels=pixels.channel_axis is not None,
                strength=strength,
            )
        if strength:
            _output.require_room(dtype, self._reference_range)
        if pixels.lazy:
            from ._chunked import apply_lazily

            return apply_lazily(self, pixels, strength, dtype, out)
        _output.require_room_for_image(dtype, pixels, blended=strength != 1)
        target = _output.allocate(pixels.array, dtype, out)
        self._write(_output.safe_to_read(pixels, target), strength, target)
        return _output.finish(pixels.array, target, out)

    def _write(self, pixels: Pixels, strength: float, target: Array) -> None:
        hidden = pixels.hidden()
        kept = None if hidden is None else np.asarray(pixels.array)[hidden]
        self._map(pixels.values(), strength, pixels.channels_last(target))
        if kept is not None:
            target[hidden] = cast(kept, target.dtype)

    def _map(self, pixels: Array, strength: float, out: Array) -> None:
        if self.luminance_only:
            reference = self.reference_dtype, self._reference_range
            map_colours(
                partial(apply_luminance, self._curves[0], *reference), pixels, strength, out
            )
        else:
            apply_curves(pixels, self._curves, clip_range(self.reference_dtype), strength, out)

    def _channels(self, span: slice) -> "IntensityMapping":
        dtypes = self.image_dtype, self.reference_dtype
        return IntensityMapping(
            self._curves[span], *dtypes, self._reference_range, self.luminance_only
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mapping to a JSON file that `load_mapping` reads.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        """
        from ._mapping_file import to_record, write_record

        write_record(to_record(self), path)

    def export_cube(self, path: str | os.PathLike[str], *, size_3d: int | None = None) -> None:
        """Write the mapping as a ``.cube`` look-up table for video and photo editors.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        size_3d : int, optional
            Write a 3D table with this many points a side, for editors that read no
            other kind. By default, curves go into a 1D table, which is exact, and a
            mapping that mixes the channels into a 3D table of 64.
        """
        from ._cube import write_cube

        write_cube(self, path, size_3d)

    @property
    def _mixes_channels(self) -> bool:
        return self.luminance_only

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, IntensityMapping):
            return NotImplemented
        ours, theirs = self._arrays(), other._arrays()
        return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))

    def _arrays(self) -> list[Any]:
        """Return all that decides the results."""
        traits = self.image_dtype.str, self.reference_dtype.str, self.luminance_only
        return [*traits, *self._reference_range, *(x for curve in self._curves for x in curve)]

    def __repr__(self) -> str:
        what = "luminance" if self.luminance_only else f"{self.n_channels} channel(s)"
        return f"<IntensityMapping of {what}, {self.image_dtype} to {self.reference_dtype}>"
