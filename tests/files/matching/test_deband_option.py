"""`--deband` gives the library's result, for whole files and in windows."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha.files import Picture, apply_estimate

ROWS, COLUMNS = np.mgrid[:150, :200]
SKY = np.dstack([(ROWS + COLUMNS) // 28 + 10] * 3).astype("u1")
BRIGHT = 6 * SKY


def largest_step(picture):
    return np.abs(np.diff(np.asarray(picture, float), axis=1)).max()


@pytest.mark.parametrize("nodata", [None, 9])
@pytest.mark.parametrize(("dtype", "step"), [("u1", 1), ("u2", 257)])
def test_match_and_apply_give_the_librarys_result(run, either_way, dtype, step, nodata):
    image, reference = SKY.astype(dtype) * step, BRIGHT.astype(dtype) * step
    image[60:70] = 9 * step
    nodata = nodata and nodata * step
    tifffile.imwrite("sky.tif", image, tile=(32, 32))
    tifffile.imwrite("bright.tif", reference)
    options = "--deband" + (f" --nodata {nodata}" if nodata else "")
    run(f"match sky.tif -r bright.tif -o matched.tif --save-mapping m.json {options}")
    run(f"apply m.json sky.tif -o applied.tif {options}")
    expected = match_exposure_wha(image, reference, channel_axis=-1, nodata=nodata, deband=True)
    assert_array_equal(tifffile.imread("matched.tif"), expected)
    assert_array_equal(tifffile.imread("applied.tif"), expected)


def test_a_saved_mapping_debands_another_depth(run, either_way):
    Image.fromarray(SKY).save("sky.png")
    Image.fromarray(BRIGHT).save("bright.png")
    tifffile.imwrite("deep.tif", SKY.astype("u2") * 257, tile=(32, 32))
    run("match sky.png -r bright.png -o out.png --save-mapping m.json")
    run("apply m.json deep.tif -o out.tif --deband")
    assert largest_step(Image.open("out.png")) == 6
    assert largest_step(tifffile.imread("out.tif")) <= 2 * 257


def test_pixels_outside_a_files_mask_are_no_ones_neighbours():
    mapping = estimate_mapping(SKY, BRIGHT, channel_axis=-1)
    padded = np.pad(SKY, [(0, 0), (9, 0), (0, 0)], constant_values=9)
    picture = Picture(padded, covered=padded[..., 0] > 9)
    result = apply_estimate(mapping, picture, 1, deband=True).pixels
    assert_array_equal(result[:, 9:], mapping.apply(SKY, channel_axis=-1, deband=True))
    assert (result[:, :9] == 9).all()


@pytest.mark.parametrize("depth", ["u2", "u1"])
def test_a_window_of_few_levels_has_the_steps_of_the_whole(run, stream, depth):
    rows, columns = np.mgrid[:300, :200]
    levels = np.where(rows < 200, 10 + columns // 20 % 3, 10 + columns // 20)
    tifffile.imwrite("sky.tif", levels.astype("u2") * 257, tile=(32, 32))
    step = 257 if depth == "u2" else 1
    tifffile.imwrite("in.tif", levels.astype(depth) * step)
    tifffile.imwrite("bright.tif", 6 * levels.astype(depth) * step)
    run("match in.tif -r bright.tif -o out.tif --save-mapping m.json")
    run("apply m.json sky.tif -o whole.tif --deband")
    stream()
    run("apply m.json sky.tif -o windows.tif --deband")
    assert largest_step(tifffile.imread("whole.tif")[:100, :55]) <= 2 * 257
    assert_array_equal(tifffile.imread("windows.tif"), tifffile.imread("whole.tif"))
