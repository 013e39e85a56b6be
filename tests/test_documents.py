import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


# The README is always among them, so that a pattern which finds nothing fails and is not skipped.
PAGES_WITH_PYTHON = [page for page in PAGES if page.name == "README.md" or samples(page, "python")]


@pytest.mark.parametrize("page", PAGES_WITH_PYTHON, ids=lambda p: p.name)
def test_python_samples_run(page, tmp_path):
    assert samples(page, "python")
    (tmp_path / "sample.py").write_text("\n".join(samples(page, "python")))
    done = subprocess.run(
        [sys.executable, "sample.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_readmes_commands_run(tmp_path):
    import tifffile
    from PIL import Image

    from exposure_wha.simulate import bleaching_stack, exposure_pair

    for name, image in zip(("dark.jpg", "good.jpg"), exposure_pair(), strict=True):
        Image.fromarray(image).save(tmp_path / name)
    tifffile.imwrite(tmp_path / "cells.tif", bleaching_stack())
    lines = re.findall("^exposure-wha (.*)", "".join(samples(ROOT / "README.md", "console")), re.M)
    assert lines
    for line in lines:
        subprocess.run(
            [sys.executable, "-m", "exposure_wha", *line.split()], cwd=tmp_path, check=True
        )
        assert (tmp_path / line.split()[-1]).exists()


def test_the_architecture_page_names_only_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/]+(?:\.py|\.c|\.h|/))`", page))
    assert "_api/match.py" in named
    existing = [
        path.as_posix()
        for folder in ("src", "napari_plugin", "gimp_plugin", "tests")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".c", ".h")
    ]
    assert [name for name in named if not any(f"/{name}" in path for path in existing)] == []
