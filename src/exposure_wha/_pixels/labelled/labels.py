"""Lines up xarray arrays by the names of their dims and the labels along them."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._caller import warn_caller
from ..arrays import is_data_array, is_instance
from .attrs import FILL_VALUE_ATTRS, Attrs

_BY_POSITION = "or pass its .data to go by position"
# A message shows this many labels of a dim.
_LABELS_SHOWN = 4
# Float labels count as equal if they differ by no more than the smallest step between labels over
# this. A higher number refuses coordinates that were merely rounded, and a lower one hides a shift.
_TOLERANCES_PER_STEP = 100


class Labels(NamedTuple):
    """The dims of a DataArray, the coordinates of those that have any, and its attrs."""

    dims: tuple[Hashable, ...]
    indexes: dict[Hashable, Any]
    attrs: Attrs

    def without_axis(self, axis: int) -> "Labels":
        return self._replace(dims=self.dims[:axis] + self.dims[axis + 1 :])


def _data_arrays_in(value: Any) -> list[Any]:
    """Return a DataArray in a list, or those among a list of frames that starts with one."""
    parts = value if isinstance(value, list | tuple) else [value]
    if not parts or not is_data_array(parts[0]):
        return []
    return [part for part in parts if is_data_array(part)]


def labels_of(value: Any, name: str) -> Labels | None:
    """Return a DataArray's labels. A list of DataArrays has none, but must agree on its dims."""
    dims = {frame.dims for frame in _data_arrays_in(value)}
    if len(dims) > 1:
        raise ValueError(f"the frames of {name} have different dims, {dims}; use xarray.concat")
    if not is_data_array(value):
        return None
    return Labels(value.dims, dict(value.indexes), dict(value.attrs))


def fill_values(value: Any) -> set[Any]:
    """Return the values that a DataArray, or a list of them, declares as missing."""
    values: set[Any] = set()
    for data_array in _data_arrays_in(value):
        for attr in FILL_VALUE_ATTRS:
            declared = data_array.attrs.get(attr)
            if declared is not None:
                values.update(np.ravel(declared))
    return values


def aligns_by_name(labels: Labels | None, other: Any) -> bool:
    """Tell whether another array lines up with the image by name, and not by position."""
    if labels is None or not is_data_array(other):
        return False
    if set(labels.dims) == set(other.dims):
        return True
    return not _are_default_names(labels.dims) and not _are_default_names(other.dims)


def _are_default_names(dims: tuple[Hashable, ...]) -> bool:
    """Tell whether these are dim_0, dim_1 and so on, which xarray makes up when given none."""
    return all(re.fullmatch(r"dim_\d+", str(dim)) for dim in dims)


def label_positions(image_index: Any, other_index: Any, dim: Hashable, name: str) -> Any:
    """Return the position of each of the image's labels along a dim among another array's.

    Returns None if nothing has to move: the labels are the same, or one side has none.
    """
    if image_index is None or other_index is None:
        return None
    if image_index.equals(other_index) or _nearly_equal(image_index, other_index):
        return None
    if other_index.is_unique:
        positions = other_index.get_indexer(image_index)
        if (positions >= 0).all():
            return positions
    raise ValueError(
        f"{name} has the labels [{_abbreviate(other_index)}] along {dim!r}, which do not line up "
        f"with [{_abbreviate(image_index)}]; give it the same labels, {_BY_POSITION}"
    )


def _abbreviate(index: Any) -> str:
    text = ", ".join(str(label) for label in index[:_LABELS_SHOWN])
    if len(index) > _LABELS_SHOWN:
        text += ", ..."
    return text


def _nearly_equal(image_index: Any, other_index: Any) -> bool:
    """Tell whether float labels differ only in their last digits, as computed coordinates do."""
    if image_index.dtype.kind != "f" or other_index.dtype.kind != "f":
        return False
    if len(image_index) != len(other_index) or len(image_index) < 2:
        return False
    largest_difference = np.abs(image_index - other_index).max()
    smallest_step = np.abs(np.diff(image_index)).min()
    return bool(largest_difference <= smallest_step / _TOLERANCES_PER_STEP)


