"""Pickles that the releases made, with the results that they gave. See make_pickles.py."""

import io
import lzma
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import exposure_wha
from exposure_wha import Histogram, load_histogram, load_mapping, match_exposure_wha
from tests.released.make_pickles import RGB, SAVED, histograms, noise, results_of

PACKAGE = Path(exposure_wha.__file__).parent
CASES = {
    f"release {release}, {name}": case
    for release in (2, 1)
    for name, case in pickle.loads(
        lzma.decompress((SAVED / f"pickles-{release}.xz").read_bytes())
    ).items()
}


def loaded(name):
    return pickle.loads(CASES[name][0])


def assert_same(found, expected):
    if isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray) and expected.dtype.kind == "f":
        # Processors differ in the last digit.
        assert_allclose(found, expected, rtol=4 * np.finfo(expected.dtype).eps, strict=True)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def assert_gives_the_releases_results(item, name):
    found = results_of(item)
    for key, expected in CASES[name][1].items():
        assert_same(found[key], expected)


@pytest.mark.filterwarnings("ignore:strength is 0.5")
@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:one histogram is an average")
def test_results_are_those_of_the_release(name, tmp_path):
    item = loaded(name)
    assert_gives_the_releases_results(item, name)
    item.save(tmp_path / "saved.json")
    load = load_histogram if isinstance(item, Histogram) else load_mapping
    for copy in load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(item)):
        assert copy == item
        assert_gives_the_releases_results(copy, name)


def test_histograms_equal_those_counted_today():
    today = histograms(release=2)
    for name, histogram in today.items():
        assert loaded(f"release 2, histogram: {name}") == histogram
    for name in "?", "u1", "grey", "grey as RGB", "empty", "stack":
        assert loaded(f"release 1, histogram: {name}") == today[name]


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_a_first_release_histogram_keeps_luminance_within_its_values(dtype):
    histogram, reference = loaded(f"release 1, histogram: {dtype}"), noise(dtype, 0)
    image = noise(dtype, 3)
    result = match_exposure_wha(image, histogram, luminance_only=True, **RGB)
    expected = match_exposure_wha(image, reference, luminance_only=True, **RGB)
    assert result.max() <= max(reference.max(), 1)
    assert_allclose(result, expected, atol=0.02 * float(reference.max()))


@pytest.mark.parametrize("name", ["histogram: joint", "mapping: cross-channel", "mapping: aligned"])
def test_new_pickles_name_no_private_module(name):
    names = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(loaded(f"release 2, {name}")))).load()
    assert {x for x in names if not x[0].startswith("numpy")} == {("exposure_wha", "_unpickle")}


def test_no_stand_in_hides_a_real_module():
    stand_ins = [
        name
        for name, module in list(sys.modules.items())
        if name.startswith("exposure_wha.") and module.__spec__ is None
    ]
    assert "exposure_wha._mapping" in stand_ins
    for name in stand_ins:
        path = PACKAGE.joinpath(*name.split(".")[1:])
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()


@pytest.mark.parametrize(
    "renamed",
    [
        "_api|_method",
        "ChannelHistogram|Correction|CountedImage|CrossChannel|Curve|Luminance|Lut3D|Transform",
    ],
    ids=["modules", "classes"],
)
def test_pickles_survive_renaming(renamed, tmp_path):
    def new_name(text):
        return re.sub(rf"\b({renamed})\b", r"\1_moved", text)

    for path in PACKAGE.glob("_*/**/*.py"):
        target = tmp_path / "exposure_wha" / new_name(path.relative_to(PACKAGE).as_posix())
        target.parent.mkdir(parents=True, exist_ok=True)
        text = path.read_text(encoding="utf-8")
        target.write_text(text if path.name == "legacy_pickles.py" else new_name(text), "utf-8")
    for path in PACKAGE.glob("_[a-z]*.py"):
        shutil.copy(path, tmp_path / "exposure_wha")
    (tmp_path / "exposure_wha/__init__.py").write_text(
        new_name((PACKAGE / "__init__.py").read_text(encoding="utf-8")), "utf-8"
    )
    for kernel in PACKAGE.glob("_kernels/_c.*"):
        shutil.copy(kernel, tmp_path / "exposure_wha/_kernels")

    pickles = [old for old, _ in CASES.values()]
    pickles += [pickle.dumps(loaded(name)) for name in CASES]
    code = """if True:
        import os, pickle, sys
        items = [pickle.loads(x) for x in pickle.load(sys.stdin.buffer)]
        assert os.path.samefile(sys.modules["exposure_wha"].__path__[0], "exposure_wha")
        pickle.dump(items, sys.stdout.buffer)
    """
    answer = subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps(pickles), cwd=tmp_path
    )
    assert pickle.loads(answer) == [loaded(name) for name in CASES] * 2
