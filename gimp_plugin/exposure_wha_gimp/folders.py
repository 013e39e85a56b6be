"""Finds the plug-in folder of each GIMP 3, whether or not it has been started yet.

A series is the first two numbers of a version, such as 3.0 or 2.10. GIMP keeps one profile,
its folder of settings and plug-ins, for each series.
"""

import os
import plistlib
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

# An AppImage is not installed, only kept somewhere. The relative ones start at home.
_APPIMAGE_PLACES = ("", "Applications", "AppImages", "Desktop", "Downloads", ".local/bin", "/opt")
_APPIMAGE_NAME = re.compile(r"gimp[-_ ]\d.*\.appimage", re.IGNORECASE)
_ANY_SERIES = re.compile(r"[23]\.\d+")
_GIMP_3_SERIES = re.compile(r"3\.\d+")
# With less, a slow program counts as absent. With more, one that hangs holds the command up.
_PROGRAM_TIMEOUT_SECONDS = 30


def plug_in_folders() -> list[Path]:
    """Return a folder for each profile, and for each GIMP 3 that is there. There may be none."""
    chosen_profile = os.environ.get("GIMP3_DIRECTORY")
    if chosen_profile:
        return [Path.home() / chosen_profile / "plug-ins"]  # A relative one starts at home.

    profiles = set()
    for series in installed_series():
        if series.startswith("3."):
            profiles.add(_usual_profile_root() / series)
    profiles |= existing_profiles()
    return [profile / "plug-ins" for profile in sorted(profiles)]


def existing_profiles() -> set[Path]:
    """Return the profiles that a GIMP 3 has already made."""
    profiles = set()
    for root in [_usual_profile_root(), *_sandboxed_profile_roots()]:
        for path in root.glob("3.*"):
            if _GIMP_3_SERIES.fullmatch(path.name) and path.is_dir():
                profiles.add(path)
    return profiles


def _usual_profile_root() -> Path:
    """Return the folder in which GIMP prefers to keep its profiles."""
    home = Path.home()
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or home / "AppData/Roaming", "GIMP")
    if sys.platform == "darwin":
        return home / "Library/Application Support/GIMP"
    return Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "GIMP")


def _sandboxed_profile_roots() -> list[Path]:
    """Return where the Microsoft Store's GIMP, or the Flatpak, may keep its profiles instead."""
    if sys.platform == "win32":
        # The Store's GIMP reads the usual folder, but Windows diverts what it creates there.
        return [package / "LocalCache/Roaming/GIMP" for package in _microsoft_store_packages()]
    if sys.platform == "darwin":
        return []
    return [Path.home() / ".var/app/org.gimp.GIMP/config/GIMP"]


def _microsoft_store_packages() -> list[Path]:
    """Return the private folders of GIMP from the Microsoft Store."""
    local_data = os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local"
    return sorted(Path(local_data, "Packages").glob("GIMP.*"))


def installed_series() -> set[str]:
    """Return the series of each GIMP that can be found."""
    if sys.platform == "win32":
        version_texts = _windows_version_texts()
    else:
        version_texts = _unix_version_texts()
    if sys.platform == "darwin":
        version_texts += _macos_bundle_versions()

    series = set()
    for text in version_texts:
        found = _ANY_SERIES.search(text)
        if found:
            series.add(found.group())
    return series


def _windows_version_texts() -> list[str]:
    """Return the names of GIMP's programs, which hold the version, and the Store's versions."""
    texts = []
    for variable, subfolder in (("ProgramFiles", ""), ("LOCALAPPDATA", "Programs")):
        root = os.environ.get(variable)
        if root:
            programs = Path(root, subfolder).glob("GIMP*/bin/gimp-*.exe")
            texts += [program.name for program in programs]
    if _microsoft_store_packages():  # Its program folder cannot be listed.
        query = "(Get-AppxPackage -Name GIMP.*).Version"
        texts += output_of("powershell", "-NoProfile", "-Command", query).split()
    return texts


def _unix_version_texts() -> list[str]:
    """Return texts that hold the version of the GIMP on PATH, the Flatpak and any AppImage."""
    texts = [output_of("gimp-console", "--version"), output_of("gimp", "--version")]
    flatpak_info = output_of("flatpak", "info", "org.gimp.GIMP")
    texts += re.findall(r"Version: .*", flatpak_info)
    texts += _appimage_names()
    return texts


def _appimage_names() -> list[str]:
    """Return the names of GIMP's AppImages, which hold the version. None is started."""
    names = []
    for place in (*_APPIMAGE_PLACES, *os.get_exec_path()):
        with suppress(OSError):
            names += os.listdir(Path.home() / place)
    return [name for name in names if _APPIMAGE_NAME.fullmatch(name)]


def _macos_bundle_versions() -> list[str]:
    versions = []
    for folder in (Path("/Applications"), Path.home() / "Applications"):
        for path in folder.glob("[Gg][Ii][Mm][Pp]*.app/Contents/Info.plist"):
            with suppress(OSError, ValueError):
                bundle = plistlib.loads(path.read_bytes())
                versions.append(bundle.get("CFBundleShortVersionString", ""))
    return versions


def output_of(name: str, *arguments: str) -> str:
    """Return what a program prints, or nothing if it is absent or fails."""
    try:
        program = shutil.which(name)
        if not program:
            return ""
        finished = subprocess.run(
            [program, *arguments],
            capture_output=True,
            errors="replace",
            timeout=_PROGRAM_TIMEOUT_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return finished.stdout
