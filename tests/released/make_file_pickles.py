"""Made saved/file-pickles-*.xz, each with its release's own source. Never regenerate them.

PYTHONPATH=CHECKOUT_OF_958057d/src python make_file_pickles.py 1
PYTHONPATH=CHECKOUT_OF_fc533ed/src python make_file_pickles.py 2
"""

import lzma
import pickle
import sys
import tempfile
from pathlib import Path, PurePosixPath

import imagecodecs
import numpy as np
import tifffile

from exposure_wha import IntensityMapping, estimate_mapping, files

SAVED = Path(__file__).parent / "saved"
RGB = np.arange(192, dtype="u1").reshape(8, 8, 3)
LIMIT = 10**6


def first_release_objects(folder):
    imagecodecs.imwrite(folder / "a.png", RGB)
    return {"PNG": files.read_picture(folder / "a.png", LIMIT), "reference": files.Reference(None)}


def second_release_objects(folder):
    import rasterio

    frames = RGB.reshape(3, 8, 8)
    metadata = {"axes": "TYX", "PhysicalSizeX": 2}
    tifffile.imwrite(folder / "ome.tif", frames, ome=True, metadata=metadata)
    tifffile.imwrite(folder / "imagej.tif", frames, imagej=True, metadata={"axes": "TYX"})
    hdr = imagecodecs.avif_encode(RGB.astype("u2"), bitspersample=10, primaries=9, transfer=16)
    (folder / "hdr.avif").write_bytes(hdr)
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 3, 0, -1, 4)}
    with rasterio.open(folder / "geo.tif", "w", "GTiff", 8, 8, 1, dtype="uint8", **place) as geo:
        geo.write(frames[0], 1)
        geo.write_mask(frames[0] > 9)

    names = ("ome.tif", "imagej.tif", "hdr.avif", "geo.tif")
    made = {name: files.read_picture(folder / name, LIMIT) for name in names}
    pixels = made["hdr.avif"].pixels
    mapping = estimate_mapping(pixels, pixels // 2, channel_axis=-1)
    files.save_mapping(mapping, made["hdr.avif"], folder / "mapping.json")
    made["saved mapping"] = files.read_mapping(folder / "mapping.json")

    path = PurePosixPath("a.tif")
    made["file set"] = files.FileSet([path], [path])
    made["tile"] = files.PlacedTile(path, 1, (2.0, 3.0))
    made["found"] = files.expand([])
    return first_release_objects(folder) | made


def fields_of(item, name=""):
    """Return each value within an object under its dotted name, such as ".layout.axes"."""
    if isinstance(item, IntensityMapping):
        return {name: item.values}
    if isinstance(item, dict):
        members = item
    elif type(item).__module__.startswith("exposure_wha"):
        members = item._asdict() if isinstance(item, tuple) else vars(item)
    elif isinstance(item, tuple | list):
        members = dict(enumerate(item))
    else:
        return {name: item}
    fields = {}
    for key, value in members.items():
        fields |= fields_of(value, f"{name}.{key}")
    return fields


def main(release):
    make = first_release_objects if release == 1 else second_release_objects
    with tempfile.TemporaryDirectory() as folder:
        made = make(Path(folder))
    cases = {name: (pickle.dumps(item), fields_of(item)) for name, item in made.items()}
    (SAVED / f"file-pickles-{release}.xz").write_bytes(lzma.compress(pickle.dumps(cases)))


if __name__ == "__main__":
    main(int(sys.argv[1]))
