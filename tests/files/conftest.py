import sys
from importlib.util import find_spec

import pytest

from exposure_wha.files._windows import regions, source
from tests.command_fixtures import bright, dark, expected, pair, run  # noqa: F401


@pytest.fixture
def stream(monkeypatch):
    """Call it to make every image count as large, and its windows tiny."""

    def start():
        monkeypatch.setattr(source, "LARGE_BYTES", 0)
        monkeypatch.setattr(regions, "WINDOW_SAMPLES", 1500)

    return start


@pytest.fixture(params=["whole", "in windows"])
def either_way(request, stream):
    if request.param == "in windows":
        stream()


@pytest.fixture
def uninstall(monkeypatch):
    def hide(package, *its_users):
        monkeypatch.setitem(sys.modules, package, None)
        for name in its_users:
            assert find_spec(f"exposure_wha.files.{name}"), "a misspelt module would stay loaded"
            monkeypatch.delitem(sys.modules, f"exposure_wha.files.{name}", raising=False)

    return hide


@pytest.fixture(params=["rasterio", "no rasterio"])
def any_install(request, uninstall):
    if request.param == "no rasterio":
        uninstall("rasterio", "_metadata.geo.gdal")
