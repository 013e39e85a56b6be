import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.exposure import match_histograms

from exposure_wha import Histogram, match_exposure_wha, match_stack
from exposure_wha._engines import frames as engine

REFERENCES = [0, -2, "mean", "rolling"]


@pytest.fixture
def fading(rng):
    gains = 0.85 ** np.arange(8)
    return rng.poisson(gains[:, None, None] * rng.gamma(2, 30, (20, 30))).astype("u2")


@pytest.mark.parametrize(
    ("shape", "axis", "channel_axis", "frame_channel_axis"),
    [((4, 9, 8), 0, None, None), ((4, 3, 9, 8), 0, None, None), ((4, 2, 3, 9, 8), 0, 1, 0),
     ((4, 9, 8, 3), 0, -1, -1), ((2, 9, 8, 4), -1, 0, 0), ((9, 4, 8, 3), 1, 3, 2)],
)  # fmt: skip
def test_each_frame_is_matched_to_the_reference(rng, shape, axis, channel_axis, frame_channel_axis):
    stack = rng.integers(0, 200, shape, "u1")
    frames = np.moveaxis(stack, axis, 0)
    options = {"channel_axis": frame_channel_axis, "dtype": "u1", "strength": 0.8}
    expected = np.stack([match_exposure_wha(f, frames[2], **options) for f in frames], axis)
    counted = Histogram.from_image(frames[2], channel_axis=frame_channel_axis)
    for reference in (2, np.int64(-2), frames[2], counted):
        result = match_stack(stack, reference, axis=axis, channel_axis=channel_axis, strength=0.8)
        assert_array_equal(result, expected, strict=True)


