"""Guesses which of a layer's axes hold channels and frames, from its axis labels and its shape."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

# What napari and xarray call an axis that nobody has named: "0", "-1", "axis -1" or "dim_0".
_DEFAULT_LABEL = re.compile(r"(axis |dim_)?-?\d*")
# A label may go on with its unit, as in "time (s)".
_CHANNEL_LABEL = re.compile(r"(c|ch|chan|channels?|bands?|colou?rs?|wavelengths?|rgb)\b", re.I)
_TIME_LABEL = re.compile(r"(t|time|time_?points?|frames?)\b", re.I)
_DEPTH_LABEL = re.compile(r"(z|depth|slices?|planes?)\b", re.I)

# An unnamed axis of up to this many steps is taken for channels. A higher limit would take short
# stacks for channels, and a lower one would give the channels of more images one shared curve.
_MAX_UNNAMED_CHANNELS = 5


class Axes(NamedTuple):
    """The names and lengths of a layer's axes. The last axis of an RGB layer is not among them."""

    # Empty where an axis has only a number.
    names: tuple[str, ...]
    shape: tuple[int, ...]
    rgb: bool

    @classmethod
    def from_layer(cls, layer: Any, viewer_labels: Sequence[str] = ()) -> "Axes":
        """Take the names from the layer, or else its xarray's dims, or else the viewer."""
        data = layer.data[0] if layer.multiscale else layer.data
        shape = tuple(data.shape[: layer.ndim])
        xarray_dims = []
        if hasattr(data, "coords"):
            xarray_dims = [str(dim) for dim in data.dims[: layer.ndim]]

        for labels in (layer.axis_labels, xarray_dims, viewer_labels[-layer.ndim :]):
            names = tuple(label if _is_name(label) else "" for label in labels)
            if any(names):
                return cls(names, shape, layer.rgb)
        return cls(("",) * layer.ndim, shape, layer.rgb)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def has_named_channels(self) -> bool:
        """Whether an axis of several steps is labelled as channels."""
        return any(self.shape[axis] > 1 for axis in self._axes_named(_CHANNEL_LABEL))

    def title(self, axis: int, viewer_labels: Sequence[str]) -> str:
        """Return what the viewer calls an axis, and the layer's own name for it if that differs."""
        # The viewer lines up the layers' axes from the last.
        from_last = self.ndim - axis
        viewer_label = viewer_labels[-from_last] if from_last <= len(viewer_labels) else str(axis)
        own_name = self.names[axis]
        if not own_name or own_name == viewer_label:
            return viewer_label
        if _is_name(viewer_label):
            return f"{viewer_label} / {own_name}"
        return own_name

    def guess_frame_axis(self) -> int:
        """Return the likeliest axis of frames: time, depth, or the first that is not channels."""
        for axis in self._axes_named(_TIME_LABEL) + self._axes_named(_DEPTH_LABEL):
            if self.shape[axis] > 1:
                return axis

        named_channels = self._axes_named(_CHANNEL_LABEL)
        candidates = [axis for axis in self._non_plane_axes() if axis not in named_channels]
        for axis in candidates:
            if self.rgb or not self._may_hold_channels(axis):
                return axis
        # All are short enough for channels. The last axis is the likeliest to hold those.
        for axis in candidates:
            if axis < self.ndim - 1:
                return axis

        for axis, length in enumerate(self.shape):
            if length > 1:
                return axis
        return 0

    def guess_channel_axis(
        self, frame_axis: int | None = None, reference: "Axes | None" = None
    ) -> int | None:
        """Return the likeliest channel axis, given that of the frames, or a layer to match.

        It is None for an RGB layer, and where no axis is likely.
        """
        if self.rgb:
            return None
        candidates = [
            axis
            for axis in self._non_plane_axes()
            if axis != frame_axis and self._may_hold_channels(axis)
        ]
        if reference is not None and not self.has_named_channels:
            # A short axis that the reference lacks is more likely a few slices.
            candidates = [axis for axis in candidates if reference.has_same_channels(self, axis)]
        return min(candidates, key=lambda axis: self.shape[axis], default=None)

    def has_same_channels(self, other: "Axes", other_channel_axis: int) -> bool:
        """Whether this layer has as many channels as another has on `other_channel_axis`."""
        n_wanted = other.shape[other_channel_axis]
        if self.rgb:
            return n_wanted == 3
        axis = self.matching_channel_axis(other, other_channel_axis)
        n_channels = 1 if axis is None else self.shape[axis]
        return n_channels == n_wanted

    def matching_channel_axis(self, other: "Axes", other_channel_axis: int | None) -> int | None:
        """Return the axis that holds the channels which another layer has, if there is one."""
        other_is_grey = other_channel_axis is None and not other.rgb
        if self.rgb or other_is_grey:
            return None
        named_channels = self._axes_named(_CHANNEL_LABEL)
        if named_channels:
            return named_channels[0]
        if self.ndim <= 2:
            return None

        n_channels = 3 if other_channel_axis is None else other.shape[other_channel_axis]
        of_that_length = [axis for axis, length in enumerate(self.shape) if length == n_channels]
        if other_channel_axis is not None:
            lined_up_from_last = other_channel_axis + self.ndim - other.ndim
            if lined_up_from_last in of_that_length:
                return lined_up_from_last
        for axis in self._non_plane_axes():
            if axis in of_that_length:
                return axis
        return None

    def _axes_named(self, pattern: re.Pattern[str]) -> list[int]:
        return [axis for axis, name in enumerate(self.names) if pattern.match(name)]

    def _non_plane_axes(self) -> list[int]:
        """Return the axes of several steps, other than the rows and columns.

        Rows and columns are the last two axes, or the two before a last axis of channels. Such an
        axis of channels comes first in the list.
        """
        last = self.ndim - 1
        if self.ndim > 2 and not self.rgb and self._may_hold_channels(last):
            axes = [last, *range(self.ndim - 3)]
        else:
            axes = list(range(self.ndim - 2))
        return [axis for axis in axes if self.shape[axis] > 1]

    def _may_hold_channels(self, axis: int) -> bool:
        named_channels = self._axes_named(_CHANNEL_LABEL)
        if named_channels:
            return axis in named_channels
        return not self.names[axis] and self.shape[axis] <= _MAX_UNNAMED_CHANNELS


def _is_name(label: str) -> bool:
    return not _DEFAULT_LABEL.fullmatch(label)


def checked_axis(layer: Any, axis: int | None, argument_name: str) -> int | None:
    """Return an axis of the layer counted from the front, or raise if it has no such axis."""
    if axis is None:
        return None
    if not -layer.ndim <= axis < layer.ndim:
        raise ValueError(f"{argument_name} is {axis}, but '{layer.name}' has {layer.ndim} axes.")
    return axis % layer.ndim


def require_same_axes(layers: Sequence[Any], axis: int | None) -> None:
    """Check that an axis chosen on the first layer means the same on the others."""
    if axis is None:
        return
    first, *others = layers
    for layer in others:
        if layer.ndim != first.ndim or layer.rgb != first.rgb:
            raise ValueError(
                f"'{layer.name}' and '{first.name}' have different axes. Correct them apart."
            )
