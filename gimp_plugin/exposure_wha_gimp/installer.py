"""Installs, removes and checks the plug-in in one of GIMP's plug-in folders.

An installation is a folder that holds a launcher, a copy of the `plug_in` package, and a file
that names the Python environment in which to start the worker.
"""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .folders import existing_profiles, installed_series, output_of
from .plug_in.errors import FilterError
from .plug_in.matching.worker_process import (
    ENVIRONMENT_FILE,
    FLATPAK_PERMISSION,
    REINSTALL_ADVICE,
    WorkerProcess,
)
from .plug_in.protocol import GREET

NAME = "match-exposure-wha"
# GIMP runs the file that is named as its folder.
_LAUNCHER_NAME = f"{NAME}.py"
_COPIED_PACKAGE = "exposure_wha_plug_in"
_LAUNCHER = f"""#!/usr/bin/env python3
from {_COPIED_PACKAGE}.procedure import main

main()
"""


class Finding(NamedTuple):
    """Whether one thing is in order, and what was found or what to do."""

    is_fine: bool
    message: str


def install(folder: Path) -> Path:
    """Install the plug-in, tied to this interpreter, and return the installation.

    An older one is replaced whole, so none of its modules stays, and only once this one is ready.
    """
    installation = folder / NAME
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        prepared = Path(scratch, "new")
        _write_installation(prepared)
        if os.path.lexists(installation):
            installation.rename(Path(scratch, "old"))
        prepared.rename(installation)
    return installation


def uninstall(folder: Path) -> Path | None:
    """Remove the plug-in. Return where it was, or None if it was not there."""
    installation = folder / NAME
    if not installation.is_dir():
        return None
    shutil.rmtree(installation)
    return installation


def _write_installation(installation: Path) -> None:
    files = _program_files()
    files[ENVIRONMENT_FILE] = _describe_environment()
    for name, text in files.items():
        path = installation / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
    (installation / _LAUNCHER_NAME).chmod(0o755)


def _program_files() -> dict[str, str]:
    """Return the text of the launcher and of each module, by its path within an installation."""
    files = {_LAUNCHER_NAME: _LAUNCHER}
    package = Path(__file__).parent / "plug_in"
    for module in package.rglob("*.py"):
        name = module.relative_to(package).as_posix()
        files[f"{_COPIED_PACKAGE}/{name}"] = module.read_text(encoding="utf-8")
    return files


def _describe_environment() -> str:
    """Return the JSON that tells the plug-in how to start this interpreter."""
    # Not resolved: a virtual environment's python is a link out of that environment.
    python = os.path.abspath(sys.executable)
    search_path = os.environ.get("PATH", os.defpath)
    return json.dumps({"python": python, "path": search_path}, indent=2)


def check_environment() -> None:
    """Start the worker as GIMP will. Raise ValueError if it does not answer."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ENVIRONMENT_FILE).write_text(_describe_environment(), encoding="utf-8")
        try:
            _ask_worker_version(Path(folder))
        except FilterError as error:
            cause = str(error).removesuffix(REINSTALL_ADVICE)
            raise ValueError(
                "GIMP could not use this environment, so nothing was installed. "
                f"{cause}GIMP starts it without PYTHONPATH and "
                f"LD_LIBRARY_PATH: install exposure-wha into it with '{sys.executable} -m pip'"
            ) from None


def _ask_worker_version(installation: Path) -> str:
    with WorkerProcess(installation) as worker:
        reply, _ = worker.ask({"do": GREET})
    return reply["version"]


def check_plug_in(folder: Path) -> Iterator[Finding]:
    """Yield findings on the installed files, and on the worker that they start."""
    installation = folder / NAME
    launcher = installation / _LAUNCHER_NAME
    if not launcher.is_file():
        yield Finding(False, f"The plug-in is not in {folder}. {REINSTALL_ADVICE}")
        return

    if not _holds_this_release(installation):
        fault = f"The plug-in in {folder} is damaged or from another release."
        yield Finding(False, f"{fault} {REINSTALL_ADVICE}")
    elif not os.access(launcher, os.X_OK):
        fault = f"{launcher} is not executable, so GIMP passes over it."
        yield Finding(False, f"{fault} {REINSTALL_ADVICE}")
    else:
        yield Finding(True, f"The plug-in is in {folder}.")

    try:
        version = _ask_worker_version(installation)
    except FilterError as error:
        yield Finding(False, str(error))
    else:
        yield Finding(True, f"It reaches exposure-wha {version}.")


def _holds_this_release(installation: Path) -> bool:
    for name, text in _program_files().items():
        path = installation / name
        if not path.is_file() or path.read_bytes() != text.encode():
            return False
    return True


def check_gimp() -> Iterator[Finding]:
    """Yield findings on GIMP itself, as far as it can be seen from outside."""
    all_series = sorted(installed_series())
    newest = max(all_series, default="")
    has_gimp_3 = newest >= "3"
    if has_gimp_3:
        yield Finding(True, f"Found GIMP {', '.join(all_series)}.")
    elif all_series and not existing_profiles():
        fault = f"Only GIMP {newest} was found, which is not supported."
        yield Finding(False, f"{fault} Install GIMP 3.")

    flatpak_permissions = output_of("flatpak", "info", "--show-permissions", "org.gimp.GIMP")
    if "org.freedesktop.Flatpak=talk" in flatpak_permissions:
        yield Finding(True, "The Flatpak may start it.")
    elif flatpak_permissions:
        yield Finding(False, f"The Flatpak may not leave its sandbox. Run: {FLATPAK_PERMISSION}")

    if has_gimp_3 and _lacks_python_bindings():
        advice = "On Debian, install python3-gi and gir1.2-gimp-3.0."
        yield Finding(False, f"GIMP has no Python. {advice}")


def _lacks_python_bindings() -> bool:
    """Tell whether a distribution's GIMP lacks its optional bindings for the system's Python."""
    is_from_distribution = sys.platform == "linux" and shutil.which("gimp") == "/usr/bin/gimp"
    if not is_from_distribution:
        return False
    probe = "import gi; gi.require_version('Gimp', '3.0'); print('yes')"
    return not output_of("/usr/bin/python3", "-E", "-c", probe)
