"""Controls that magicgui lacks."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QComboBox

from ..._layers.axes import Axes

# As in magicgui, each choice is its text and its value.
Choices = Sequence[tuple[str, Any]]

NONE = "none"
SELECTED_LAYERS = "selected layers"

# The characters that a drop-down list has room for, at least. If it made room for its longest
# text, a long name would widen the dock.
_MIN_CHARACTERS = 8


def as_choices(*items: Any) -> Choices:
    """Return choices of fixed texts and of layers. A layer is listed by its name."""
    choices = []
    for item in items:
        text = item if isinstance(item, str) else item.name
        choices.append((text, item))
    return choices


def axis_choices(layer: Any, viewer_labels: Sequence[str]) -> Choices:
    """Return a choice for each axis of a layer, such as "time (size 9)"."""
    axes = Axes.from_layer(layer, viewer_labels)
    return [
        (f"{axes.title(axis, viewer_labels)} (size {length})", axis)
        for axis, length in enumerate(axes.shape)
    ]


class Choice(ComboBox):
    """A drop-down list that keeps its value when the texts change. magicgui's keeps its text.

    Setting its choices emits no signal.
    """

    def __init__(self, name: str, tooltip: str, label: str | None = None) -> None:
        super().__init__(name=name, tooltip=tooltip, label=label)
        # The last guess, or None once the user has overruled it.
        self._guess: Any = None
        self._guessed_for_shape: Any = None
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.native.setMinimumContentsLength(_MIN_CHARACTERS)

    def reset_choices(self, *_: Any) -> None:
        """Do nothing, though napari asks: the panel sets the choices."""

    def update_choices(self, choices: Choices, default: Any = None) -> None:
        """List these. The value stays if it is among them, or else becomes the default."""
        self._fill(choices, preferred_values=(self.value, default))

    def update_with_guess(self, choices: Choices, guess: Any, layer_shape: Any) -> None:
        """List a layer's axes and pick the guessed one, unless the user has picked another.

        The user's pick holds until this is called for a layer of another shape.
        """
        is_overruled = layer_shape == self._guessed_for_shape and self.value != self._guess
        if is_overruled:
            self._fill(choices, preferred_values=(self.value, guess))
            self._guess = None
        else:
            self._fill(choices, preferred_values=(guess,))
            self._guess = self.value
        self._guessed_for_shape = layer_shape

    def _fill(self, choices: Choices, preferred_values: Sequence[Any]) -> None:
        """List the choices, and pick the first preferred value among them, or else the top one."""
        box = self.native
        listed = [(box.itemText(i), box.itemData(i)) for i in range(box.count())]
        values = [value for _text, value in choices]
        available = [value for value in preferred_values if value in values]
        with QSignalBlocker(box):
            if list(choices) != listed:
                box.clear()
                for text, value in choices:
                    box.addItem(text, value)
            box.setCurrentIndex(values.index(available[0]) if available else 0)


class OptionalNumber(LineEdit):
    """A field for a number of any size, which may be left empty."""

    def __init__(self, name: str, tooltip: str, when_empty: str) -> None:
        super().__init__(name=name, tooltip=tooltip)
        self.native.setPlaceholderText(when_empty)

    def number(self) -> float | None:
        """Return the number, or None if the field is empty. Raise for any other text."""
        text = self.value.strip()
        if not text:
            return None
        for number_type in (int, float):  # A float would round a 64-bit integer.
            try:
                return number_type(text)
            except ValueError:
                continue
        raise ValueError(f"{self.label} is '{text}'. Type a number such as 2.5, or leave it empty.")
