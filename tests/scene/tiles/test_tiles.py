import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from benchmarks.tiles import simulated_grid, spots, tissue, worst_error
from exposure_wha import load_mapping
from exposure_wha.scene import LeftOutWarning, estimate_tile_mappings, stitch_hdr

SCENE = data.camera()[100:300, 150:350] / 2 + 20
OFFSETS = [(0, 0), (0, 80), (80, 0), (80, 80)]
GAINS = (1, 0.7, 1.3, 0.9)


def cut(scene, offsets=OFFSETS, side=120):
    return [scene[y : y + side, x : x + side] for y, x in offsets]


def gained(scene=SCENE, gains=GAINS):
    return [tile * gain for tile, gain in zip(cut(scene), gains, strict=True)]


def equalised(tiles, offsets=OFFSETS, **options):
    mappings = estimate_tile_mappings(tiles, offsets=offsets, **options)
    axis = options.get("channel_axis")
    return [m.apply(x, channel_axis=axis) for m, x in zip(mappings, tiles, strict=True)]


@pytest.mark.parametrize(("scene", "seed"), [(tissue, 1), (spots, 2)])
def test_shared_shading_is_not_taken_for_gain(scene, seed):
    tiles, offsets, gains = simulated_grid(scene, 4, 12, seed=seed)
    assert worst_error(tiles, estimate_tile_mappings(tiles, offsets=offsets), gains) < 0.04
    ramped = estimate_tile_mappings(tiles, offsets=offsets, shading=False)
    assert worst_error(tiles, ramped, gains) > 0.07


def test_steady_fading_over_an_even_scene_is_not_taken_for_shading(rng):
    scene, offsets = rng.gamma(9, 50, (60, 500)), [(0, 45 * i) for i in range(10)]
    tiles = [tile * 0.95**i for i, tile in enumerate(cut(scene, offsets, 60))]
    assert_allclose(equalised(tiles, offsets, anchor=0)[-1], scene[:, 405:465], rtol=0.01)


def test_a_scene_that_slopes_against_the_shading_keeps_its_slope(rng):
    offsets = [(y, x) for y in (0, 32, 64) for x in range(0, 320, 32)]
    scene = rng.gamma(9, 50, (104, 328)) * np.exp(0.0015 * np.arange(328))
    scene[40:64] *= 1.6
    tiles = [tile * np.exp(-0.0015 * np.arange(40)) for tile in cut(scene, offsets, 40)]
    assert_allclose(equalised(tiles, offsets), tiles, rtol=0.01)


@settings(max_examples=15, deadline=None)
@given(st.lists(st.floats(0.3, 3), min_size=4, max_size=4), st.sampled_from([1e-30, 1, 1e30]))
def test_any_gains_on_any_scale_come_out_and_the_mean_stays(gains, scale):
    tiles = gained(SCENE * scale, gains)
    results = np.array(equalised(tiles))
    assert results.mean() == pytest.approx(np.mean(tiles), rel=0.005)
    assert_allclose(results / results.mean(), cut(SCENE) / np.mean(cut(SCENE)), rtol=0.005)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "u8", "f2", "f4", "f8"])
def test_the_anchor_stays_and_the_rest_follow_it(dtype, tmp_path):
    tiles = [np.rint(tile).astype(dtype) for tile in gained()]
    mappings = estimate_tile_mappings(tiles, offsets=OFFSETS, anchor=-2)
    assert_array_equal(mappings[2].apply(tiles[2], dtype=tiles[2].dtype), tiles[2])
    for mapping, tile, truth in zip(mappings, tiles, cut(SCENE * 1.3), strict=True):
        assert np.abs(mapping.apply(tile) - truth).mean() < 0.7
    mappings[1].save(tmp_path / "tile.json")
    assert load_mapping(tmp_path / "tile.json") == mappings[1]


@pytest.mark.parametrize(
    "change", [lambda x: x + 15, lambda x: 80 * (x / 80) ** 1.25], ids=["offset", "gamma"]
)
@pytest.mark.parametrize("black", [0, -1000])
def test_curves_bend_where_the_overlaps_show_it(change, black):
    tiles = cut(SCENE)
    tiles[1] = change(tiles[1])
    results = equalised([tile + black for tile in tiles], anchor=0)
    assert np.abs(results[1] - black - cut(SCENE)[1]).mean() < 1


def test_levels_that_no_overlap_shows_get_the_plain_gain():
    scene = SCENE.copy()
    scene[:30, -30:] = 5000
    assert equalised(gained(scene), anchor=0)[1].max() == pytest.approx(5000, rel=0.01)


def test_a_loop_shares_out_what_it_cannot_explain():
    tiles = cut(np.full((200, 200), 100.0))
    tiles[1] = tiles[1].copy()
    tiles[1][:80, :40] = 108  # Only where it meets tile 0.
    corners = [result[60, 60] for result in equalised(tiles, shading=False)]
    assert np.ptp(corners) < 6


def test_clipped_pixels_and_dust_do_not_move_a_gain():
    tiles = [np.minimum(tile * 40, 4095).astype("u2") for tile in gained()]
    tiles[1][10:40, :25] //= 5
    assert (tiles[2] == 4095).mean() > 0.1
    mappings = estimate_tile_mappings(tiles, offsets=OFFSETS, anchor=0)
    assert_allclose([2000 / m.apply([2000])[0] for m in mappings], GAINS, rtol=0.02)


def test_offsets_may_be_a_few_pixels_out():
    offsets = np.add(OFFSETS, [(0, 0), (2.2, -1), (-1, 2), (1, 1)]) - 5000
    assert_allclose(equalised(gained(), offsets, anchor=0), cut(SCENE), rtol=0.05)


