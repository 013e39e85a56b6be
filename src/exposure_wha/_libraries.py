"""The optional libraries, and what to say when one is missing or too old."""

import re
from importlib import import_module
from typing import NamedTuple


class Library(NamedTuple):
    """An optional library, as pyproject.toml declares it."""

    # As its makers write it.
    name: str
    # As pip takes it, without a version.
    package: str
    # The oldest series of releases that works. pyproject.toml may name a later patch of it.
    floor: str
    # The extra of ours that installs it.
    extra: str


#: By the name under which each is imported.
LIBRARIES = {
    "cv2": Library("OpenCV", "opencv-python-headless", "4.10", "scene"),
    "dask": Library("dask", "dask[array,distributed]", "2026.1", "dask"),
    "ngff_zarr": Library("ngff-zarr", "ngff-zarr", "0.50", "zarr"),
    "OpenEXR": Library("OpenEXR", "OpenEXR", "3.5", "photo"),
    "pillow_heif": Library("pillow-heif", "pillow-heif", "1.9", "photo"),
    "pyjpegxl": Library("pyjpegxl", "pyjpegxl", "0.3", "photo"),
    "rasterio": Library("rasterio", "rasterio", "1.4", "geo"),
    "xarray": Library("xarray", "xarray", "2025.4", "dask"),
    "zarr": Library("zarr", "zarr", "3.0", "dask"),
}

#: The "zarr" extra serves OME-Zarr, which also needs two modules that are listed under "dask".
_OME_ZARR_MODULES = ("zarr", "dask", "ngff_zarr")


def modules_of(extra: str) -> tuple[str, ...]:
    """Return the modules that an extra is used through."""
    if extra == "zarr":
        return _OME_ZARR_MODULES
    return tuple(module for module, library in LIBRARIES.items() if library.extra == extra)


def require(module: str, purpose: str, extra: str | None = None) -> None:
    """Import a library, or raise an ImportError with the command that mends what is wrong.

    `purpose` is what needs it, in the singular. If it is missing, the command installs `extra`.
    """
    library = LIBRARIES[module]
    try:
        imported = import_module(module)
    except Exception as error:
        # Beside a newer numpy, an old release can fail in any way.
        _refuse_old(module, _installed_version(module), purpose)
        if not isinstance(error, ImportError):
            raise
        problem = f"{purpose} needs {library.name}"
        if error.name != module:
            problem += f", which fails to import ({error})"
        command = f'pip install "exposure-wha[{extra or library.extra}]"'
        raise ImportError(f"{problem}; run: {command}", name=module) from error
    # The module knows its version even if conda, apt or a compiler put it there.
    _refuse_old(module, str(getattr(imported, "__version__", "")), purpose)


def _refuse_old(module: str, version: str, purpose: str) -> None:
    """Raise an ImportError if this version of the library is below its floor."""
    library = LIBRARIES[module]
    if not _is_older(version, library.floor):
        return
    package = _installed_package(module)
    raise ImportError(
        f"{purpose} needs {library.name} {library.floor} or later, and {version} is installed; "
        f'run: pip install --upgrade "{package}>={library.floor}"',
        name=module,
    )


def _is_older(version: str, floor: str) -> bool:
    """Tell whether a version is below the floor. Unknown ones, "0+unknown" or "0.0.0", are not."""
    release = re.match(r"\d+(\.\d+)+", version)
    if release is None:
        return False
    found = [int(number) for number in release.group().split(".")]
    needed = [int(number) for number in floor.split(".")]
    return any(found) and found < needed


def _installed_package(module: str) -> str:
    """Return the package to upgrade. This is slow, and serves only errors."""
    from importlib import metadata

    package = LIBRARIES[module].package
    if module != "cv2":
        return package
    # OpenCV comes in several packages, and a second would overwrite the first one's files.
    providers = metadata.packages_distributions().get(module, [package])
    return providers[0]


def _installed_version(module: str) -> str:
    """Return the version that pip recorded, or "". This is slow, and serves only errors."""
    from importlib import metadata

    without_extras, _, _ = _installed_package(module).partition("[")
    try:
        return metadata.version(without_extras)
    except metadata.PackageNotFoundError:
        return ""
