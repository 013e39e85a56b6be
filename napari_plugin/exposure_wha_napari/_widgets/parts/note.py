"""The text under a panel's buttons."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ..._job_token import capitalise_first

# A long list is cut to this many items. More would push the plot out of sight.
_MAX_LISTED = 4


class Note:
    """A label in three parts: the plan, the outcome of the last action, and a live warning.

    `describe_plan` returns the lines of the first part, and is called at each refresh.
    """

    def __init__(self, describe_plan: Callable[[], list[str]]) -> None:
        self._describe_plan = describe_plan
        self._outcome = ""
        # From the preview or the plot, which follow the controls.
        self._live_warning = ""
        self.label = QLabel()
        self.label.setWordWrap(True)
        self.label.setTextFormat(Qt.TextFormat.PlainText)
        self.label.setMinimumWidth(1)  # Or a long name would widen the dock.

    def refresh(self) -> None:
        lines = [*self._describe_plan(), self._outcome]
        if self._live_warning not in self._outcome:
            lines.append(self._live_warning)
        self.label.setText(_join_lines(lines))

    def set_outcome(self, text: str) -> None:
        self._outcome = text
        self.refresh()

    def add_to_outcome(self, text: str) -> None:
        self.set_outcome(_join_lines([self._outcome, text]))

    def reset(self, outcome: str) -> None:
        """Replace the outcome, and drop the live warning."""
        self._live_warning = ""
        self.set_outcome(outcome)

    @contextmanager
    def catching_live_warning(self) -> Iterator[None]:
        """Show a block's first warning here, where a moving slider would give a stream of them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        self._live_warning = ""
        for warning in caught:
            if issubclass(warning.category, UserWarning):
                self._live_warning = capitalise_first(str(warning.message))
                break
        self.refresh()


def join_briefly(items: Sequence[str], separator: str = ", ") -> str:
    """Join a few items, and count the rest, as in "a, b, c, d, and 3 more"."""
    n_left_out = len(items) - _MAX_LISTED
    if n_left_out > 1:  # A single item takes no more room than its count.
        items = [*items[:_MAX_LISTED], f"and {n_left_out} more"]
    return separator.join(items)


def _join_lines(lines: Sequence[str]) -> str:
    return "\n".join(line for line in lines if line)
