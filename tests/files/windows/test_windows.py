"""A large image, read and written in windows, gives what a small one gives in memory."""

import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha import match_exposure_wha
from exposure_wha.files._windows import regions, source


@pytest.mark.parametrize(
    "storage",
    [{}, {"byteorder": ">"}, {"compression": "zlib", "rowsperstrip": 7}, {"tile": (16, 32)},
     {"compression": "jpeg", "tile": (32, 32)}, {"planarconfig": "separate"},
     {"planarconfig": "separate", "compression": "lzw", "tile": (16, 16)}],
    ids=str,
)  # fmt: skip
def test_every_storage(run, stream, dark, storage):
    samples = np.moveaxis(dark, 2, 0) if "planarconfig" in storage else dark
    tifffile.imwrite("in.tif", samples, photometric="rgb", **storage)
    run("match in.tif -r ref.png -o whole.tif")
    stream()
    run("match in.tif -r ref.png -o parts.tif")
    with tifffile.TiffFile("whole.tif") as whole, tifffile.TiffFile("parts.tif") as parts:
        assert_array_equal(parts.asarray(), whole.asarray(), strict=True)
        for trait in ("compression", "tile", "planarconfig", "photometric"):
            assert getattr(parts.pages[0], trait) == getattr(whole.pages[0], trait)


@pytest.mark.parametrize(
    "line",
    ["u1.tif -r u2.tif --mask mask.tif --reference-mask mask.tif", "u2.tif -r u1.tif",
     "u2.tif -r u2.tif -r u1.tif --luminance-only", "u1.tif -r f4.tif --nodata 20 --strength 0.5",
     "f4.tif -r u1.tif", "u2.tif -r wide.tif --dtype float32", "u1.tif -r grey.tif",
     "alpha.tif -r u1.tif", "grey.tif -r wide.tif --dtype float64"],
)  # fmt: skip
def test_every_option(run, stream, rng, dark, bright, line):
    images = {
        "u1": dark,
        "u2": bright * np.uint16(200) + rng.integers(0, 200, dark.shape, "u2"),
        "f4": bright / np.float32(300),
        # Only its last window says that these floats are measurements.
        "wide": np.concatenate([bright[:-1] / np.float32(300), bright[-1:]]),
        "grey": bright[..., 0],
        "mask": rng.integers(0, 2, dark.shape[:2], "u1"),
        "alpha": np.dstack([bright, dark[..., 0] // 8]),
    }
    for name, pixels in images.items():
        tifffile.imwrite(f"{name}.tif", pixels, photometric="rgb" if pixels.ndim > 2 else None)
    other = "grey.tif" if line.startswith("grey") else "wide.tif"
    said = run(f"match {line} -o whole.tif --save-mapping whole.json").err
    run(f"apply whole.json {other} -o whole-applied.tif --dtype float32")
    stream()
    assert run(f"match {line} -o parts.tif --save-mapping parts.json").err == said
    run(f"apply parts.json {other} -o parts-applied.tif --dtype float32")
    assert json.loads(Path("parts.json").read_text()) == json.loads(Path("whole.json").read_text())
    for name in ("{}.tif", "{}-applied.tif"):
        in_parts, whole = (tifffile.imread(name.format(way)) for way in ("parts", "whole"))
        assert_array_equal(in_parts, whole, strict=True)


def test_to_a_format_that_is_written_whole(run, stream, dark, expected):
    tifffile.imwrite("in.tif", dark)
    stream()
    run("match in.tif -r ref.png -o out.png")
    assert_array_equal(Image.open("out.png"), expected)


def test_a_late_damaged_tile_is_named_and_nothing_is_written(run, stream, dark):
    run("match dark.png -r ref.png -o o.png --save-mapping m.json")
    tifffile.imwrite("in.tif", dark, compression="zlib", tile=(16, 16))
    with open("in.tif", "rb+") as file:
        file.seek(-40, 2)
        file.write(b"\xff" * 40)
    stream()
    before = os.listdir()
    assert run("apply m.json in.tif -o out.tif", code=1).err.startswith("Error: in.tif: it is a ")
    assert os.listdir() == before


def test_many_float_levels_stay_within_their_ranks(run, monkeypatch, rng):
    image = rng.normal(100, 20, (1500, 1000)).astype("f4")
    reference = rng.gamma(2, 50, (300, 300)).astype("f4")
    tifffile.imwrite("in.tif", image)
    tifffile.imwrite("ref.tif", reference)
    monkeypatch.setattr(source, "LARGE_BYTES", 1 << 20)
    monkeypatch.setattr(regions, "WINDOW_SAMPLES", 200_000)
    run("match in.tif -r ref.tif -o out.tif")
    exact = match_exposure_wha(image, reference)
    ranks = [
        np.sort(reference, None).searchsorted(x[::9]) for x in (tifffile.imread("out.tif"), exact)
    ]
    assert np.abs(ranks[0] - ranks[1]).max() < 0.001 * reference.size


def test_neither_image_nor_reference_nor_mask_is_held(run, monkeypatch, rng):
    pixels = np.tile(rng.integers(1, 255, (500, 4000), "u1"), (8, 1))
    tifffile.imwrite("in.tif", pixels)
    run("match dark.png -r ref.png -o warm-up.tif")
    monkeypatch.setattr(source, "LARGE_BYTES", 1 << 20)
    monkeypatch.setattr(regions, "WINDOW_SAMPLES", 1 << 18)
    tracemalloc.start()
    run("match in.tif -r in.tif --mask in.tif -o out.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < pixels.nbytes / 3
    assert_array_equal(tifffile.imread("out.tif"), pixels)
