"""An optional library that is missing or too old says so."""

import importlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, match_exposure_wha, match_stack
from exposure_wha._libraries import LIBRARIES, require
from exposure_wha.cli import cli
from exposure_wha.files._extras import requiring_extra
from exposure_wha.files._picture import FileProblem

PIXELS = np.arange(12).reshape(3, 4)


@pytest.fixture
def pretend(monkeypatch):
    def set_version(module, version):
        monkeypatch.setattr(importlib.import_module(module), "__version__", version)

    return set_version


def test_the_floors_are_those_of_pyproject():
    project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    declared = set()
    for extra in ("dask", "geo", "photo", "scene", "zarr"):
        for requirement in extras[extra]:
            if not requirement.startswith("exposure-wha"):
                package, floor = requirement.split(">=")
                series = ".".join(floor.split(".")[:2])
                declared.add((package, series, extra))
    assert {(x.package, x.floor, x.extra) for x in LIBRARIES.values()} == declared


@pytest.mark.parametrize("module", LIBRARIES)
def test_each_library_tells_its_version(module):
    assert re.match(r"\d+\.\d+", importlib.import_module(module).__version__)
    require(module, "this")


@pytest.mark.parametrize(
    "version", ["1.4", "1.4.0", "1.4rc1", "1.10.0", "2.0.dev3+g1a2b", "0+unknown", "0.0.0", ""]
)
def test_a_version_that_may_work_passes(pretend, version):
    pretend("rasterio", version)
    require("rasterio", "this")


@pytest.mark.parametrize(
    ("module", "version", "floor", "make"),
    [
        ("dask", "2025.1.0", "2026.1", lambda: da.from_array(PIXELS)),
        ("dask", "2025.12.0", "2026.1", lambda: zarr.array(PIXELS)),
        ("zarr", "2.18.7", "3.0", lambda: zarr.array(PIXELS)),
        ("xarray", "2024.11.0", "2025.4", lambda: xr.DataArray(PIXELS)),
    ],
)
def test_an_array_of_an_old_library_says_so(pretend, module, version, floor, make):
    array = make()
    pretend(module, version)
    message = (
        f"needs {module} {floor} or later, and {version} is installed; "
        f'run: pip install --upgrade "{module}.*>={floor}"'
    )
    for call in (
        lambda: match_exposure_wha(array, PIXELS),
        lambda: match_exposure_wha(PIXELS, array),
        lambda: match_stack(PIXELS, mask=array),
        lambda: Histogram.from_image(array),
    ):
        with pytest.raises(ImportError, match=message):
            call()


def test_an_out_of_an_old_library_says_so(pretend):
    out = zarr.array(PIXELS)
    pretend("zarr", "2.18.7")
    with pytest.raises(ImportError, match=r"needs zarr 3\.0 or later"):
        match_stack(PIXELS, out=out)


@pytest.mark.parametrize(
    ("extra", "module"),
    [("geo", "rasterio"), ("zarr", "ngff_zarr"), ("zarr", "zarr"), ("zarr", "dask")],
)
def test_a_file_that_needs_an_old_library_says_so(pretend, extra, module):
    pretend(module, "0.2.1")
    message = rf"^it needs {LIBRARIES[module].name} .* and 0\.2\.1 is installed"
    with pytest.raises(FileProblem, match=message), requiring_extra(extra, "it"):
        pass


def test_one_old_codec_stops_no_other(pretend):
    pretend("pillow_heif", "0.22.0")
    with requiring_extra("photo", "it", "OpenEXR"):
        pass
    with (
        pytest.raises(FileProblem, match="pillow-heif"),
        requiring_extra("photo", "it", "pillow_heif"),
    ):
        pass


@pytest.mark.parametrize(
    ("source", "version", "message"),
    [
        ("__version__ = '4.9.0'", "4.9.0.80", r'4\.9\.0 is .* "opencv-contrib-python>=4\.10"'),
        ("raise AttributeError('_ARRAY_API')", "4.8.1.78", r"4\.10 or later, and 4\.8\.1\.78 is"),
        ("raise ImportError('no libGL')", "4.12.0.88", r"which fails to import \(no libGL\)"),
    ],
)
def test_opencv_is_known_under_any_name(tmp_path, source, version, message):
    (tmp_path / "cv2.py").write_text(source)
    record = tmp_path / f"opencv_contrib_python-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: opencv-contrib-python\nVersion: {version}\n")
    (record / "top_level.txt").write_text("cv2\n")
    code = "import sys; sys.path.insert(0, sys.argv[1]); import exposure_wha.scene"
    run = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert re.match(f"ImportError: .* needs OpenCV.*{message}", run.stderr.splitlines()[-1])


def test_ome_zarr_is_written_and_read_with_the_installed_versions(tmp_path, rng):
    stack = rng.integers(0, 4000, (3, 20, 30), "u2")
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TYX"})
    for source, target in (("a.tif", "b.zarr"), ("b.zarr", "c.zarr")):
        arguments = ["stack", str(tmp_path / source), "-o", str(tmp_path / target)]
        cli.main(arguments, standalone_mode=False)
    store = zarr.open_group(tmp_path / "c.zarr", mode="r")
    full_size = store.attrs["ome"]["multiscales"][0]["datasets"][0]["path"]
    assert_array_equal(store[full_size][...].squeeze(), match_stack(match_stack(stack)))


def test_a_missing_library_names_its_extra(monkeypatch):
    stored = zarr.array(PIXELS)
    monkeypatch.setitem(sys.modules, "dask", None)
    with pytest.raises(ImportError, match=r'needs dask; run: pip install "exposure-wha\[dask\]"'):
        match_exposure_wha(stored, PIXELS)
