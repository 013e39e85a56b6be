import gc
import os
import sys

import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QAbstractButton, QApplication

from exposure_wha_napari._widgets.parts.jobs import Job
from tests.screen import start_screen

PAINTED = ("preview", "sample", "pyramid")


@pytest.fixture(scope="session")
def qapp():
    """pytest-qt's application, on a virtual screen where there is no real one."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ["DISPLAY"] = start_screen(ends_with_its_last_client=True)[1]
    from napari.qt import get_qapp

    return get_qapp()


@pytest.fixture(scope="session")
def window(qapp):
    import napari

    viewer = napari.Viewer()
    # Removing a layer flushes OpenGL's queue in whichever context is current. That crashes
    # napari when changes are still undrawn, as they are between the lines of a test.
    canvas = viewer.window._qt_viewer.canvas.native
    viewer.layers.events.removing.connect(lambda: canvas.makeCurrent())
    gc.freeze()  # napari collects garbage whenever a layer goes.
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(window, request):
    # Painting without a graphics card is slow, so only some tests have it.
    window.window._qt_window.setUpdatesEnabled(any(x in request.node.name for x in PAINTED))
    labels = window.dims.axis_labels
    yield window
    window.layers.clear()
    window.theme, window.dims.ndisplay, window.dims.axis_labels = "dark", 2, labels


class User:
    """Drives one docked widget through its controls."""

    def __init__(self, viewer, qtbot, title):
        self.viewer, self.qtbot = viewer, qtbot
        self.dock, self.widget = viewer.window.add_plugin_dock_widget("exposure-wha", title)
        self.buttons = {b.text(): b for b in self.widget.native.findChildren(QAbstractButton)}
        notification_manager.records.clear()

    def choose(self, **choices):
        for name, text in choices.items():
            box = self.widget[name].native
            assert box.findText(text) >= 0, f"{name} does not offer {text}"
            box.setCurrentText(text)

    def set(self, **values):
        for name, value in values.items():
            self.widget[name].value = value

    def select(self, *layers):
        self.viewer.layers.selection.clear()
        self.viewer.layers.selection.update(layers)

    def add_pair(self, image, reference, **options):
        self.viewer.add_image(reference, name="good")
        layer = self.viewer.add_image(image, name="bad", **options)
        self.choose(image="bad", reference="good")
        return layer

    def wait_until(self, condition):
        self.qtbot.waitUntil(condition, timeout=60_000)

    def wait(self):
        self.wait_until(lambda: not self.buttons["Cancel"].isEnabled())

    def press(self, text):
        self.buttons[text].click()
        self.wait()

    def match_all(self):
        """Press the main button, and return the layers that it made or updated."""
        self.press(self.widget.run.text)
        assert self.notes == []
        layers = {str(layer.unique_id): layer for layer in self.viewer.layers}
        return [layers[key] for key in self.widget._last_result_ids]

    def match(self):
        (result,) = self.match_all()
        return result

    def run_copied(self):
        """Press Copy as Python and run the code. Return it and its variables."""
        self.press("Copy as Python")
        assert notification_manager.records.pop().message.startswith("Copied the code")
        code, variables = QApplication.clipboard().text(), {"viewer": self.viewer}
        exec(code, variables)
        return code, variables

    def settle(self):
        self.wait_until(lambda: not Job._running)

    def shows(self, name):
        return self.widget[name].native.isVisibleTo(self.widget.native)

    @property
    def note(self):
        return self.widget._note.label.text()

    @property
    def figure(self):
        return self.widget._plot.figure

    @property
    def notes(self):
        assert not any(hasattr(note, "exception") for note in notification_manager.records)
        return [note.message for note in notification_manager.records]

    def close(self):
        if self.dock is not None:
            self.viewer.window.remove_dock_widget(self.dock)
            self.dock = None


def user_of(title):
    @pytest.fixture
    def user(viewer, qtbot):
        driver = User(viewer, qtbot, title)
        yield driver
        driver.close()
        driver.widget.native.deleteLater()
        driver.settle()
        qtbot.wait(1)

    return user


user = user_of("Match exposure")
stack_user = user_of("Match stack")
tile_user = user_of("Equalise tiles")
