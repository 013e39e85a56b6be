"""GIMP's full window on a virtual screen, driven with xdotool."""

import json
import os
import signal
import subprocess
import textwrap
import time
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab

from tests.programs import require
from tests.screen import virtual_screen, wait_for

# The batch script stays on, so that the test can ask about the images.
SERVE = """
import time
finish()
while True:
    if (question := HOME / "question.py").exists():
        code = question.read_text()
        question.unlink()
        exec(code)
        finish()
    time.sleep(0.05)
"""


class Window:
    def __init__(self, gimp, display):
        self.gimp, self.display = gimp, display

    def xdotool(self, *arguments):
        command = [require("xdotool"), *map(str, arguments)]
        return subprocess.run(
            command, env={"DISPLAY": self.display}, capture_output=True, text=True
        ).stdout

    def find(self, title):
        return next(iter(self.xdotool("search", "--onlyvisible", "--name", title).split()), None)

    def press(self, title, *keys):
        window = wait_for(lambda: self.find(title))
        self.xdotool("mousemove", "--window", window, 5, 60, "windowfocus", "--sync", window)
        for key in keys:
            time.sleep(0.3)
            self.xdotool("key", key)

    def grab(self, title):
        shell = self.xdotool("getwindowgeometry", "--shell", wait_for(lambda: self.find(title)))
        x, y, width, height = (int(line.split("=")[1]) for line in shell.split()[1:5])
        return np.asarray(ImageGrab.grab((x, y, x + width, y + height), xdisplay=self.display))

    def ask(self, code):
        report = self.gimp.home / "report.json"
        report.unlink()
        (self.gimp.home / "question.tmp").write_text(code)
        (self.gimp.home / "question.tmp").replace(self.gimp.home / "question.py")
        wait_for(report.exists)
        return json.loads(report.read_text())


@contextmanager
def open_window(gimp, script):
    (profile,) = gimp.home.glob(".config/GIMP/3.*")
    version = gimp.call("gimp-console", "--version").stdout.split()[-1]
    (profile / "gimprc").write_text(
        f'(config-version "{version}")\n(show-welcome-dialog no)\n(check-updates no)\n'
    )
    with virtual_screen() as display, open(gimp.home / "window.log", "w") as log:
        process = subprocess.Popen(
            [
                *gimp.prefix,
                "gimp",
                "--new-instance",
                "--no-splash",
                *gimp.batch(textwrap.dedent(script) + SERVE),
            ],
            env=gimp.environment | {"DISPLAY": display, "NO_AT_BRIDGE": "1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            wait_for((gimp.home / "report.json").exists)
            yield Window(gimp, display)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
