"""Lays out a panel: common controls, folded ones, buttons, a note and a plot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox, PushButton
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

# Controls side by side. The first gives the label, unless it has a text of its own.
Row = tuple[Any, ...]

_MORE_OPTIONS = "More options"

# Sizes in pixels. Larger ones take room from the canvas or the other docks, and smaller ones
# crowd the controls.
_PREFERRED_WIDTH = 310
_MIN_HEIGHT = 120
_SCROLL_BAR_WIDTH = 16
_SIDE_MARGIN = 4
_ROW_MARGIN = 2


class _PlacedRow(NamedTuple):
    """A row of controls, the Qt widget that holds them, and the label before it."""

    controls: Row
    field: QWidget
    label: QLabel | None


class Form(QScrollArea):
    """A panel's contents. It scrolls, so that it never makes the window taller than the screen."""

    def __init__(
        self,
        common: Sequence[Row],
        folded: Sequence[Row],
        buttons: Row,
        note: QWidget,
        plot: QWidget,
    ) -> None:
        super().__init__()
        self._rows: list[_PlacedRow] = []
        self._folded_names = [control.name for row in folded for control in row]
        # The controls that do not apply at present, and are hidden even when unfolded.
        self._inapplicable_names: set[str] = set()
        self._fold_title = _MORE_OPTIONS
        self._fold_button = _make_fold_button()
        self._fold_button.toggled.connect(self._update_visibility)

        self._grid = QFormLayout()
        self._grid.setVerticalSpacing(0)  # Qt 5 would keep it around hidden rows.
        self._grid.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for row in common:
            self._add_row(row)
        self._grid.addRow(self._fold_button)
        for row in folded:
            self._add_row(row)
        self._add_row(buttons)

        self._contents = QWidget()
        column = QVBoxLayout(self._contents)
        column.setContentsMargins(_SIDE_MARGIN, 0, _SIDE_MARGIN, 0)
        column.addLayout(self._grid)
        column.addWidget(note)
        column.addWidget(plot, stretch=1)
        column.addStretch()

        self.setWidget(self._contents)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._update_visibility()

    def minimumSizeHint(self) -> QSize:
        width = self._contents.minimumSizeHint().width() + _SCROLL_BAR_WIDTH
        return QSize(width, _MIN_HEIGHT)

    def sizeHint(self) -> QSize:
        width = max(self.minimumSizeHint().width(), _PREFERRED_WIDTH)
        return QSize(width, self._contents.sizeHint().height())

    def show_only_if(self, **applies_by_name: bool) -> None:
        """Show or hide controls by name. Those that are not named stay as they are."""
        inapplicable = set(self._inapplicable_names)
        for name, applies in applies_by_name.items():
            if applies:
                inapplicable.discard(name)
            else:
                inapplicable.add(name)
        if inapplicable != self._inapplicable_names:
            self._inapplicable_names = inapplicable
            self._update_visibility()

    def mark_in_use(self, names: Sequence[str]) -> None:
        """On the fold's button, list the folded options among `names`, so that none acts unseen."""
        labels = []
        for name in self._folded_names:
            if name in names and name not in self._inapplicable_names:
                labels.append(name.replace("_", " "))
        self._fold_title = _MORE_OPTIONS
        if labels:
            self._fold_title += ": " + ", ".join(labels)
        self._update_visibility()

    def _add_row(self, controls: Row) -> None:
        """Add controls side by side, after the first one's label unless it has its own text."""
        field = QWidget()
        line = QHBoxLayout(field)
        line.setContentsMargins(0, _ROW_MARGIN, 0, _ROW_MARGIN)
        for control in controls:
            line.addWidget(control.native)

        first = controls[0]
        label = None
        if isinstance(first, CheckBox | PushButton):
            self._grid.addRow(field)
        else:
            label = QLabel(first.label)
            label.setToolTip(first.tooltip)
            label.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
            self._grid.addRow(label, field)
        self._rows.append(_PlacedRow(controls, field, label))

    def _update_visibility(self) -> None:
        """Hide the controls that are folded or do not apply, and rows with nothing left to show."""
        is_unfolded = self._fold_button.isChecked()
        arrow = "▾" if is_unfolded else "▸"
        self._fold_button.setText(f"{arrow} {self._fold_title}")

        hidden = set(self._inapplicable_names)
        if not is_unfolded:
            hidden.update(self._folded_names)
        for row in self._rows:
            for control in row.controls:
                control.native.setVisible(control.name not in hidden)
            shows_any = any(control.name not in hidden for control in row.controls)
            row.field.setVisible(shows_any)
            if row.label is not None:
                row.label.setVisible(shows_any)


def _make_fold_button() -> QToolButton:
    button = QToolButton()
    button.setCheckable(True)
    button.setToolTip("Show or hide the options that are seldom needed")
    button.setStyleSheet("QToolButton { background: transparent; }")
    button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button