@given(hnp.arrays("u1", (5, 12), elements=st.integers(1, 200)), st.sampled_from([1, 3, 5, 11]))
@pytest.mark.filterwarnings("ignore:the gain of")
def test_averages_are_of_quantiles(stack, window):
    stack[:, 0] = 0
    ranked = np.sort(stack).astype(float)
    mean = match_stack(stack, "mean", dtype=float)
    rolling = match_stack(stack, "rolling", window=window, dtype=float)
    for t, frame in enumerate(stack):
        near = ranked[max(t - window // 2, 0) : t + window // 2 + 1]
        assert_allclose(mean[t], match_exposure_wha(frame, ranked.mean(0)))
        assert_allclose(rolling[t], match_exposure_wha(frame, near.mean(0)))


def test_frames_count_equally_whatever_their_masks_leave(rng, fading):
    mask = rng.random(fading.shape) < np.linspace(0.2, 1, 8)[:, None, None]
    result = match_stack(fading, "mean", mask=mask, dtype=float)
    expected = np.mean([frame[m].mean() for frame, m in zip(fading, mask, strict=True)])
    assert_allclose([frame[m].mean() for frame, m in zip(result, mask, strict=True)], expected)


def test_rolling_removes_flicker_and_keeps_the_trend(rng):
    trend = np.linspace(1, 2, 30)
    flicker = np.tile([0.8, 1, 1.2], 10)
    scene = rng.random((10, 10))
    result = match_stack((trend * flicker)[:, None, None] * scene, "rolling", window=3)
    assert_allclose(result.mean((1, 2))[1:-1], trend[1:-1] * scene.mean(), rtol=0.005)


@pytest.mark.parametrize("per_frame", [False, True])
@pytest.mark.parametrize("per_channel", [False, True])
def test_every_shape_of_mask(rng, per_frame, per_channel):
    stack = rng.integers(0, 200, (4, 2, 9, 8), "u1")
    mask = rng.random((4,) * per_frame + (2,) * per_channel + (9, 8)) < 0.5
    masks = mask if per_frame else [mask] * 4
    expected = [
        match_exposure_wha(frame, stack[0], channel_axis=0, mask=m, reference_mask=masks[0])
        for frame, m in zip(stack, masks, strict=True)
    ]
    assert_array_equal(match_stack(stack, channel_axis=1, mask=mask), expected)


@pytest.mark.parametrize("blank", [0, 100, np.nan])
@pytest.mark.parametrize("reference", [0, "mean"])
def test_a_blank_frame_stays_and_changes_no_other(fading, reference, blank):
    stack = np.insert(fading.astype(float), 3, blank, axis=0)
    expected = np.insert(match_stack(fading.astype(float), reference), 3, blank, axis=0)
    assert_allclose(match_stack(stack, reference), expected)


def test_a_blank_frame_stays_out_of_rolling_windows(fading):
    steady = np.stack([fading[0]] * 6)
    steady[2] = 0
    assert_array_equal(match_stack(steady, "rolling"), steady)


def test_an_unused_channel_is_no_obstacle(fading):
    result = match_stack(np.stack([fading, 0 * fading], -1), channel_axis=-1)
    assert_array_equal(result, np.stack([match_stack(fading), 0 * fading], -1))


@pytest.mark.parametrize("reference", REFERENCES)
def test_in_place_with_progress_and_one_count_a_step(fading, reference, monkeypatch):
    expected = match_stack(fading, reference)
    counted, steps, count = [], [], engine.count
    monkeypatch.setattr(engine, "count", lambda *args: counted.append(1) or count(*args))
    result = match_stack(fading, reference, out=fading, progress=lambda *step: steps.append(step))
    assert result is fading
    assert_array_equal(fading, expected)
    total = 16 if reference == "mean" else 8
    assert steps == [(done + 1, total) for done in range(total)]
    assert len(counted) == total


class OnDisk:
    """Like an HDF5 data set: it can be sliced, and is no numpy array."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.largest = array, array.shape, array.dtype, 0

    def __getitem__(self, index):
        self.largest = max(self.largest, self.array[index].size)
        return self.array[index].copy()

    def __setitem__(self, index, value):
        self.array[index] = value


@pytest.mark.parametrize("reference", REFERENCES)
def test_arrays_on_disk_go_frame_by_frame(fading, reference):
    stack, out = OnDisk(fading), OnDisk(np.zeros_like(fading))
    match_stack(stack, reference, out=out)
    assert_array_equal(out.array, match_stack(fading, reference))
    assert stack.largest == fading[0].size


@pytest.mark.parametrize("reference", [*REFERENCES, "trend", "deflicker"])
def test_only_one_frame_from_disk_stays_in_memory(fading, reference):
    frames_read = []
    n_alive = []

    class Watched(OnDisk):
        def __getitem__(self, index):
            frame = super().__getitem__(index)
            frames_read.append(weakref.ref(frame))
            return frame

    def count_alive(done, total):
        n_alive.append(sum(frame() is not None for frame in frames_read))

    match_stack(Watched(fading), reference, progress=count_alive)
    assert len(frames_read) >= len(fading)
    assert max(n_alive) <= 1


def test_masked_stack_and_luminance(rng):
    stack = np.ma.masked_greater(rng.integers(0, 256, (3, 9, 8, 3), "u1"), 240)
    options = {"channel_axis": -1, "luminance_only": True}
    result = match_stack(stack, **options)
    assert_array_equal(result.mask, stack.mask)
    assert_array_equal(result[2].data, match_exposure_wha(stack[2], stack[0], **options).data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": 8}, "frame 8, but stack has 8"),
        ({"reference": "median"}, "'rolling' or 'trend'"),
        ({"reference": np.ones(4, "u2")}, r"a frame of stack has shape \(20, 30\)"),
        ({"reference": np.full((2, 2), 0.5)}, "pass the dtype"),
        ({"reference": np.full((2, 2), 70000)}, "uint16 cannot hold"),
        ({"reference": "rolling", "window": 4}, "odd"),
        ({"reference": "rolling", "dtype": "i1"}, "int8 cannot hold"),
        ({"window": 3}, "needs reference='rolling'"),
        ({"reference_mask": np.ones((20, 30))}, "reference_mask is for a reference image"),
        ({"axis": 3}, "axis is 3"),
        ({"channel_axis": 0}, "both 0"),
        ({"mask": np.ones((8, 20))}, r"\(8, 20, 30\) or \(20, 30\)"),
        ({"mask": np.zeros((20, 30))}, "mask leaves no pixel"),
        ({"stack": np.zeros((0, 4, 4))}, "no frames"),
        ({"stack": np.zeros((2, 4, 4))}, "frame 0, which is blank"),
    ],
)
def test_bad_input_is_named(fading, arguments, message):
    with pytest.raises(ValueError, match=message):
        match_stack(**{"stack": fading, **arguments})


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_real_bleaching(shared_data):
    stack = np.stack([Image.open(shared_data / "bleaching" / f"mito_{t}.png") for t in range(47)])

    def worst(frames):
        return max(abs(frame.mean() / stack[0].mean() - 1) for frame in frames)

    assert worst(match_histograms(frame, stack[0]) for frame in stack) == pytest.approx(
        0.35, abs=0.01
    )
    assert worst(match_stack(stack, dtype=float)) < 1e-12
    assert worst(match_stack(stack)) == pytest.approx(0.035, abs=0.002)


def test_a_masked_stack_reversed_into_itself_gets_the_reversed_mask(rng):
    frames = np.ma.masked_greater(rng.uniform(0, 1, (6, 16, 16)), 0.9)
    expected = match_stack(frames[::-1].copy())
    match_stack(frames[::-1], out=frames)
    assert np.array_equal(frames.mask, expected.mask)
    assert np.ma.allequal(frames, expected)
