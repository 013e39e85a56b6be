"""A real GIMP 3 with a fresh profile: the one on PATH, or the one that .ci/gimp-root builds."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from PIL import Image

import exposure_wha
import exposure_wha_gimp
from exposure_wha_gimp.folders import output_of
from tests.screen import wait_for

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
        self._console, self._cleanup = None, ExitStack()

    def close(self):
        self._cleanup.close()
        shutil.rmtree(self.home)

    def call(self, *command, check=True):
        return subprocess.run(
            [*self.prefix, *map(str, command)],
            env=self.environment,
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

    def put_file(self, name, array):
        Image.fromarray(array).save(self.home / name)

    def get(self, name):
        shape, dtype = json.loads((self.home / f"{name}.json").read_text())
        return np.fromfile(self.home / f"{name}.raw", dtype).reshape(shape)

    @contextmanager
    def started(self, *command, **environment):
        """Start a GIMP that stays on and runs the scripts that it is handed."""
        script_folder = Path(tempfile.mkdtemp(dir=self.home))
        code = f"exec(open({str(self.inner / 'inside.py')!r}).read(), scope := {{}})"
        code += f"; scope['serve']({script_folder.name!r})"
        batch = ["--no-data", "--batch-interpreter", "python-fu-eval", "-b", code]
        with open(script_folder / "log", "w") as log:
            process = subprocess.Popen(
                [*self.prefix, *command, *batch],
                env=self.environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            yield Running(script_folder, process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def run(self, script):
        """Run a script without a window, and return what it put in `report`."""
        if self._console is None:
            # Were this to leak into the worker, importing numpy there would fail.
            (self.home / "poison").mkdir(exist_ok=True)
            (self.home / "poison/numpy.py").write_text("raise ImportError('GIMP has no numpy')")
            self._console = self._cleanup.enter_context(
                self.started("gimp-console", "-i", PYTHONPATH=str(self.inner / "poison"))
            )
        return self._console.run(script)


class Running:
    def __init__(self, script_folder, process):
        self._script_folder, self._process = script_folder, process

    def log(self):
        return (self._script_folder / "log").read_text()

    def _has_stopped(self):
        return self._process.poll() is not None or "failing batch command" in self.log()

    def run(self, script):
        """Run a script among the helpers of inside.py, and return what it put in `report`."""
        answer = self._script_folder / "answer.json"
        answer.unlink(missing_ok=True)
        (self._script_folder / "script.tmp").write_text(textwrap.dedent(script))
        (self._script_folder / "script.tmp").replace(self._script_folder / "script.py")
        wait_for(lambda: answer.exists() or self._has_stopped(), 300)
        assert answer.exists(), self.log()
        report, failure = json.loads(answer.read_text())
        assert not failure, failure + self.log()[-2000:]
        return report
