"""Checks and counts the images of an iterable one by one, for `Histogram.from_stack`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from .._caller import warn_caller
from .._engines.choice import engine_for
from .._method.counted_image import CountedImage, Kind, kinds_for
from .._method.diagnostics import Scale
from .._method.histogram.counts import value_range
from .._method.histogram.image import ImageHistograms
from .._pixels.arrays import as_dask, is_data_array, is_lazy
from .._pixels.axes import as_axis
from .._pixels.image import Pixels
from .._pixels.labelled.attrs import Attrs, have_one_scale, scale_attrs
from .._pixels.labelled.labels import label_positions
from .._pixels.nodata import checked_nodata
from .mask_series import MaskSeries, shape_of

# A lazy image of up to this many bytes is read whole, and so is counted exactly. With more, it
# might not fit in memory. With fewer, the floats of an ordinary scan would be summarised.
_MOST_BYTES_READ_WHOLE = 1 << 28

# A last axis of these lengths most likely holds colours.
_COLOUR_LENGTHS = (3, 4)

_HOW_AXES_COUNT = (
    "channel_axis counts as if the images were stacked along a new first axis, so pass -1 for "
    "channels last and 1 for channels first"
)


def is_series(stack: Any, axis: Any) -> bool:
    """Tell whether a stack is an iterable of images, and not one array or the lists for one."""
    if isinstance(stack, str | bytes | PathLike):
        raise TypeError(f"stack is {stack!r:.60}; read the images, and pass a list of them")
    if isinstance(stack, Mapping):
        raise TypeError(f"stack is a {type(stack).__name__}; pass its values()")
    if hasattr(stack, "shape") or hasattr(stack, "__array__") or not isinstance(stack, Iterable):
        return False
    is_first_axis = isinstance(axis, Integral) and not isinstance(axis, bool) and axis == 0
    if isinstance(stack, Sequence):
        if not stack:
            return True
        if is_first_axis:
            return isinstance(stack[0], str) or not np.isscalar(stack[0])
        if _have_one_shape(stack):
            return False
    if not is_first_axis:
        raise ValueError(
            f"axis is {axis!r}, but stack is an iterable, each of whose items is one image; leave "
            "axis out, or pass one array"
        )
    return True


class Cohort:
    """Counts one image after another, and checks that each suits the first. It keeps none."""

    def __init__(self, images: Iterable[Any], channel_axis: Any, mask: Any, nodata: Any) -> None:
        self._channel_axis = channel_axis
        self._nodata = nodata
        n_images = len(images) if isinstance(images, Sequence) else None
        self._masks = MaskSeries(mask, "mask", n_images)
        # A list that numpy can stack gives the results of that array.
        self._stackable = images if isinstance(images, Sequence) else ()
        self._stacked_dtype = _stacked_dtype(self._stackable)
        self._n_counted = 0
        self._dtypes: set[np.dtype] = set()
        # Those of each DataArray.
        self._attrs: list[Attrs] = []
        # The greatest value among the images of each dtype, but for blank ones.
        self._greatest: dict[np.dtype, float] = {}
        # These are set by the first image that has them.
        self._ndim: int | None = None
        self._n_channels: int | None = None
        self._channel_dim: Any = None
        self._channel_labels: Any = None

    def count(self, image: Any) -> dict[Kind, ImageHistograms]:
        """Return the histograms of the next image, which may be a `CountedImage`."""
        name = f"image {self._n_counted} of stack"
        if isinstance(image, CountedImage):
            counted = self._checked_histogram(image, name)
            self._note_scale(counted.dtype, counted)
        else:
            counted = self._count_pixels(image, name)
        self._n_counted += 1
        self._dtypes.add(counted.dtype)
        return {kind: counted.histograms_for(kind) for kind in kinds_for(counted.n_channels)}

    def finish(self) -> np.dtype:
        """Return a dtype that holds all images, or raise if there was none."""
        if not self._n_counted:
            raise ValueError(
                "stack has no frames; pass some, and note that a generator can be read only once"
            )
        self._masks.require_all_taken()
        if self._attrs:
            have_one_scale(self._attrs, "stack")
        self._warn_of_mixed_depths()
        return np.result_type(*self._dtypes)

    def _note_scale(self, dtype: np.dtype, counted: CountedImage) -> None:
        least, greatest = value_range(counted.channels)
        if least < greatest:
            self._greatest[dtype] = max(greatest, self._greatest.get(dtype, greatest))

    def _warn_of_mixed_depths(self) -> None:
        scales = [Scale(dtype, greatest) for dtype, greatest in self._greatest.items()]
        for low, high in permutations(scales, 2):
            if low.is_far_below(high):
                warn_caller(
                    f"the images of stack are on two scales, {low} and {high}, and are averaged "
                    "as they are; bring them to one first, for example with rescale_reference"
                )
                return

    def _checked_histogram(self, counted: CountedImage, name: str) -> CountedImage:
        if self._masks.take(None, None) is not None:
            raise ValueError(
                f"mask cannot apply to {name}, a Histogram; pass it to Histogram.from_image, and "
                "None in its place"
            )
        self._require_same_channels(counted.n_channels, name)
        return counted.without_nodata(checked_nodata(self._nodata)).without_weight()

    def _count_pixels(self, image: Any, name: str) -> CountedImage:
        if not hasattr(image, "shape"):
            image = Pixels.checked(image, name, None).array
        shape = tuple(image.shape)
        channel_axis = self._own_channel_axis(image, shape, name)
        mask = self._masks.take(shape, channel_axis)
        pixels = Pixels.checked(
            image, name, channel_axis, mask, f"mask of {name}", nodata=self._nodata
        )
        self._require_same_channels(pixels.n_channels, name)
        if pixels.labels:
            self._attrs.append(scale_attrs(pixels.labels.attrs))
        pixels = _read_if_small(self._with_channels_in_order(pixels, name))
        own_dtype = pixels.dtype
        if self._stacked_dtype is not None and not pixels.lazy:
            pixels = pixels._replace(array=pixels.array.astype(self._stacked_dtype, copy=False))
        by_kind = engine_for(pixels).count_for_kinds(pixels, kinds_for(pixels.n_channels))
        counted = CountedImage(pixels.dtype, by_kind)
        self._note_scale(own_dtype, counted)
        return counted

    def _own_channel_axis(self, image: Any, shape: tuple[int, ...], name: str) -> int | None:
        """Return the axis of the channels within one image."""
        is_first = self._ndim is None
        if not shape:
            raise TypeError(f"{name} is a single number; pass an iterable of images")
        if not is_first and len(shape) != self._ndim:
            raise ValueError(
                f"{name} has shape {shape}, and those before it {self._ndim} dimensions; pass the "
                "same number of dimensions, such as all grey or all colour"
            )
        self._ndim = len(shape)

        given = self._channel_axis
        if given is None:
            return None
        if isinstance(given, str) and is_data_array(image):
            return as_axis(given, image, len(shape), "channel_axis")
        stacked_axis = as_axis(given, None, len(shape) + 1, "channel_axis")
        if stacked_axis == 0:
            raise ValueError(f"axis and channel_axis are both 0; {_HOW_AXES_COUNT}")
        if is_first and np.ravel(given)[0] > 0:
            self._question_channel_axis(stacked_axis, shape)
        return stacked_axis - 1

    def _question_channel_axis(self, stacked_axis: int, shape: tuple[int, ...]) -> None:
        """Object if the axis seems to have been counted within an image whose colours are last."""
        n_channels = shape[stacked_axis - 1]
        names_colours = stacked_axis == len(shape) - 1 and shape[-1] in _COLOUR_LENGTHS
        if not names_colours or n_channels <= max(_COLOUR_LENGTHS):
            return
        message = (
            f"channel_axis is {stacked_axis}, which gives an image of shape {shape} {n_channels} "
            f"channels; {_HOW_AXES_COUNT}, or -2 if this is what you mean"
        )
        if not _have_one_shape(self._stackable):
            raise ValueError(message)
        warn_caller(message)

    def _require_same_channels(self, n_channels: int, name: str) -> None:
        if self._n_channels not in (None, n_channels):
            raise ValueError(
                f"{name} has {n_channels} channel(s), and those before it {self._n_channels}; "
                f"all need the same number, and {_HOW_AXES_COUNT}"
            )
        self._n_channels = n_channels

    def _with_channels_in_order(self, pixels: Pixels, name: str) -> Pixels:
        """Return an xarray image with its channels in the order of the first one's labels."""
        if pixels.labels is None or pixels.channel_axis is None:
            return pixels
        dim = pixels.labels.dims[pixels.channel_axis]
        labels = pixels.labels.indexes.get(dim)
        if self._channel_dim is None:
            self._channel_dim, self._channel_labels = dim, labels
        if dim != self._channel_dim:
            raise ValueError(
                f"{name} has its channels on {dim!r}, and those before it on "
                f"{self._channel_dim!r}; pass the name of that dim as channel_axis"
            )
        if pixels.n_channels == 1:
            return pixels
        order = label_positions(self._channel_labels, labels, dim, name)
        return pixels.rearranged(list(range(pixels.array.ndim)), pixels.channel_axis, order)


def _have_one_shape(images: Sequence[Any]) -> bool:
    shapes = {shape_of(image) for image in images}
    return len(shapes) == 1


def _stacked_dtype(images: Sequence[Any]) -> np.dtype | None:
    """Return the dtype that stacking would give images of one shape, if theirs differ."""
    dtypes: set[Any] = {getattr(image, "dtype", None) for image in images}
    are_numbers = all(isinstance(dtype, np.dtype) and dtype.kind in "buif" for dtype in dtypes)
    if len(dtypes) > 1 and are_numbers and _have_one_shape(images):
        return np.result_type(*dtypes)
    return None


def _read_if_small(pixels: Pixels) -> Pixels:
    if not pixels.lazy or pixels.array.nbytes > _MOST_BYTES_READ_WHOLE:
        return pixels

    def read(array: Any) -> Any:
        return as_dask(array).compute() if is_lazy(array) else array

    return pixels._replace(array=read(pixels.array), mask=read(pixels.mask))
