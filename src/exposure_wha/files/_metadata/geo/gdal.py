"""Reads and writes the pixels, masks and overviews of georeferenced TIFFs through rasterio.

rasterio is an extra, so this module is imported only where it is needed.
"""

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
# With too little, it decodes again the blocks that two windows share.
_BLOCK_CACHE_BYTES = 1 << 25
_READING_OPTIONS = {"GDAL_CACHEMAX": _BLOCK_CACHE_BYTES, "GTIFF_VIRTUAL_MEM_IO": False}
# With these, GDAL writes no .msk and no .aux.xml file of its own.
_WRITING_OPTIONS = {**_READING_OPTIONS, "GDAL_TIFF_INTERNAL_MASK": True, "GDAL_PAM_ENABLED": False}

# rasterio counts bands from 1.
_FIRST_BAND = 1
# What a mask holds where there is data.
_MASK_VALID = 255
_DEFAULT_RESAMPLING = "average"
_OTHER_RESAMPLINGS = ("nearest", "bilinear", "cubic", "mode")
_MASK_FOR_EACH_BAND = "each of its bands has a mask of its own; give them one, or nodata"

# Takes a region, its samples (rows, columns, bands), and where they hold data (rows, columns).
WriteSamples = Callable[[Region, Array, Array | None], None]


class RasterStructure(NamedTuple):
    """What GDAL must build again around new pixels."""

    # By how much each overview is smaller than the image.
    overview_factors: tuple[int, ...] = ()
    resampling: str = _DEFAULT_RESAMPLING
    is_cloud_optimised: bool = False


class Raster:
    """A TIFF that is open for reading until `opened` closes. Regions are rows and columns."""

    def __init__(self, path: Path, opened: ExitStack) -> None:
        with rasterio.Env(**_READING_OPTIONS):
            self._dataset = _open_dataset(path)
            opened.callback(self._dataset.close)
            mask_flags = set(self._dataset.mask_flag_enums[0])
            self.structure = _structure_of(self._dataset)
        if not mask_flags:
            raise FileProblem(_MASK_FOR_EACH_BAND)
        self.has_mask = MaskFlags.per_dataset in mask_flags and MaskFlags.alpha not in mask_flags
        self.block_shape: Shape = self._dataset.block_shapes[0]

    def read_samples(self, region: Region) -> Array:
        """Return the samples of a region, as (rows, columns, bands)."""
        with rasterio.Env(**_READING_OPTIONS):
            bands = self._dataset.read(window=Window.from_slices(*region))
            return np.moveaxis(bands, 0, -1)

    def read_covered(self, region: Region) -> Array | None:
        """Return where the mask says that there is data, as (rows, columns), if there is one."""
        if not self.has_mask:
            return None
        with rasterio.Env(**_READING_OPTIONS):
            return self._dataset.read_masks(_FIRST_BAND, window=Window.from_slices(*region)) > 0


def read_mask_file(path: Path) -> Array:
    """Return where the .msk file beside an image of any format says that there is data."""
    with _open_dataset(path) as dataset:
        if dataset.count > 1:
            raise FileProblem(_MASK_FOR_EACH_BAND)
        return dataset.read(_FIRST_BAND) > 0


def _open_dataset(path: Path, mode: str = "r") -> Any:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path.absolute(), mode, driver="GTiff")


def _structure_of(dataset: Any) -> RasterStructure:
    resampling = dataset.tags().get("OVR_RESAMPLING_ALG", "").lower()
    return RasterStructure(
        overview_factors=tuple(dataset.overviews(_FIRST_BAND)),
        resampling=resampling if resampling in _OTHER_RESAMPLINGS else _DEFAULT_RESAMPLING,
        is_cloud_optimised=dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG",
    )


@contextmanager
def filling_raster(
    path: Path, structure: RasterStructure, require_complete: Callable[[Path], None]
) -> Iterator[WriteSamples]:
    """Put samples and their mask into a TIFF that has only its tags, then build its structure.

    rasterio does not raise for what fails as it closes a file, hence `require_complete`.
    """
    with _gdal_writing(path):
        dataset = _open_dataset(path, "r+")

    def write_samples(region: Region, samples: Array, covered: Array | None) -> None:
        window = Window.from_slices(*region)
        with _gdal_writing(path):
            dataset.write(np.moveaxis(samples, -1, 0), window=window)
            if covered is not None:
                dataset.write_mask(covered.astype(np.uint8) * _MASK_VALID, window=window)

    try:
        yield write_samples
        if structure.overview_factors:
            with _gdal_writing(path):
                resampling = Resampling[structure.resampling]
                dataset.build_overviews(structure.overview_factors, resampling)
    finally:
        with _gdal_writing(path):
            dataset.close()
    require_complete(path)

    if structure.is_cloud_optimised:
        _make_cloud_optimised(path)
        require_complete(path)


@contextmanager
def _gdal_writing(path: Path) -> Iterator[None]:
    """Set GDAL's options for writing, and report its failures as errors of this file."""
    try:
        with rasterio.Env(**_WRITING_OPTIONS):
            yield
    except RasterioError as error:
        raise OSError(None, f"GDAL could not write it ({error.__cause__ or error})", path) from None


def _make_cloud_optimised(path: Path) -> None:
    """Reorder a finished file as a cloud-optimised GeoTIFF (COG)."""
    with (
        tempfile.TemporaryDirectory(suffix=".partial", prefix=".", dir=path.parent) as folder,
        _gdal_writing(path),
    ):
        copy = Path(folder, "copy.tif").absolute()
        with _open_dataset(path) as dataset:
            rasterio.shutil.copy(dataset, copy, driver="COG", **_cog_options(dataset))
        os.replace(copy, path)


def _cog_options(dataset: Any) -> dict[str, Any]:
    """Return the options with which the COG driver stores samples as this dataset does."""
    storage = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(_FIRST_BAND, "IMAGE_STRUCTURE")
    block_height, _ = dataset.block_shapes[0]
    options = {
        "COMPRESS": storage.get("COMPRESSION", "NONE"),
        "PREDICTOR": "YES" if "PREDICTOR" in storage else "NO",
        "BLOCKSIZE": block_height,
        "OVERVIEWS": "FORCE_USE_EXISTING" if dataset.overviews(_FIRST_BAND) else "NONE",
        "BIGTIFF": "IF_SAFER",
    }
    if "NBITS" in storage:
        options["NBITS"] = storage["NBITS"]
    return options