def aligned_mask(mask: Any, labels: Labels, shape: tuple[int, ...], name: str) -> Any:
    """Return a labelled mask with the image's dims, and length 1 on those that it lacks."""
    if not set(mask.dims) <= set(labels.dims):
        raise ValueError(
            f"{name} has dims {mask.dims}, and its image {labels.dims}; rename them, {_BY_POSITION}"
        )
    for dim in mask.dims:
        positions = label_positions(labels.indexes.get(dim), mask.indexes.get(dim), dim, name)
        if positions is not None:
            mask = mask.isel({dim: positions})
        length = shape[labels.dims.index(dim)]
        if mask.sizes[dim] != length:
            raise ValueError(f"{name} has length {mask.sizes[dim]} along {dim!r}; pass {length}")
    return mask.variable.set_dims(labels.dims).data


def require_in_memory(out: Any) -> None:
    """Refuse an xarray `out` whose `.data` is read or computed anew, so that a write is lost."""
    variable = out.variable if is_data_array(out) else out
    if not is_instance(variable, "xarray", "Variable"):
        return
    # xarray has no public way to ask either question without reading the file.
    if not variable._in_memory:  # noqa: SLF001
        raise TypeError(
            f"out is a {type(out).__name__} backed by a file or by dask, which xarray does not "
            "write to; pass the zarr array or HDF5 data set itself, or call .load() on out to "
            "get the result in memory"
        )
    if is_instance(variable._data, "xarray.core.indexing", "MemoryCachedArray"):  # noqa: SLF001
        warn_caller(
            "out was opened from a file, and only its copy in memory gets the result; save it "
            "afterwards, and call .load() on it first to silence this"
        )


def aligned_out(out: Any, labels: Labels) -> Any:
    """Return a view of a labelled `out` with the image's dims."""
    if set(out.dims) != set(labels.dims):
        raise ValueError(
            f"out has dims {out.dims}, and the image {labels.dims}; rename them, {_BY_POSITION}"
        )
    for dim in out.dims:
        positions = label_positions(labels.indexes.get(dim), out.indexes.get(dim), dim, "out")
        if positions is not None:  # Reordering would make a copy.
            raise ValueError(f"out has its labels along {dim!r} in another order; sort it first")
    return out.transpose(*labels.dims).data


def axis_order(
    reference_dims: tuple[Hashable, ...], labels: Labels, channel_axis: int | None
) -> list[int]:
    """Return the order of a reference's axes that puts each under the image's dim of its name.

    Axes whose names the image lacks fill the remaining places, in their own order.
    """
    unmatched_axes = [axis for axis, dim in enumerate(reference_dims) if dim not in labels.dims]
    remaining = iter(unmatched_axes)
    order = []
    for dim in labels.dims:
        if dim in reference_dims:
            order.append(reference_dims.index(dim))
        else:
            order.append(next(remaining))

    if channel_axis is None or labels.dims[channel_axis] in reference_dims:
        return order
    # The reference's channels go by another name. Which axis they are is clear if only one name
    # differs, or if they are in the same position.
    unmatched_dims = [dim for dim in labels.dims if dim not in reference_dims]
    if len(unmatched_dims) > 1 and order[channel_axis] != channel_axis:
        raise ValueError(
            f"reference has dims {reference_dims}, and none is the image's channel dim "
            f"{labels.dims[channel_axis]!r}; rename it, {_BY_POSITION}"
        )
    return order


def labelled_like(image: Any, result: Any, attrs: Attrs) -> Any:
    """Give the result these attrs, and the dims and coords of an xarray image."""
    if not is_data_array(image):
        return result
    labelled = image.copy(deep=False, data=result)
    labelled.attrs = attrs
    labelled.encoding = {}  # It tells how the old values and dtype were stored.
    return labelled
