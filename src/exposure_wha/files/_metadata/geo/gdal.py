"""Reads and writes the pixels, masks and overviews of georeferenced TIFFs through rasterio."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ...._types import Array
from ..._picture import FileProblem
from ..._windows.regions import Region, Shape

# GDAL would otherwise fill a twentieth of the computer's memory with blocks it has read.
_READING = {"GDAL_CACHEMAX": 1 << 25, "GTIFF_VIRTUAL_MEM_IO": False}
_WRITING = {**_READING, "GDAL_TIFF_INTERNAL_MASK": True, "GDAL_PAM_ENABLED": False}
_MASK_FOR_EACH_BAND = "each of its bands has a mask of its own; give them one, or nodata"


class Extras(NamedTuple):
    """What must be built again around new pixels."""

    overviews: tuple[int, ...] = ()
    resampling: str = "average"
    is_cloud_optimised: bool = False


def _open(path: Path, mode: str = "r") -> Any:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path.absolute(), mode, driver="GTiff")


class Raster:
    """An open file. Regions are rows and columns, and samples have their bands last."""

    def __init__(self, path: Path, opened: ExitStack) -> None:
        with rasterio.Env(**_READING):
            self._dataset = dataset = _open(path)
            opened.callback(dataset.close)
            flags = set(dataset.mask_flag_enums[0])
            declared = dataset.tags().get("OVR_RESAMPLING_ALG", "").lower()
            self.extras = Extras(
                tuple(dataset.overviews(1)),
                declared if declared in ("nearest", "bilinear", "cubic", "mode") else "average",
                dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG",
            )
        if not flags:
            raise FileProblem(_MASK_FOR_EACH_BAND)
        self.has_mask = MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags
        self.block: Shape = dataset.block_shapes[0]

    def samples(self, region: Region) -> Array:
        with rasterio.Env(**_READING):
            return np.moveaxis(self._dataset.read(window=Window.from_slices(*region)), 0, -1)

    def covered(self, region: Region) -> Array | None:
        if not self.has_mask:
            return None
        with rasterio.Env(**_READING):
            return self._dataset.read_masks(1, window=Window.from_slices(*region)) > 0


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with rasterio.Env(**_WRITING):
            yield
    except RasterioError as error:
        raise OSError(None, f"GDAL could not write it ({error.__cause__ or error})", path) from None


@contextmanager
def filling(
    path: Path, extras: Extras, require_complete: Callable[[Path], None]
) -> Iterator[Callable[[Region, Array, Array | None], None]]:
    """Put samples and their mask into a TIFF that has only its tags, then build the extras.

    rasterio does not raise for what fails as it closes a file, hence `require_complete`.
    """
    with _writing(path):
        dataset = _open(path, "r+")

    def write(region: Region, samples: Array, covered: Array | None) -> None:
        window = Window.from_slices(*region)
        with _writing(path):
            dataset.write(np.moveaxis(samples, -1, 0), window=window)
            if covered is not None:
                dataset.write_mask(covered.astype(np.uint8) * 255, window=window)

    try:
        yield write
        if extras.overviews:
            with _writing(path):
                dataset.build_overviews(extras.overviews, Resampling[extras.resampling])
    finally:
        with _writing(path):
            dataset.close()
    require_complete(path)
    if extras.is_cloud_optimised:
        _optimise(path)
        require_complete(path)


def _optimise(path: Path) -> None:
    """Reorder a finished file as a cloud-optimised GeoTIFF."""
    with tempfile.TemporaryDirectory(".partial", ".", path.parent) as folder, _writing(path):
        copy = Path(folder, "copy.tif").absolute()
        with _open(path) as dataset:
            structure = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, "IMAGE_STRUCTURE")
            options = {
                "COMPRESS": structure.get("COMPRESSION", "NONE"),
                "PREDICTOR": "YES" if "PREDICTOR" in structure else "NO",
                "BLOCKSIZE": dataset.block_shapes[0][0],
                "OVERVIEWS": "FORCE_USE_EXISTING" if dataset.overviews(1) else "NONE",
                "BIGTIFF": "IF_SAFER",
            }
            options |= {"NBITS": structure["NBITS"]} if "NBITS" in structure else {}
            rasterio.shutil.copy(dataset, copy, driver="COG", **options)
        os.replace(copy, path)


def read_mask_file(path: Path) -> Array:
    """Return where the .msk file beside an image of any format says that there is data."""
    with _open(path) as dataset:
        if dataset.count > 1:
            raise FileProblem(_MASK_FOR_EACH_BAND)
        return dataset.read(1) > 0
