"""Starts the worker in the Python environment that holds exposure-wha, and talks to it.

The installer uses this too, outside GIMP, so it does not import gi.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..errors import FilterError
from ..protocol import PROTOCOL, Reply, Request

# The installer writes this file beside the launcher. It names the interpreter and its PATH.
ENVIRONMENT_FILE = "environment.json"
REINSTALL_ADVICE = "Run 'exposure-wha gimp install' in the environment that holds exposure-wha."
FLATPAK_PERMISSION = "flatpak override --user --talk-name=org.freedesktop.Flatpak org.gimp.GIMP"

# The launcher's folder, which holds the package above this one.
_THIS_INSTALLATION = Path(__file__).parents[2]
# Variables that start so would lead the worker to GIMP's Python and libraries.
_GIMP_VARIABLE_PREFIXES = (
    "PYTHON",
    "DYLD_",
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
    "GI_TYPELIB_PATH",
    "__PYVENV",
)
# A smaller pipe makes each side wait for the other more often. By default Linux allows no larger.
_PIPE_BYTES = 1 << 20
# How long a failing worker gets to finish its last message. A longer time only delays the error.
_EXIT_WAIT_SECONDS = 2


def _wait_blocking(step: Callable[[], Any]) -> Any:
    return step()


class WorkerProcess:
    """A running worker, for use in a `with` block. It starts up while GIMP reads the pixels.

    `wait` is handed each step that may block, and returns its result. See `waiting`.
    """

    def __init__(
        self,
        installation: Path = _THIS_INSTALLATION,
        wait: Callable[[Callable[[], Any]], Any] = _wait_blocking,
    ) -> None:
        self._wait = wait
        self._python, search_path = _read_environment_file(installation)
        self._error_log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._process = _start_worker(self._python, search_path, self._error_log)
        except OSError as error:
            self._error_log.close()
            raise FilterError(
                f"The Python environment at {self._python} has moved or is gone "
                f"({error.strerror}). {REINSTALL_ADVICE}"
            ) from None
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests = self._process.stdin
        self._replies = self._process.stdout
        _enlarge_pipe(self._requests)
        _enlarge_pipe(self._replies)

    def __enter__(self) -> "WorkerProcess":
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        for stream in (self._requests, self._replies, self._error_log):
            with suppress(OSError):
                stream.close()
        self._process.wait()

    def stop(self) -> None:
        """Kill the worker, so that whatever waits for it fails at once."""
        self._process.kill()

    def send(self, request: Request, strips: Iterable[bytes] = ()) -> None:
        """Send a request, and then the pixels that it announces."""
        line = json.dumps(request).encode() + b"\n"
        self._wait(partial(self._write, line))
        for strip in strips:
            self._wait(partial(self._write, strip))

    def ask(self, request: Request) -> tuple[Reply, bytes]:
        """Send a request, and return the reply and its pixels. Raise if the reply is an error."""
        self.send(request)
        return self._wait(self._read_reply)

    def _write(self, data: bytes) -> None:
        try:
            self._requests.write(data)
            self._requests.flush()
        except OSError:
            raise self._stopped_error() from None

    def _read_reply(self) -> tuple[Reply, bytes]:
        """Return the next reply and its pixels. One that is cut short means a dead worker."""
        try:
            reply = json.loads(self._replies.readline())
        except ValueError:
            raise self._stopped_error() from None
        if "error" in reply:
            raise FilterError(reply["error"])
        pixels = self._replies.read(reply["size"])
        if len(pixels) < reply["size"]:
            raise self._stopped_error()
        return reply, pixels

    def _stopped_error(self) -> FilterError:
        """Return the error for a worker that has died, with the last line that it printed."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_WAIT_SECONDS)
        self._error_log.seek(0)
        printed = self._error_log.read().decode(errors="replace")
        lines = printed.strip().splitlines()
        cause = lines[-1] if lines else "it may have run out of memory"
        advice = REINSTALL_ADVICE
        if in_flatpak():
            advice = f"The Flatpak needs a permission: '{FLATPAK_PERMISSION}'. {advice}"
        return FilterError(f"exposure-wha stopped in {self._python}: {cause}. {advice}")


def _read_environment_file(installation: Path) -> tuple[str, str]:
    """Return the interpreter and the PATH that the installer recorded."""
    try:
        text = (installation / ENVIRONMENT_FILE).read_text(encoding="utf-8")
        recorded = json.loads(text)
        return str(recorded["python"]), str(recorded["path"])
    except (OSError, ValueError, KeyError, TypeError):
        raise FilterError(
            f"The plug-in in {installation} is incomplete. {REINSTALL_ADVICE}"
        ) from None


def _start_worker(python: str, search_path: str, error_log: IO[bytes]) -> subprocess.Popen[bytes]:
    """Start the worker with pipes for its input and output, outside any sandbox."""
    # -P keeps the modules in GIMP's working folder from being imported.
    command = [python, "-P", "-m", "exposure_wha_gimp.worker", str(PROTOCOL)]
    if in_flatpak():
        command = ["flatpak-spawn", "--host", "--watch-bus", *command]
        environment = None  # The host's process gets the host's environment.
    else:
        environment = clean_environment(os.environ, search_path)
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=error_log,
        env=environment,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def clean_environment(inherited: Mapping[str, str], search_path: str) -> dict[str, str]:
    """Return the variables without those that point to GIMP's Python and libraries."""
    environment = {}
    for name, value in inherited.items():
        if not name.startswith(_GIMP_VARIABLE_PREFIXES):
            environment[name] = value
    # On Windows, PATH finds libraries too.
    environment["PATH"] = search_path
    return environment


def in_flatpak() -> bool:
    return os.path.exists("/.flatpak-info")


def _enlarge_pipe(pipe: IO[bytes]) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
