"""Lines up xarray arrays by the names of their dims and the labels along them."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._caller import warn_caller
from .arrays import is_instance, is_labelled

_BY_POSITION = "or pass its .data to go by position"


class Labels(NamedTuple):
    """The dims of a DataArray, and the coordinates of those that have any."""

    dims: tuple[Hashable, ...]
    indexes: dict[Hashable, Any]

    def without(self, axis: int) -> "Labels":
        return self._replace(dims=self.dims[:axis] + self.dims[axis + 1 :])


def _labelled_parts(value: Any) -> list[Any]:
    """Return a DataArray, or those of a list of frames."""
    parts = value if isinstance(value, list | tuple) else [value]
    return [part for part in parts if is_labelled(part)] if parts and is_labelled(parts[0]) else []


def labels_of(value: Any, name: str) -> Labels | None:
    if len(dims := {part.dims for part in _labelled_parts(value)}) > 1:
        raise ValueError(f"the frames of {name} have different dims, {dims}; use xarray.concat")
    return Labels(value.dims, dict(value.indexes)) if is_labelled(value) else None


def fill_values(value: Any) -> set[Any]:
    """Return the values that DataArrays declare as missing, by the CF conventions."""
    keys = "_FillValue", "missing_value"
    declared = (part.attrs.get(key) for part in _labelled_parts(value) for key in keys)
    return {x for values in declared if values is not None for x in np.ravel(values)}


def comparable(ours: Labels | None, value: Any) -> bool:
    """Tell whether both sides have names. xarray's stand-ins count only among themselves."""
    if ours is None or not is_labelled(value):
        return False
    unnamed = (all(re.fullmatch(r"dim_\d+", str(d)) for d in x.dims) for x in (ours, value))
    return set(ours.dims) == set(value.dims) or not any(unnamed)


def places(ours: Any, theirs: Any, dim: Hashable, name: str) -> Any:
    """Return where each of our labels is among theirs, or None if it is in the same place."""
    if ours is None or theirs is None or ours.equals(theirs) or _nearly_equal(ours, theirs):
        return None
    if not theirs.is_unique or ((found := theirs.get_indexer(ours)) < 0).any():
        theirs, ours = (", ".join(map(str, x[:4])) + ", ..." * (len(x) > 4) for x in (theirs, ours))
        raise ValueError(
            f"{name} has the labels [{theirs}] along {dim!r}, which do not line up with "
            f"[{ours}]; give it the same labels, {_BY_POSITION}"
        )
    return found


def _nearly_equal(ours: Any, theirs: Any) -> bool:
    """Map coordinates are often computed, and differ in their last digits."""
    if not (ours.dtype.kind == theirs.dtype.kind == "f" and len(ours) == len(theirs) > 1):
        return False
    return bool(np.abs(ours - theirs).max() <= np.abs(np.diff(ours)).min() / 100)


def aligned_mask(mask: Any, labels: Labels, shape: tuple[int, ...], name: str) -> Any:
    """Return a labelled mask with the image's dims, and length 1 on those that it lacks."""
    if not set(mask.dims) <= set(labels.dims):
        raise ValueError(
            f"{name} has dims {mask.dims}, and its image {labels.dims}; rename them, {_BY_POSITION}"
        )
    for dim in mask.dims:
        found = places(labels.indexes.get(dim), mask.indexes.get(dim), dim, name)
        mask = mask if found is None else mask.isel({dim: found})
        if mask.sizes[dim] != (length := shape[labels.dims.index(dim)]):
            raise ValueError(f"{name} has length {mask.sizes[dim]} along {dim!r}; pass {length}")
    return mask.variable.set_dims(labels.dims).data


def require_in_memory(out: Any) -> None:
    """Refuse an xarray `out` whose `.data` is read or computed anew, so that a write is lost."""
    variable = out.variable if is_labelled(out) else out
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
        if places(labels.indexes.get(dim), out.indexes.get(dim), dim, "out") is not None:
            raise ValueError(f"out has its labels along {dim!r} in another order; sort it first")
    return out.transpose(*labels.dims).data


def axis_order(theirs: tuple[Hashable, ...], ours: Labels, channel_axis: int | None) -> list[int]:
    """Return the order of a reference's axes that puts each under our dim of the same name."""
    others = (axis for axis, dim in enumerate(theirs) if dim not in ours.dims)
    order = [theirs.index(dim) if dim in theirs else next(others) for dim in ours.dims]
    if channel_axis is not None and ours.dims[channel_axis] not in theirs:
        # Its channels go by another name. That is clear if no other name is left over.
        several = sum(dim not in theirs for dim in ours.dims) > 1
        if several and order[channel_axis] != channel_axis:
            raise ValueError(
                f"reference has dims {theirs}, and none is the image's channel dim "
                f"{ours.dims[channel_axis]!r}; rename it, {_BY_POSITION}"
            )
    return order


def labelled_like(image: Any, result: Any) -> Any:
    """Give the result the dims, coords and attrs of an xarray image."""
    if not is_labelled(image):
        return result
    labelled = image.copy(deep=False, data=result)
    labelled.encoding = {}  # It tells how the old values and dtype were stored.
    return labelled
