import os
import sys

import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QAbstractButton, QApplication

from tests.screen import start_screen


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
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(window, qtbot):
    yield window
    window.layers.clear()
    qtbot.wait(60)  # napari crashes in OpenGL if a layer comes before its empty canvas is drawn.
    window.theme = "dark"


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

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.buttons["Cancel"].isEnabled(), timeout=60_000)

    def press(self, text):
        self.buttons[text].click()
        self.wait()

    def match(self):
        self.press("Match")
        assert self.notes == []
        return self.viewer.layers[-1]

    def settle(self):
        self.qtbot.waitUntil(
            lambda: not QThreadPool.globalInstance().activeThreadCount(), timeout=60_000
        )
        self.qtbot.wait(50)
        QApplication.processEvents()

    @property
    def notes(self):
        assert not any(hasattr(note, "exception") for note in notification_manager.records)
        return [note.message for note in notification_manager.records]


def user_of(title):
    @pytest.fixture
    def user(viewer, qtbot):
        driver = User(viewer, qtbot, title)
        yield driver
        if title in str(list(viewer.window.dock_widgets)):
            viewer.window.remove_dock_widget(driver.dock)
        driver.widget.native.deleteLater()
        driver.settle()

    return user


user = user_of("Match exposure")
stack_user = user_of("Match stack")
