"""A reusable mapping from the levels of one image to those of another."""

import os
from typing import Any, Literal

import numpy as np

from .._engines.choice import engine_for
from .._formats.exports.cube import write_cube
from .._formats.exports.gimp_curves import write_gimp_curves
from .._formats.legacy_pickles import State, pop_legacy_mapping
from .._formats.mapping_file import read_mapping, write_mapping
from .._formats.mapping_record import Registration, from_record, to_record
from .._formats.records import MAPPING, Record
from .._method.colour.cross_channel import CrossChannel
from .._method.colour.luminance import Luminance
from .._method.colour.lut3d import Correction, Lut3D
from .._method.curves.curve import Beyond
from .._method.debanding.grid import GridsOfWhole
from .._method.transform import Transform
from .._pixels.arrays import read_only
from .._pixels.image import Pixels
from .._pixels.output import Output, checked_strength
from .._pixels.results import result_for_caller
from .._types import Array
from .pickling import pickled_by_name, pop_record, reduce_to_record


@pickled_by_name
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

    def __init__(self, transform: Transform) -> None:
        self._transform = transform

    @property
    def levels(self) -> tuple[Array, ...]:
        """For each curve, the image's levels in ascending order."""
        return tuple(read_only(curve.levels) for curve in self._transform.curves)

    @property
    def values(self) -> tuple[Array, ...]:
        """For each curve, the unrounded float64 value of each of its `levels`."""
        return tuple(read_only(curve.values) for curve in self._transform.curves)

    @property
    def luminance_only(self) -> bool:
        """Whether one curve maps the luminance of RGB, rather than one each channel."""
        return isinstance(self._transform, Luminance)

    @property
    def cross_channel(self) -> bool:
        """Whether it was estimated with `cross_channel`, which adds a correction to the curves."""
        return isinstance(self._transform, CrossChannel)

    @property
    def n_channels(self) -> int:
        """The number of channels that an image needs for `apply`."""
        return self._transform.n_channels

    @property
    def image_dtype(self) -> np.dtype:
        """The dtype of the image that the mapping was estimated from."""
        return self._transform.image_dtype

    @property
    def reference_dtype(self) -> np.dtype:
        """The dtype of the reference. Results are on its scale."""
        return self._transform.reference_dtype

    def apply(
        self,
        image: Any,
        *,
        channel_axis: int | str | None = None,
        strength: float = 1.0,
        dtype: Any = None,
        out: Any = None,
        nodata: float | None = None,
        extrapolate: bool | Literal["paper"] = True,
        deband: bool = False,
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
        out : ndarray or tensor, optional
            Where to put the result. It may be `image` itself.
        nodata : number, optional
            Samples of this value come back as they went in. A valid sample that would land on it
            moves to the next value of the image's dtype.
        extrapolate : bool or "paper", optional
            What the curve does beyond the levels that the estimate saw. With True it goes on at
            a slope that many pixels set. ``"paper"`` follows the line through the two outermost
            levels, and False holds the end values.
        deband : bool, optional
            Move each sample by under half a level towards its neighbours first, so that a
            steep curve makes a ramp and not stripes.

        Returns
        -------
        array
            The mapped image; lazy for a dask or zarr array, and a tensor for a tensor.
        """
        pixels = Pixels.checked(image, "image", channel_axis, nodata=nodata)
        if pixels.n_channels != self.n_channels:
            raise ValueError(
                f"the mapping is for {self.n_channels} channel(s), but image has "
                f"{pixels.n_channels} (shape {pixels.array.shape}, channel_axis={channel_axis}); "
                "pass the axis of its channels as channel_axis"
            )
        output = Output.checked(pixels, strength, dtype, out, pixels.lazy)
        if deband:
            # For a window of a large file, `files` passes the grids in place of True.
            grids = deband if isinstance(deband, GridsOfWhole) else None
            output = output._replace(deband=True, grids=grids)
        beyond = _checked_extrapolation(extrapolate)
        transform = self._transform
        if beyond is not Beyond.TAILS:
            transform = transform.extended(beyond)
        result = engine_for(pixels).apply(transform, pixels, output)
        return result_for_caller(image, result, out, pixels, output)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mapping to a JSON file that `load_mapping` reads.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        """
        write_mapping(path, self._to_record())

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

        Raises
        ------
        ValueError
            If the mapping is not for grey or RGB, or a side has no known white, such as
            int64 or floats from 0 to 255.
        """
        write_cube(path, self._transform, size_3d)

    def export_curves(self, path: str | os.PathLike[str], *, strength: float = 1.0) -> None:
        """Write the mapping as a preset for GIMP's Colors > Curves.

        It has 256 samples a channel, so it gives the same result as `apply` on 8 bits.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        strength : float, optional
            0 gives the image and 1 the full match; linear between.

        Raises
        ------
        ValueError
            If the mapping mixes the channels, or is not for a grey or RGB picture.
        """
        write_gimp_curves(path, self._transform, checked_strength(strength))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, IntensityMapping):
            return NotImplemented
        return self._transform == other._transform

    def _to_record(self) -> Record:
        """Return what a file or a pickle holds of the mapping."""
        return to_record(self._transform, registration=None)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_to_record(self, self._to_record(), replaces=("_transform",))

    def __setstate__(self, state: State) -> None:
        attributes = dict(state)
        record = pop_record(attributes, MAPPING)
        if record is None:
            record = pop_legacy_mapping(attributes)
        self._transform = from_record(record).transform
        # What is left includes an aligned mapping's homography and fallback.
        vars(self).update(attributes)

    def __repr__(self) -> str:
        subject = "luminance" if self.luminance_only else f"{self.n_channels} channel(s)"
        if self.cross_channel:
            subject += ", cross-channel"
        return f"<IntensityMapping of {subject}, {self.image_dtype} to {self.reference_dtype}>"


@pickled_by_name
class AlignedMapping(IntensityMapping):
    """An `~exposure_wha.IntensityMapping` refined on the pixels that two shots share.

    It is a function of a pixel's colour alone. `levels` and `values` are the WHA curves
    that it corrects.

    Attributes
    ----------
    fallback : str or None
        Why the mapping is plain WHA, or None if it is refined.
    homography : ndarray of shape (3, 3), or None
        Takes (x, y, 1) in the image to the reference, if the two were registered.
    """

    def __init__(
        self,
        base: IntensityMapping,
        correction: Correction | None,
        homography: Array | None,
        fallback: str | None,
    ) -> None:
        transform = transform_of(base)
        if correction is not None:
            transform = Lut3D.from_curves(transform, correction)
        super().__init__(transform)
        self.homography = homography
        self.fallback = fallback

    def _to_record(self) -> Record:
        return to_record(self._transform, Registration(self.homography, self.fallback))

    def __repr__(self) -> str:
        state = "plain WHA" if self.fallback else "refined"
        return f"<AlignedMapping, {state}, {self.image_dtype} to {self.reference_dtype}>"


def _checked_extrapolation(extrapolate: Any) -> Beyond:
    if not isinstance(extrapolate, str):
        return Beyond.TAILS if extrapolate else Beyond.HELD
    if extrapolate != "paper":
        raise ValueError(f"extrapolate is {extrapolate!r}; pass True, False or 'paper'")
    return Beyond.PAPER


def transform_of(mapping: IntensityMapping) -> Transform:
    """Return the transform within a mapping, for the rest of this package."""
    return mapping._transform  # noqa: SLF001


def load_mapping(path: str | os.PathLike[str]) -> IntensityMapping:
    """Read a mapping that `IntensityMapping.save` wrote. Loading runs no code.

    Parameters
    ----------
    path : path-like
        The JSON file.

    Returns
    -------
    IntensityMapping
        It gives exactly the results of the one that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, holds a histogram or anything else, or is from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from exposure_wha import estimate_mapping
    >>> mapping = estimate_mapping([1, 2], [10, 20])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mapping.json")
    ...     mapping.save(path)
    ...     load_mapping(path) == mapping
    True
    """
    recorded = from_record(read_mapping(path))
    mapping = IntensityMapping(recorded.transform)
    if recorded.registration is None:
        return mapping
    return AlignedMapping(
        mapping,
        correction=None,  # The recorded transform has it already.
        homography=recorded.registration.homography,
        fallback=recorded.registration.fallback,
    )
