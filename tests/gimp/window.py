"""GIMP's full window on a virtual screen, driven with xdotool."""

import subprocess
import time
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab

from tests.programs import require
from tests.screen import virtual_screen, wait_for

MAIN, DIALOG = "GIMP$", "^Match Exposure"
MENU = "alt+r", "h", "m"


class Window:
    def __init__(self, running, display):
        self.run, self.log, self.display = running.run, running.log, display

    def xdotool(self, *arguments):
        command = [require("xdotool"), *map(str, arguments)]
        return subprocess.run(
            command, env={"DISPLAY": self.display}, capture_output=True, text=True
        ).stdout

    def find(self, title):
        return next(iter(self.xdotool("search", "--onlyvisible", "--name", title).split()), None)

    def press(self, title, *keys):
        window = wait_for(lambda: self.find(title))
        _, _, right, bottom = self.box(title)
        # Without a window manager, the focus counts only with the pointer there too.
        self.xdotool("mousemove", right - 4, bottom - 4, "windowfocus", "--sync", window)
        for key in keys:
            time.sleep(0.3)
            self.xdotool("key", key)

    def choose_file(self, title, path, replace=False):
        self.press(title, "ctrl+l", "ctrl+a")
        earlier = self._untitled()
        self.xdotool("type", path)
        self.press(title, "Return")
        if replace:
            self._agree_to_replace(earlier)
        wait_for(lambda: not self.find(title))

    def _untitled(self):
        """Return the visible windows without a title, such as GTK's questions."""
        return set(self.xdotool("search", "--onlyvisible", "--name", "^$").split())

    def _agree_to_replace(self, earlier):
        question = max(wait_for(lambda: self._untitled() - earlier))
        self.xdotool("mousemove", "--window", question, 4, 4, "windowfocus", "--sync", question)
        time.sleep(0.3)
        self.xdotool("key", "alt+r")

    def click(self, title, x, y):
        self.xdotool("mousemove", "--window", wait_for(lambda: self.find(title)), x, y, "click", 1)

    def import_curves(self, path):
        self.press(MAIN, "alt+c", "c", "c", "Return")
        left, _, right, _ = self.box("^Curves")
        self.click("^Curves", right - left - 17, 56)  # The menu beside the presets.
        time.sleep(0.3)
        self.xdotool("key", "i")
        self.choose_file("^Import", path)
        self.press("^Curves", "alt+o")
        wait_for(lambda: not self.find("^Curves"))

    def box(self, title):
        shell = self.xdotool("getwindowgeometry", "--shell", wait_for(lambda: self.find(title)))
        x, y, width, height = (int(line.split("=")[1]) for line in shell.split()[1:5])
        return x, y, x + width, y + height

    def screenshot(self, box=None):
        return ImageGrab.grab(box, xdisplay=self.display)

    def grab(self, title):
        return np.asarray(self.screenshot(self.box(title)))

    def show(self, script):
        """Run a script that opens images, then spread the main window beyond the dialog."""
        self.run(script)
        self.xdotool("windowsize", wait_for(lambda: self.find(MAIN)), 1400, 1000)
        wait_for(lambda: self.box(MAIN)[2] == 1400)


@contextmanager
def open_window(gimp):
    (profile,) = gimp.home.glob(".config/GIMP/3.*")
    version = gimp.call("gimp-console", "--version").stdout.split()[-1]
    (profile / "gimprc").write_text(
        f'(config-version "{version}")\n(show-welcome-dialog no)\n(check-updates no)\n'
    )
    command = "gimp", "--new-instance", "--no-splash"
    with (
        virtual_screen() as display,
        gimp.started(*command, DISPLAY=display, NO_AT_BRIDGE="1") as running,
    ):
        yield Window(running, display)
