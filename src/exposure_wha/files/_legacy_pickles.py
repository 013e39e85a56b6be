"""Lets the pickles of earlier releases find the classes of `files` that have moved since.

These classes must keep their fields, and named tuples the order of theirs. So must `Picture`,
`Layout` and `Step`, which also keep their modules. tests/released/test_file_pickles.py checks it.
"""

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType

_PACKAGE = "exposure_wha.files"

# For each old module, the classes that it had and where each is, as module:class.
_MOVED_CLASSES: dict[str, dict[str, str]] = {
    # The first release.
    "_matching": {"Reference": "_matching.reference:Reference"},
    # The second release. Python looks for a package before it looks for a module in it.
    "_geo": {},
    "_geo.gdal": {"Extras": "_metadata.geo.gdal:RasterStructure"},
    "_names": {"Found": "_io.find:Found"},
    "_ome": {},
    "_ome.document": {"OmeImage": "_metadata.ome.document:OmeImage"},
    "_read": {"FileSet": "_io.read:FileSet"},
    "_reference": {"Reference": "_matching.reference:Reference"},
    "_saved": {"SavedMapping": "_matching.saved_mapping:SavedMapping"},
    "_scales": {"Units": "_matching.units:Units"},
    "_spaces": {"Space": "_colour.spaces:Space", "SpaceProfile": "_colour.spaces:SpaceProfile"},
    "_tiff": {},
    "_tiff.describe": {"ImageJ": "_codecs.tiff.imagej:ImageJ"},
    "_tile_config": {"PlacedTile": "_io.tile_config:PlacedTile"},
}


def register_legacy_names() -> None:
    """Register each old module. Call it once the real modules of `files` are imported."""
    for old_name in _MOVED_CLASSES:
        full_name = f"{_PACKAGE}.{old_name}"
        module = sys.modules.setdefault(full_name, ModuleType(full_name))
        # A class is imported only when a pickle asks for it, since one of them needs rasterio.
        vars(module)["__getattr__"] = partial(_find_moved_class, old_name)


def _find_moved_class(old_module: str, class_name: str) -> type:
    location = _MOVED_CLASSES[old_module].get(class_name)
    if location is None:
        raise AttributeError(f"module '{_PACKAGE}.{old_module}' has no attribute {class_name!r}")
    return resolve_name(f"{_PACKAGE}.{location}")
