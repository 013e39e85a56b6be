"""Finds the plug-in folder of each GIMP 3, whether or not it has been started yet."""

import os
import plistlib
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

# With no sign of which GIMP there is, prepare for both series.
_LIKELY_VERSIONS = ("3.0", "3.2")


def output_of(*command: str) -> str:
    """Return what a program prints, or nothing if it is absent or fails."""
    with suppress(OSError, subprocess.SubprocessError):
        if program := shutil.which(command[0]):
            return subprocess.run(
                [program, *command[1:]],
                capture_output=True,
                errors="replace",
                timeout=30,
                check=True,
            ).stdout
    return ""


def installed_versions() -> set[str]:
    """Return the series, such as 3.0 or 2.10, of each GIMP that can be found."""
    texts = []
    if sys.platform == "win32":
        for variable, below in (("ProgramFiles", ""), ("LOCALAPPDATA", "Programs")):
            if root := os.environ.get(variable):
                texts += [path.name for path in Path(root, below).glob("GIMP*/bin/gimp-*.exe")]
    else:
        texts += [output_of(name, "--version") for name in ("gimp-console", "gimp")]
        texts += re.findall(r"Version: .*", output_of("flatpak", "info", "org.gimp.GIMP"))
    if sys.platform == "darwin":
        for folder in (Path("/Applications"), Path.home() / "Applications"):
            for path in folder.glob("[Gg][Ii][Mm][Pp]*.app/Contents/Info.plist"):
                with suppress(OSError, ValueError):
                    texts.append(
                        plistlib.loads(path.read_bytes()).get("CFBundleShortVersionString", "")
                    )
    return {found[0] for text in texts if (found := re.search(r"[23]\.\d+", text))}


def profile_roots() -> list[Path]:
    """Return the folders that hold a profile for each series. GIMP prefers the first."""
    home = Path.home()
    if sys.platform == "win32":
        return [Path(os.environ.get("APPDATA") or home / "AppData/Roaming", "GIMP")]
    if sys.platform == "darwin":
        return [home / "Library/Application Support/GIMP"]
    usual = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "GIMP")
    return [usual, home / ".var/app/org.gimp.GIMP/config/GIMP"]


def plug_in_folders() -> list[Path]:
    if chosen := os.environ.get("GIMP3_DIRECTORY"):
        return [Path.home() / chosen / "plug-ins"]  # A relative one starts at home.
    roots = profile_roots()
    profiles = {
        p
        for root in roots
        for p in root.glob("3.*")
        if re.fullmatch(r"3\.\d+", p.name) and p.is_dir()
    }
    profiles |= {roots[0] / version for version in installed_versions() if version.startswith("3.")}
    return [
        profile / "plug-ins"
        for profile in sorted(profiles or {roots[0] / v for v in _LIKELY_VERSIONS})
    ]
