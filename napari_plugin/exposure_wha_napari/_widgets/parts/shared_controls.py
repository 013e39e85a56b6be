"""The controls that every panel has: the channel axis, the strength and nodata."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider
from qtpy.QtWidgets import QAbstractSpinBox

from ..._layers.axes import Axes
from .controls import NONE, Choice, OptionalNumber, as_choices, axis_choices

# The width of the number beside the strength slider, in pixels. More would shorten the slider,
# and less would cut off the digits.
_STRENGTH_READOUT_WIDTH = 52


class SharedControls:
    """Makes the controls, updates them and reads them. Each panel places them among its own."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.channel_axis = Choice("channel_axis", "Match each step along this axis on its own")
        self.strength = FloatSlider(
            name="strength",
            value=1,
            min=0,
            max=1,
            step=0.01,
            tooltip="0 keeps the image and 1 is the full match",
        )
        self.strength.native.findChild(QAbstractSpinBox).setFixedWidth(_STRENGTH_READOUT_WIDTH)
        self.nodata = OptionalNumber(
            "nodata", "Samples of this value stay out of the estimate, and stay as they are", NONE
        )
        self.ignore_zeros = CheckBox(name="ignore_zeros", tooltip="Set nodata to 0, as for padding")
        self.ignore_zeros.changed.connect(self._on_ignore_zeros_toggled)
        self._is_updating_ignore_zeros = False

    def update_ignore_zeros(self) -> None:
        """Tick the box if nodata is 0, or else untick it. The text of nodata stays as it is."""
        self._is_updating_ignore_zeros = True
        try:
            self.ignore_zeros.value = self.nodata.value.strip() == "0"
        finally:
            self._is_updating_ignore_zeros = False

    def _on_ignore_zeros_toggled(self, ticked: bool) -> None:
        if not self._is_updating_ignore_zeros:
            self.nodata.value = "0" if ticked else ""

    def update_channel_axis(self, layer: Any, guess: int | None) -> None:
        """List the axes of a layer, which may be None, if it can have a channel axis."""
        choices = list(as_choices(NONE))
        if can_have_channel_axis(layer):
            choices += axis_choices(layer, self._viewer.dims.axis_labels)
        shape = None if layer is None else Axes.from_layer(layer).shape
        self.channel_axis.update_with_guess(choices, NONE if guess is None else guess, shape)

    def chosen_channel_axis(self) -> int | None:
        return None if self.channel_axis.value == NONE else int(self.channel_axis.value)

    def describe_pooled_channels(self, layers: Sequence[Any]) -> list[str]:
        """Return a line for the note if the first layer's named channels would share a curve."""
        if not layers:
            return []
        axes = Axes.from_layer(layers[0], self._viewer.dims.axis_labels)
        if axes.has_named_channels and self.chosen_channel_axis() is None:
            return ["The channels share one curve. Choose a channel axis to give each its own."]
        return []


def can_have_channel_axis(layer: Any) -> bool:
    """Whether there is a layer, with an axis beside the plane and no RGB channels of its own."""
    return layer is not None and layer.ndim > 2 and not layer.rgb
