"""A real GIMP 3 with a fresh profile: the one on PATH, or the one that .ci/gimp-root builds."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import numpy as np

import exposure_wha
import exposure_wha_gimp
from exposure_wha_gimp.folders import output_of

ROOT = Path(
    os.environ.get("EXPOSURE_WHA_GIMP_ROOT") or Path.home() / ".cache/exposure-wha/gimp-root"
)
ABSENT = "there is no GIMP 3 on PATH, and no root from .ci/gimp-root to enter as root"


def find():
    if " 3." in output_of("gimp-console", "--version"):
        return Gimp(Path("/"))
    if (ROOT / ".complete").exists() and os.geteuid() == 0:
        return Gimp(ROOT)
    return None


class Gimp:
    def __init__(self, root):
        self.prefix = [] if root == Path("/") else [shutil.which("chroot"), str(root)]
        self.home = Path(tempfile.mkdtemp(dir=root / "tmp"))
        self.inner = Path("/", self.home.relative_to(root))  # The same folder, as GIMP sees it.
        self.environment = {"HOME": str(self.inner), "PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"}
        self.python = sys.executable
        if self.prefix:
            self.call("python3", "-m", "venv", "--without-pip", self.inner / "venv")
            self.python = self.inner / "venv/bin/python"
            (packages,) = self.home.glob("venv/lib/*/site-packages")
            (packages / "dependencies.pth").write_text("/opt/packages\n")
            for package in (exposure_wha, exposure_wha_gimp):
                shutil.copytree(Path(package.__file__).parent, packages / package.__name__)
        else:
            self.environment["PATH"] += os.pathsep + os.path.dirname(shutil.which("gimp-console"))
        shutil.copy(Path(__file__).with_name("inside.py"), self.home)
        self.installed = self.command("install").stdout

    def close(self):
        shutil.rmtree(self.home)

    def call(self, *command, check=True, **environment):
        return subprocess.run(
            [*self.prefix, *map(str, command)],
            env=self.environment | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            check=check,
        )

    def command(self, name, check=True):
        return self.call(self.python, "-m", "exposure_wha", "gimp", name, check=check)

    def put(self, **arrays):
        for name, array in arrays.items():
            np.atleast_3d(array).tofile(self.home / f"{name}.raw")
            (self.home / f"{name}.json").write_text(
                json.dumps([np.atleast_3d(array).shape, array.dtype.str[1:]])
            )

    def get(self, name):
        shape, dtype = json.loads((self.home / f"{name}.json").read_text())
        return np.fromfile(self.home / f"{name}.raw", dtype).reshape(shape)

    def batch(self, script):
        """Return the arguments that run a script after the helpers of inside.py."""
        text = (self.home / "inside.py").read_text() + textwrap.dedent(script)
        (self.home / "script.py").write_text(text + "\nfinish()\n")
        (self.home / "report.json").unlink(missing_ok=True)
        code = f"exec(open({str(self.inner / 'script.py')!r}).read(), {{}})"
        return ["--no-fonts", "--no-data", "--batch-interpreter", "python-fu-eval", "-b", code]

    def run(self, script, **environment):
        """Run a script without a window, and return what it put in `report`."""
        done = self.call(
            "gimp-console", "-i", "--quit", *self.batch(script), check=False, **environment
        )
        assert (self.home / "report.json").exists(), done.stdout + done.stderr
        return json.loads((self.home / "report.json").read_text())
