import ast
import os
import plistlib
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from click.testing import CliRunner

import exposure_wha
from exposure_wha.cli import cli
from exposure_wha_gimp import folders, installer, plug_in
from exposure_wha_gimp.plug_in.errors import FilterError
from exposure_wha_gimp.plug_in.matching import worker_process

pytestmark = pytest.mark.skipif(
    os.name != "posix", reason="the stand-in programs are shell scripts"
)


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("XDG_CONFIG_HOME", "GIMP3_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    return tmp_path


def program(home, name, script):
    (home / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
    (home / "bin" / name).chmod(0o755)


def gimp_command(*arguments):
    result = CliRunner().invoke(cli, ["gimp", *map(str, arguments)])
    return result.exit_code, result.output


def found(home):
    return [folder.parent.relative_to(home).as_posix() for folder in folders.plug_in_folders()]


def test_linux_folders(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert found(home) == []
    program(home, "gimp", "echo GNU Image Manipulation Program version 3.4.2")
    for old in (".config/GIMP/2.10", ".config/GIMP/3.0", ".config/GIMP/3.0.bak"):
        (home / old).mkdir(parents=True)
    assert found(home) == [".config/GIMP/3.0", ".config/GIMP/3.4"]
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "xdg"))
    assert found(home) == ["xdg/GIMP/3.4"]
    monkeypatch.setenv("GIMP3_DIRECTORY", "mine")
    assert found(home) == ["mine"]


def test_macos_folders(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    (contents := home / "Applications/GIMP.app/Contents").mkdir(parents=True)
    (contents / "Info.plist").write_bytes(plistlib.dumps({"CFBundleShortVersionString": "3.2.0"}))
    assert "Library/Application Support/GIMP/3.2" in found(home)
    assert "Library/Application Support/GIMP/3.0" not in found(home)


def test_windows_folders(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("APPDATA", str(home / "Roaming"))
    monkeypatch.setenv("LOCALAPPDATA", str(home / "Local"))
    (programs := home / "Local/Programs/GIMP 3/bin").mkdir(parents=True)
    for name in ("gimp-3.exe", "gimp-3.2.exe", "gimp-debug-tool.exe"):
        (programs / name).touch()
    assert found(home) == ["Roaming/GIMP/3.2"]


def test_the_microsoft_stores_gimp(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("APPDATA", str(home / "Roaming"))
    monkeypatch.setenv("LOCALAPPDATA", str(home / "Local"))
    package = "Local/Packages/GIMP.43237F745459_nq49gba4h4mx8"
    (home / package).mkdir(parents=True)
    monkeypatch.setattr(folders, "output_of", lambda *command: "3.0.41.0\n")
    assert found(home) == ["Roaming/GIMP/3.0"]
    monkeypatch.setattr(folders, "output_of", lambda *command: "")
    (home / package / "LocalCache/Roaming/GIMP/3.2").mkdir(parents=True)
    assert found(home) == [f"{package}/LocalCache/Roaming/GIMP/3.2"]


def test_an_appimage_beside_the_distributions_gimp_2(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    program(home, "gimp", "echo GNU Image Manipulation Program version 2.10.34")
    (home / "Downloads").mkdir()
    for name in ("GIMP-3.0.4-x86_64.AppImage", "Krita-3.3.AppImage"):
        (home / "Downloads" / name).touch()
    assert found(home) == [".config/GIMP/3.0"]
    assert list(installer.check_gimp()) == [(True, "Found GIMP 2.10, 3.0.")]


def test_without_a_gimp_no_folder_is_made(home):
    for command in ("install", "doctor"):
        code, output = gimp_command(command)
        assert code == 1
        assert "No GIMP 3 was found" in output
    assert gimp_command("uninstall")[0] == 0
    assert os.listdir(home) == ["bin"]


def test_an_environment_that_needs_pythonpath_is_refused(home):
    venv.create(home / "bare")
    packages = [str(Path(module.__file__).parents[1]) for module in (exposure_wha, installer)]
    done = subprocess.run(
        [home / "bare/bin/python", "-m", "exposure_wha", "gimp", "install", "--dir", home / "new"],
        env={"PYTHONPATH": os.pathsep.join([*packages, *sys.path]), "HOME": str(home), "PATH": ""},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "No module named 'exposure_wha_gimp'" in done.stderr
    assert "without PYTHONPATH" in done.stderr
    assert not (home / "new").exists()


def test_install_doctor_and_uninstall(home):
    folder = home / "my plug-ins"
    assert gimp_command("doctor", "--dir", folder)[0] == 1
    assert gimp_command("install", "--dir", folder)[0] == 0
    assert gimp_command("doctor", "--dir", folder)[0] == 0
    (folder / installer.NAME / f"{installer.NAME}.py").chmod(0o644)
    assert "not executable" in gimp_command("doctor", "--dir", folder)[1]
    (folder / installer.NAME / "exposure_wha_plug_in/dialog/window.py").write_text("")
    assert "another release" in gimp_command("doctor", "--dir", folder)[1]
    gimp_command("install", "--dir", folder)
    assert gimp_command("doctor", "--dir", folder)[0] == 0
    (folder / "other").mkdir()
    assert gimp_command("uninstall", "--dir", folder)[1].startswith("Removed")
    assert os.listdir(folder) == ["other"]


def modules_in(package):
    return {path.relative_to(package) for path in package.rglob("*.py")}


def test_an_earlier_releases_modules_do_not_outlive_an_installation(home):
    folder = home / "plug-ins"
    package = installer.install(folder) / "exposure_wha_plug_in"
    shutil.rmtree(package)
    package.mkdir()
    for name in ("__init__.py", "procedure.py", "dialog.py", "link.py"):
        (package / name).touch()
    assert "another release" in gimp_command("doctor", "--dir", folder)[1]
    assert gimp_command("install", "--dir", folder)[0] == 0
    assert modules_in(package) == modules_in(Path(plug_in.__file__).parent)
    assert (package / "dialog/window.py").is_file()
    assert os.listdir(folder) == [installer.NAME]


def test_doctor_knows_gimp_2_and_the_flatpak(home):
    program(home, "gimp", "echo GNU Image Manipulation Program version 2.10.34")
    assert "2.10 was found, which is not supported" in gimp_command("doctor")[1]
    program(home, "flatpak", "echo '  Version: 3.0.6'")
    assert worker_process.FLATPAK_PERMISSION in gimp_command("install")[1]
    program(home, "flatpak", "echo '  Version: 3.0.6'; echo org.freedesktop.Flatpak=talk")
    assert gimp_command("doctor")[0] == 0


def test_in_a_flatpak_the_worker_starts_on_the_host(home, monkeypatch):
    monkeypatch.setattr(worker_process, "in_flatpak", lambda: True)
    target = installer.install(home)
    program(home, "flatpak-spawn", '[ "$1" = --host ] && shift 2 && exec "$@"')
    with worker_process.WorkerProcess(target) as running:
        assert "version" in running.ask({"do": "greet"})[0]
    program(home, "flatpak-spawn", "echo Portal call failed >&2")
    with (
        worker_process.WorkerProcess(target) as running,
        pytest.raises(FilterError, match="flatpak override"),
    ):
        running.ask({"do": "greet"})


def test_nothing_of_gimps_environment_leaks():
    names = ["PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PATH", "HOME"]
    assert worker_process.clean_environment(dict.fromkeys(names, "gimp"), "recorded") == {
        "HOME": "gimp",
        "PATH": "recorded",
    }


def test_the_plug_in_imports_only_gi_and_the_standard_library():
    nodes = [
        n
        for path in Path(plug_in.__file__).parent.rglob("*.py")
        for n in ast.walk(ast.parse(path.read_text()))
    ]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == {"gi"}
