import os

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from exposure_wha.scene import match_exposure_aligned, stitch_hdr
from exposure_wha.simulate import exposure_pair
from tests.cli.test_commands import through_ffmpeg


@pytest.fixture
def shots(run):
    dark, bright = exposure_pair(data.coffee()[::2, ::2])
    Image.fromarray(dark[:180, :200]).save("left.png")
    Image.fromarray(bright[20:, 80:]).save("right.png")
    Image.fromarray(data.chelsea()).save("cat.png")
    return dark[:180, :200], bright[20:, 80:]


def test_same_scene_saves_applies_and_exports(run, shots):
    assert (
        run(
            "match right.png -r left.png -o o.png --same-scene --save-mapping m.json --plot p.png"
        ).err
        == ""
    )
    expected = match_exposure_aligned(shots[1], shots[0], channel_axis=-1)
    run("apply m.json right.png -o again.png")
    run("export m.json -o m.cube")
    assert_array_equal(Image.open("o.png"), expected)
    assert_array_equal(Image.open("again.png"), expected)
    assert np.abs(through_ffmpeg("right.png", "m.cube") - expected).mean() < 2


def test_same_scene_says_when_it_falls_back(run, shots):
    assert "right.png gets plain WHA" in run("match right.png -r cat.png -o o.png --same-scene").err
    assert (
        "one reference"
        in run("match right.png -r cat.png -r left.png -o x.png --same-scene", code=2).err
    )


def test_panorama_writes_everything_and_names_a_stranger(run, shots):
    warning = run("panorama left.png cat.png right.png -o o.png --exposures each --valid v.png").err
    assert warning == "Warning: cat.png joins no other view and is left out\n"
    expected = stitch_hdr(shots, channel_axis=-1)
    assert_array_equal(Image.open("o.png"), np.dstack([expected.image, expected.valid * 255]))
    assert_array_equal(Image.open("v.png"), expected.valid * 255)
    assert sorted(os.listdir("each")) == ["left.png", "right.png"]
    assert_array_equal(np.asarray(Image.open("each/right.png"))[..., :3], expected.exposures[1])


def test_panorama_crops_16_bit_tiles_at_offsets(run, shots):
    for name, shot in zip("ab", shots, strict=True):
        tifffile.imwrite(f"{name}.tif", shot[..., 1].astype("u2") * 257, resolution=(5, 5))
    run("panorama a.tif b.tif -o o.tif --crop --offset 0 0 --offset 20 80")
    page = tifffile.TiffFile("o.tif").pages.first
    assert (page.shape, page.dtype, page.resolution) == ((160, 300), np.uint16, (5, 5))


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [("left.png cat.png -o o.jpg", 1, "no two of the 2"), ("left.png -o o.jpg", 2, "two or more"),
     ("left.png grey-ref.png -o o.jpg", 1, "grey-ref.png: it is grey"),
     ("left.png right.png -o o.jpg --offset 0 0", 2, "one each"),
     ("left.png right.png -o o.xyz", 2, "does not end in"),
     ("left.png right.png -o o.png --exposures .", 2, "left.png is a view")],
)  # fmt: skip
def test_panorama_mistakes_are_named(run, shots, line, code, message):
    assert message in run(f"panorama {line}", code=code).err