@pytest.mark.parametrize("how", ["masks", "nodata", "nan", "masked array"])
def test_invalid_pixels_stay_out(how):
    tiles, bad = gained(), np.zeros((120, 120), bool)
    bad[::2], bad[:90] = True, True
    tiles[1][bad] = np.nan if how == "nan" else 9
    if how == "masked array":
        tiles[1] = np.ma.array(tiles[1], mask=bad)
    options = {"masks": {"masks": [None, ~bad, None, None]}, "nodata": {"nodata": 9}}.get(how, {})
    result = equalised(tiles, anchor=0, **options)[1]
    assert_allclose(result[~bad], cut(SCENE)[1][~bad], rtol=0.005)


def test_lazy_z_stacks_whose_channels_have_their_own_gains(rng):
    volume = rng.gamma(4, 1, (2, 9, 40, 100)) * np.reshape([1, 500], (2, 1, 1, 1))
    other = volume[:, 3:, :, 40:] * np.reshape([2, 0.6], (2, 1, 1, 1))
    tiles = [da.from_array(volume[:, :7, :, :60]), da.from_array(other)]
    result = equalised(tiles, [(0, 0, 0), (3, 0, 40)], channel_axis=0, anchor=0)[1]
    assert_allclose(result, volume[:, 3:, :, 40:], rtol=0.005)


def test_an_empty_channel_is_left_alone():
    tiles = [np.dstack([tile, 0 * tile]).astype("u2") for tile in gained(SCENE * 50)]
    result = equalised(tiles, channel_axis=-1, anchor=0)[1]
    assert_allclose(result, np.dstack([cut(SCENE * 50)[1], np.zeros((120, 120))]), rtol=0.005)


def test_photographs_are_registered_and_a_stranger_is_named():
    scene, steps = data.coffee()[50:300], []
    tiles = [
        scene[:, :350],
        data.chelsea(),
        (scene[:, 200:] * [0.6, 0.7, 0.8]).round().astype("u1"),
    ]
    with pytest.warns(LeftOutWarning, match=r"tiles\[1\]: joined to no other"):
        results = equalised(
            tiles, None, channel_axis=-1, anchor=0, progress=lambda *step: steps.append(step)
        )
    assert_array_equal(results[1], tiles[1])
    assert np.abs(results[2] - scene[:, 200:].astype(int)).mean() < 1
    assert steps == sorted(set(steps))
    assert steps[-1][0] == steps[-1][1]


def test_separate_groups_are_solved_apart():
    with pytest.warns(LeftOutWarning, match=r"tiles\[0\], tiles\[1\]: not joined"):
        results = equalised(gained(), [(0, 0), (0, 80), (900, 0), (900, 80)], anchor=2)
    assert_allclose(results[3], cut(SCENE)[3] * 1.3, rtol=0.005)
    assert_allclose(results[0][:, 80:], results[1][:, :40], rtol=0.005)


@pytest.mark.parametrize(
    ("tiles", "options", "error", "message"),
    [
        (gained()[:1], {}, ValueError, "two or more"),
        (gained(), {"offsets": OFFSETS[1:]}, ValueError, "pass 4 finite"),
        (gained(), {"offsets": np.multiply(OFFSETS, 2)}, ValueError, "no two"),
        (gained(), {"nodata": 0, "masks": [SCENE[:120, :120] < 0] * 4}, ValueError, "no two"),
        (gained(), {"nodata": "none"}, TypeError, "nodata is 'none'"),
        (gained(), {"anchor": 4}, ValueError, "anchor is 4"),
        (gained(), {"anchor": "first"}, TypeError, "anchor is 'first'"),
        (gained(), {"anchor": 0, "offsets": [(999, 0), *OFFSETS[1:]]}, ValueError, "the anchor"),
        (gained(), {"masks": [None]}, ValueError, "masks holds 1"),
        (gained(), {"masks": [None, SCENE, None, None]}, ValueError, r"masks\[1\] has shape"),
        ([SCENE, SCENE.astype("u1")], {}, TypeError, r"tiles\[1\] has dtype uint8"),
        ([SCENE, SCENE[None]], {}, ValueError, "same number of dimensions"),
        ([SCENE[0], SCENE[0]], {}, ValueError, "images or z-stacks"),
        ([SCENE[None]] * 2, {"offsets": None}, ValueError, "not registered"),
    ],
)
def test_bad_input_is_named(tiles, options, error, message):
    with pytest.raises(error, match=message):
        estimate_tile_mappings(tiles, **{"offsets": OFFSETS, **options})


def test_a_stitched_mosaic_has_neither_ramp_nor_steps(rng):
    scene, offsets = rng.normal(100, 5, (80, 720)), [(0, 70 * i) for i in range(10)]
    shade = np.linspace(1.04, 0.96, 90)
    tiles = [(scene[:, x : x + 90] * shade).round().astype("u1") for _, x in offsets]
    for image in stitch_hdr(tiles, offsets=offsets, max_exposures=2).exposures:
        assert np.ptp(image.mean(axis=0) / scene.mean(axis=0)) < 0.025


def test_the_real_grid_paper_gets_no_ramp(shared_data):
    tiles = [tifffile.imread(shared_data / "tiles" / f"{i}.tif") for i in range(1, 11)]
    rows = [0, -1, -2, -4, -6, -10, -10, -10, -12, -16]
    offsets = np.transpose([rows, [0, 298, 656, 930, 1172, 1414, 1754, 2088, 2406, 2651]])
    assert_allclose([result.mean() for result in equalised(tiles, offsets)], 89, atol=5.5)
