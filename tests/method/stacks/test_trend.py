from itertools import product

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from benchmarks import bleaching
from exposure_wha import match_stack


@pytest.fixture
def fading(rng):
    scene = rng.gamma(3, 200, (2, 3, 16, 16))
    speeds = np.arange(45).reshape(-1, 1, 1, 1, 1) / np.reshape([40, 90], (2, 1, 1, 1))
    return rng.poisson(np.exp(-speeds) * scene).astype("u2") + 100  # TCZYX


@pytest.mark.parametrize(
    ("scene", "decay", "changed"),
    [("discs", "single", "dim"), ("discs", "double", "bright"), ("discs", "double", "whole"),
     ("tissue", "double", "dim"), ("tissue", "single", "bright"), ("tissue", "single", "whole")],
)  # fmt: skip
def test_events_survive_and_quiet_frames_are_level(scene, decay, changed):
    case = bleaching.trial(bleaching.SCENES[scene](), decay, changed, seed=7)
    rises, error = bleaching.measure(case, match_stack(case.stack, "trend"))
    assert_allclose(rises, 0.5, atol=0.04)
    assert error < 0.025


@pytest.mark.parametrize("first", [0, 2, 35])
@pytest.mark.parametrize("rise", [1.5, 0.6])
def test_an_event_at_either_end_is_not_taken_for_the_trend(rng, first, rise):
    scene, course = bleaching.discs()[::2, ::2], np.ones(40)
    course[first : first + 5] = rise
    stack = rng.poisson((course * bleaching.fading(12, 0.8)[:40])[:, None, None] * scene) + 100
    assert_allclose(
        (match_stack(stack, "trend").mean(axis=(1, 2)) - 100) / scene.mean(),
        course,
        rtol=0.02 if first else 0.04,
    )


@pytest.mark.parametrize(("top", "hot"), [(420, 1), (9999, 1), (9999, 25)])
def test_hot_and_saturated_pixels_do_not_bend_the_curve(rng, top, hot):
    case = bleaching.trial(bleaching.tissue(), "single", "whole")
    stack = case.stack[:70].clip(None, top)
    stack[:, 5, :hot] = rng.integers(30_000, 65535, hot)
    dim = case.regions["dim"] & (stack[0] < 420)
    trace = (match_stack(stack, "trend", dtype=float)[:, dim].mean(axis=1) - 100) / case.scene[
        dim
    ].mean()
    assert_allclose(trace[[30, 59, 69]], [1, 1.5, 1], rtol=0.03)


def test_channels_and_z_stacks_fade_on_their_own(fading):
    result = match_stack(fading, "trend", channel_axis=1, dtype=float)
    assert_array_equal(result[0], fading[0])
    assert_allclose(result.mean(axis=(2, 3, 4)) / fading[0].mean(axis=(1, 2, 3)), 1, atol=0.01)
    assert_array_equal(result[:, 1], match_stack(fading[:, 1], "trend", dtype=float))


