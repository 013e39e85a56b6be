"""`luminance_only` with `max_gain`: no channel changes faster than that with any channel."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import color, data

from exposure_wha import estimate_mapping, load_mapping, match_exposure_wha, match_stack

LUMINANCE = {"channel_axis": -1, "luminance_only": True}
LUMA = np.array([54, 183, 19]) / 256
DARK = data.astronaut()[::4, ::4] // 3
BLOWN = (data.coffee()[::4, ::4] * 2.5).clip(0, 255).astype("u1")


def with_neighbours(n_colours=4000):
    """Return colours, many on the cube's faces, and each a level up in R, G and B: (4, n, 3)."""
    colours = np.random.default_rng(0).integers(-40, 295, (n_colours, 3)).clip(0, 254)
    return (colours + np.eye(4, 3, -1, dtype=int)[:, np.newaxis]).astype("u1")


def steepest(results):
    return np.abs(results[1:] - results[0]).max()


@pytest.fixture
def mapping():
    return estimate_mapping(DARK, BLOWN, max_gain=2, **LUMINANCE)


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0.5, 1, 2, 4, 30]),
    st.sampled_from([np.uint8(1), np.uint16(257), np.int32(16), np.float64(1 / 255)]),
    st.sampled_from([np.uint8(1), np.uint16(16), np.float64(1 / 255)]),
    st.booleans(),
)
def test_any_curve_keeps_the_bound(seed, gain, scale, reference_scale, extrapolate):
    rng = np.random.default_rng(seed)

    def picture():
        """A few bands of brightness, which make curves with steps and plateaus."""
        bands = rng.choice(rng.uniform(-60, 320, rng.integers(2, 7)), (900, 1))
        return rng.normal(bands, rng.choice([1, 8, 40]), (900, 3)).clip(0, 255).astype("u1")

    max_gain = gain * float(reference_scale) / float(scale)
    mapping = estimate_mapping(
        picture() * scale, picture() * reference_scale, max_gain=max_gain, **LUMINANCE
    )
    colours = with_neighbours() * scale
    results = mapping.apply(colours, channel_axis=-1, dtype=float, extrapolate=extrapolate)
    assert steepest(results) / reference_scale <= gain + 1e-6


@pytest.mark.parametrize("gain", [1.5, 2, 3, 5])
@pytest.mark.parametrize("hot", [1020, 60000])
def test_fading_highlights_and_hot_pixels_keep_the_bound(gain, hot):
    reference = BLOWN.astype("u2") * 4
    reference[0, :3] = hot
    mapping = estimate_mapping(DARK, reference, max_gain=4 * gain, **LUMINANCE)
    results = mapping.apply(with_neighbours(60_000), channel_axis=-1, dtype=float)
    assert steepest(results) <= 4 * gain + 1e-6

    ramp = np.arange(256, dtype="u1").repeat(3).reshape(-1, 3)
    mapping = estimate_mapping(ramp, np.minimum(ramp, 25) * 10, max_gain=gain * 4, **LUMINANCE)
    results = mapping.apply(with_neighbours(60_000), channel_axis=-1, dtype=float)
    assert steepest(results) <= 4 * gain + 1e-6


@pytest.mark.parametrize("strength", [1, 0.4])
@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 3000)])
@pytest.mark.parametrize("target", [BLOWN, 0, "mean", "rolling", "trend", "deflicker"])
def test_stacks_keep_the_bound(target, wrap, strength):
    colours = with_neighbours()
    frames = [np.resize(DARK * 3.0 * fading, colours.shape) for fading in np.geomspace(1, 0.1, 9)]
    stack = np.concatenate([np.uint8(frames), np.broadcast_to(colours, (9, *colours.shape))], 1)
    mask = np.zeros(stack.shape[1:-1], bool)
    mask[:4] = True
    options = {"mask": mask, "max_gain": 2, "strength": strength, "dtype": float, **LUMINANCE}
    results = np.asarray(match_stack(wrap(stack), target, **options))
    assert 1 < max(steepest(frame[4:]) for frame in results) <= 1 + strength + 1e-6


def test_dask_gives_the_result_in_memory(mapping):
    lazy = match_exposure_wha(da.from_array(DARK, 50), BLOWN, max_gain=2, **LUMINANCE)
    assert_array_equal(lazy, mapping.apply(DARK, channel_axis=-1))


def test_hues_are_kept_and_so_is_the_luminance_within_the_gamut(mapping):
    colours = with_neighbours()
    results = mapping.apply(colours, channel_axis=-1, dtype=float)
    before, after = color.rgb2hsv(colours * 1.0), color.rgb2hsv(results)
    turned = (after[..., 0] - before[..., 0] + 0.5) % 1 - 0.5
    assert np.abs(turned[after[..., 1] > 0.01]).max() < 1e-9

    results = mapping.apply(DARK, channel_axis=-1, dtype=float)
    wanted = np.interp(DARK @ LUMA, mapping.levels[0], mapping.values[0])
    is_inside = ((results > 1e-9) & (results < 255 - 1e-9)).all(axis=-1)
    assert is_inside.mean() > 0.5
    assert_allclose((results @ LUMA)[is_inside], wanted[is_inside])


@pytest.mark.parametrize("max_gain", [4, 50])
def test_a_change_of_gain_is_undone(max_gain):
    photo = with_neighbours()
    assert_array_equal(match_exposure_wha(photo, photo, max_gain=max_gain, **LUMINANCE), photo)
    result = match_exposure_wha(photo / 1020, photo / 255, max_gain=max_gain, **LUMINANCE)
    assert_allclose(result, photo / 255, atol=1e-9)


def test_blown_highlights_turn_white():
    ramp = np.linspace(0, 200, 999)[:, np.newaxis] * [1, 1, 0.8]
    blown = (ramp * 4).clip(0, 255)
    result = match_exposure_wha(np.uint8(ramp), np.uint8(blown), max_gain=4, **LUMINANCE)
    assert (result[500:] == 255).all()


def test_files_and_pickles_keep_the_bound(mapping, tmp_path):
    path = tmp_path / "look.json"
    mapping.save(path)
    assert json.loads(path.read_text())["version"] == 3
    expected = mapping.apply(with_neighbours(), channel_axis=-1, dtype=float)
    for copy in load_mapping(path), pickle.loads(pickle.dumps(mapping)):
        assert_array_equal(copy.apply(with_neighbours(), channel_axis=-1, dtype=float), expected)


def test_a_cube_keeps_the_bound(mapping, tmp_path):
    mapping.export_cube(tmp_path / "look.cube", size_3d=18)
    table = np.loadtxt(tmp_path / "look.cube", skiprows=2).reshape(18, 18, 18, 3)
    assert max(np.abs(np.diff(table, axis=axis)).max() for axis in range(3)) * 17 < 2.0001


@pytest.mark.parametrize("numbers", [None, [2], [-1, 0, 0, 0, 0], [2, 0, 0, -1, 0], ["2"] * 5])
def test_a_damaged_bound_is_refused(mapping, tmp_path, numbers):
    path = tmp_path / "look.json"
    mapping.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"bounded_chroma": numbers}))
    with pytest.raises(ValueError, match="bounded_chroma"):
        load_mapping(path)
