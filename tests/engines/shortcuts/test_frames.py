"""Frames that are matched in batches or in threads give what they give one at a time."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import KERNELS, match_stack
from exposure_wha._kernels import blocks
from tests.kernels.scenarios import spy_on_kernel


def fading_stack(shape, dtype):
    """Return frames that fade, with a blank one, a blank channel and one of noise alone."""
    rng = np.random.default_rng(0)
    brightness = np.geomspace(1, 0.4, shape[0]).reshape(-1, 1, 1, 1)
    stack = rng.poisson(rng.gamma(2, 15, shape[1:]).clip(0, 80) * brightness).astype(dtype)
    stack[2] = 7
    stack[3, ..., 0] = 9
    stack[4] = rng.integers(3, 5, shape[1:])
    return stack


def with_warnings(stack, reference, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = match_stack(stack, reference, **options)
    return result, [str(warning.message) for warning in caught]


def assert_equals_one_at_a_time(stack, reference, dtype=None, **options):
    result, messages = with_warnings(stack, reference, dtype=dtype, **options)
    out = np.empty_like(result)
    _, expected = with_warnings(stack, reference, out=out, progress=lambda *_: None, **options)
    assert_array_equal(result, out, strict=True)
    assert messages == expected
    return messages


@pytest.mark.skipif(KERNELS == "numpy", reason="batches need the compiled kernels")
@settings(max_examples=80)
@given(
    st.sampled_from(["u1", "i1", "u2", "i2"]),
    st.sampled_from([0, 3, "mean", "image"]),
    st.integers(2, 4),
    st.permutations(range(4)),
    st.sampled_from([1, 0.4]),
    st.sampled_from([None, "f4", "i4"]),
    st.sampled_from([None, 7]),
)
def test_batches(dtype, reference, n_channels, axes, strength, result_dtype, nodata):
    stack = fading_stack((9, 12, 11, n_channels), dtype).transpose(axes)
    axis = axes.index(0)
    if reference == "image":
        reference = stack.take(1, axis) // 2
    options = {"axis": axis, "channel_axis": axes.index(3), "strength": strength, "nodata": nodata}
    with spy_on_kernel("match_frames") as calls:
        assert_equals_one_at_a_time(stack, reference, result_dtype, **options)
    assert calls.call_count == 1


@pytest.mark.parametrize("reference", [5, "mean"])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((700, 40, 50, 1), "u2"), ((37, 150, 160, 2), "f4")], ids=str
)
def test_threads_keep_the_order_of_frames_and_warnings(monkeypatch, reference, shape, dtype):
    monkeypatch.setattr(blocks, "thread_limit", lambda: 3)
    stack = fading_stack(shape, dtype)
    (message,) = assert_equals_one_at_a_time(stack, reference, channel_axis=-1)
    assert "the gain of frame 4 is far above" in message

    expected, _ = with_warnings(stack, reference, channel_axis=-1)
    steps = []
    with_warnings(stack, reference, channel_axis=-1, progress=lambda *step: steps.append(step))
    total = len(stack) * (2 if reference == "mean" else 1)
    assert steps == [(done + 1, total) for done in range(total)]
    with_warnings(stack, reference, channel_axis=-1, out=stack)
    assert_array_equal(stack, expected)


def test_a_stopped_run_in_place_has_changed_only_the_reported_frames():
    stack = fading_stack((300, 64, 64, 1), "u2")[5:]
    before = stack.copy()

    def stop_after_ten(done, total):
        if done == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        match_stack(stack, out=stack, progress=stop_after_ten)
    assert_array_equal(stack[:10], match_stack(before[:10]))
    assert_array_equal(stack[10:], before[10:])