def test_luminance_keeps_an_event_and_its_colour(rng):
    course = np.where(np.arange(40) // 4 == 5, 1.5, 1).reshape(-1, 1, 1, 1)
    scene = rng.uniform(100, 2000, (20, 20, 1)) * [1, 0.6, 0.3]
    stack = scene * course * np.exp(-np.arange(40) / 40).reshape(course.shape)
    assert_allclose(
        match_stack(stack, "trend", channel_axis=-1, luminance_only=True), scene * course, rtol=0.01
    )


def test_masks_nodata_and_blank_frames_stay_out(fading):
    stack = fading[:, 0, 0].copy()
    stack[[0, 20]] = 100
    expected = match_stack(stack, "trend")
    padded = np.pad(stack, [(0, 0), (0, 0), (0, 9)])
    assert_array_equal(
        match_stack(padded, "trend", nodata=0), np.pad(expected, [(0, 0), (0, 0), (0, 9)])
    )
    assert_array_equal(match_stack(padded, "trend", mask=padded[1] > 0)[..., :16], expected)
    assert_array_equal(expected[[0, 1, 20]], stack[[0, 1, 20]])
    assert expected[-1].mean() == pytest.approx(stack[1].mean(), rel=0.02)


@pytest.mark.parametrize("frames", [(45,), (1,) * 45, (7, 0, 30, 8)], ids=len)
def test_chunks_and_in_place_give_the_result_in_memory(fading, frames):
    options = {"channel_axis": 1, "window": 15}
    expected = match_stack(fading, "trend", **options)
    lazy = da.from_array(fading, (frames, 1, 3, 9, 16))
    assert_array_equal(match_stack(lazy, "trend", **options), expected)
    assert_array_equal(match_stack(fading, "trend", out=fading, **options), expected)


@settings(max_examples=60)
@given(
    hnp.arrays(
        st.sampled_from(["u1", "i2", "f4"]),
        st.tuples(st.integers(1, 14), st.integers(2, 30)),
        elements=st.integers(0, 100),
    ),
    st.sampled_from([5, 13, 31]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_stack_keeps_its_order_and_its_first_frame(stack, window):
    stack[0, :2] = 0, 50
    result = match_stack(stack, "trend", window=window, dtype=float)
    assert_allclose(result[0], stack[0], atol=1e-9)
    assert (np.diff(np.take_along_axis(result, stack.argsort(), 1)) >= 0).all()


def test_clipping_by_the_dtype_is_not_silent():
    stack = np.exp(-np.arange(40) / 40)[:, None] * np.linspace(20, 240, 500)
    stack[30:33] *= 1.5
    with pytest.warns(UserWarning, match="frames 30 to 32 exceed uint8.*float dtype"):
        match_stack(stack.astype("u1"), "trend")
    assert match_stack(stack.astype("u1"), "trend", dtype="f4").max() == pytest.approx(
        360, rel=0.02
    )


def test_bad_input_is_named(fading):
    with pytest.raises(ValueError, match=r"window is 3.*at least 5"):
        match_stack(fading, "trend", window=3)
    fading[:6] = 0
    with pytest.raises(ValueError, match="first 5 frames of stack are blank"):
        match_stack(fading, "trend", window=5)


def test_real_bleaching_that_halves_in_four_frames(shared_data):
    stack = np.stack([Image.open(shared_data / "bleaching" / f"mito_{i}.png") for i in range(47)])
    with pytest.warns(UserWarning, match="too few pixels of frames 1 to 46 are steady") as caught:
        result = match_stack(stack, "trend", dtype="f4")
    assert len(caught) == 1
    assert_allclose(result.mean(axis=(1, 2)), stack[0].mean(), rtol=0.04)


@pytest.mark.parametrize("n_frames", [4, 6, 9, 10, 12, 15, 20, 24, 30])
@pytest.mark.parametrize("faded_to", [1, 0.7])
def test_an_event_of_a_third_of_a_short_stack_leaves_the_quiet_frames(rng, n_frames, faded_to):
    scene = 4 * bleaching.tissue()[:40, :40]
    length = n_frames // 3
    for first, rise in product({0, 1, length, n_frames - length}, [0.6, 2]):
        course = np.ones(n_frames)
        course[first : first + length] = rise
        fading = faded_to ** np.linspace(0, 1, n_frames)
        stack = rng.poisson((course * fading)[:, None, None] * scene) + 100
        signal = match_stack(stack, "trend", dtype=float).mean(axis=(1, 2)) - 100
        assert_allclose(signal[course == 1], scene.mean(), rtol=0.05)


@pytest.mark.parametrize(
    ("course", "expected"),
    [([1, 2, 1], [1, 2, 1]), ([2, 1, 1], [2, 1, 1]), ([1, 0.7, 0.5], [1, 1, 1])],
)
def test_three_frames_hold_an_event_or_a_fading(course, expected):
    scene = bleaching.tissue()
    result = match_stack(np.multiply.outer(course, scene), "trend")
    assert_allclose(result.mean(axis=(1, 2)) / scene.mean(), expected, rtol=0.01)


@pytest.mark.parametrize("n_frames", [6, 10, 15, 20, 25, 30])
def test_a_short_stack_still_loses_a_quick_decay(n_frames):
    time = np.arange(n_frames)
    scene = bleaching.tissue()
    stack = np.multiply.outer(0.7 * np.exp(-time / 4) + 0.3 * np.exp(-time / 60), scene)
    assert_allclose(match_stack(stack, "trend").mean(axis=(1, 2)), scene.mean(), rtol=0.05)


@pytest.mark.parametrize(("n_frames", "steepness"), [(4, 4), (5, 4), (5, 6)])
def test_s_shaped_fading_is_removed_from_the_shortest_stacks(n_frames, steepness):
    fading = 0.3 + 0.7 / (1 + np.exp(steepness * np.linspace(-0.5, 0.5, n_frames)))
    signal = match_stack(np.multiply.outer(fading, bleaching.tissue()), "trend").mean(axis=(1, 2))
    assert_allclose(signal, signal[0], rtol=0.01)


@pytest.mark.parametrize("n_frames", [6, 10, 15, 30])
@pytest.mark.parametrize(
    "fading",
    [
        lambda t: 0.5 * np.exp(-t * (t.size - 1) / 1.5) + 0.5 * np.exp(-t / 2),
        lambda t: 1 - 0.3 * t**2,
        lambda t: np.exp(-2.5 * t**2),
        lambda t: 0.3 + 0.7 / (1 + np.exp(8 * (t - 0.5))),
    ],
    ids=["very quick", "quickening", "bell", "S-shaped"],
)
def test_fading_of_any_shape_is_no_event_in_a_short_stack(rng, n_frames, fading):
    stack = rng.poisson(
        np.multiply.outer(fading(np.linspace(0, 1, n_frames)), 8 * bleaching.tissue())
    )
    signal = match_stack(stack, "trend", dtype=float).mean(axis=(1, 2))
    assert_allclose(signal, signal[0], rtol=0.08)


@pytest.mark.parametrize("n_frames", [12, 20, 30])
@pytest.mark.parametrize(("first", "rises"), [(0, [1.6, 1.35, 1.15]), (-3, [1.2, 1.4, 1.6])])
def test_an_uneven_event_at_an_end_of_a_short_stack_is_kept(rng, n_frames, first, rises):
    course = np.ones(n_frames)
    course[np.arange(3) + first] = rises
    scene = 8 * bleaching.tissue()
    fading = np.exp(-np.arange(n_frames) / (2 * n_frames))
    stack = rng.poisson(np.multiply.outer(course * fading, scene))
    signal = match_stack(stack, "trend", dtype=float).mean(axis=(1, 2))
    assert_allclose(signal / scene.mean(), course, rtol=0.03)


@pytest.mark.filterwarnings("ignore:too few pixels")
@pytest.mark.parametrize("every", [2, 3, 4, 5, 8])
def test_real_bleaching_in_few_frames(shared_data, every):
    paths = [shared_data / "bleaching" / f"mito_{i}.png" for i in range(0, 47, every)]
    stack = np.stack([Image.open(path) for path in paths])
    assert_allclose(
        match_stack(stack, "trend", dtype="f4").mean(axis=(1, 2)), stack[0].mean(), rtol=0.1
    )


@pytest.mark.parametrize("n_planes", [20, 40, 60])
@pytest.mark.parametrize("max_gain", [None, 3])
def test_a_z_stack_that_enters_the_tissue_gradually_is_not_erased_silently(rng, n_planes, max_gain):
    depth = np.exp(-(((np.linspace(0, 40, n_planes) - 20) / 7) ** 2))
    stack = rng.poisson(np.multiply.outer(depth, bleaching.discs())) + rng.normal(
        100, 2, (n_planes, 128, 128)
    )
    with pytest.warns(UserWarning, match="mostly erased"):
        match_stack(stack, "trend", max_gain=max_gain)


def test_a_channel_that_starts_late_is_refused_before_the_stack_is_replaced(rng):
    stack = rng.poisson(np.linspace(200, 100, 150)[:, None, None] * rng.random((30, 2)))
    stack[:100, :, 1] = 0
    before = stack.copy()
    with pytest.raises(ValueError, match="first 31 frames of stack are blank"):
        match_stack(stack, "trend", channel_axis=-1, out=stack)
    assert_array_equal(stack, before)


@pytest.mark.parametrize("position", [0, 1])
def test_a_real_event_of_three_frames_in_ten_leaves_the_quiet_ones(shared_data, position):
    stack = tifffile.imread(shared_data / "files" / "two-positions_MMStack.ome.tif")[:, position]
    medians = np.median(match_stack(stack, "trend"), axis=(1, 2))
    quiet = np.delete(medians, [3, 4, 5])
    assert_allclose(quiet, np.median(stack[:3]), rtol=0.1)
    assert medians[3:6].min() > 1.45 * quiet.mean()


def test_sparse_spots_are_followed_and_hot_pixels_are_not(rng):
    scene, course = np.full((300, 300), 20.0), np.where(np.arange(48) // 4 == 10, 1.5, 1)
    scene[:5, :5] = 1000
    stack = rng.poisson((course * np.exp(-np.arange(48) / 43))[:, None, None] * scene) + 100
    stack[:, -1, :6] = 65535
    spots = match_stack(stack, "trend", dtype=float)[:, :5, :5].mean(axis=(1, 2)) - 100
    assert_allclose(spots, 1000 * course, rtol=0.04)


def test_two_frames_are_a_trend():
    assert match_stack(np.uint16([[10, 20, 40], [5, 10, 20]]), "trend")[1].tolist() == [10, 20, 40]
