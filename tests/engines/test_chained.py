"""What trend and deflicker share: every path gives one result, in bounded memory."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from exposure_wha import match_stack

both_modes = pytest.mark.parametrize("mode", ["trend", "deflicker"])


def drifting(rng, n_frames, shape=(40, 48, 2)):
    """Return frames that drift, fade and flicker, with their channels last."""
    blur = [0] * (len(shape) - 3) + [3, 3, 0]
    scene = ndimage.gaussian_filter(rng.random(shape), blur, mode="wrap")
    scene = 100 + 2000 * (scene - scene.min()) / np.ptp(scene)
    gains = np.linspace(1, 0.5, n_frames) * rng.uniform(0.9, 1.1, n_frames)
    frames = [gain * np.roll(scene, time // 3, axis=-2) for time, gain in enumerate(gains)]
    return rng.poisson(frames).astype("u2") + 100


class OnDisk:
    """Stands in for a file. It makes each frame when that is read, and forgets what is written."""

    def __init__(self, frames, n_frames):
        self.frames = frames
        self.shape = (n_frames, *frames.shape[1:])
        self.dtype = frames.dtype

    def __getitem__(self, index):
        return self.frames[index[0] % len(self.frames)].copy()

    def __setitem__(self, index, frame):
        pass


@both_modes
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("chunks", [(1, -1, -1, -1), (17, 25, 13, 1), (150, -1, 30, 2)], ids=str)
def test_chunks_and_in_place_give_the_result_in_memory(rng, mode, chunks):
    stack = drifting(rng, 150)
    stack[40, ..., 0] = 7
    stack[70:, :6] = 0
    mask = np.ones(stack.shape[:-1], bool)
    mask[::2, :, :5] = False
    options = {"channel_axis": -1, "nodata": 0, "mask": mask}
    expected = match_stack(stack, mode, **options)
    assert not np.array_equal(expected, stack)
    lazy = da.from_array(stack, chunks)
    assert_array_equal(match_stack(lazy, mode, **options), expected)
    assert_array_equal(match_stack(lazy, mode, out=np.empty_like(stack), **options), expected)
    assert_array_equal(match_stack(stack, mode, out=stack, **options), expected)


@both_modes
def test_large_volumes_are_sampled_alike_in_chunks_with_frames_on_any_axis(rng, mode):
    stack = np.ma.masked_less(drifting(rng, 8, (20, 170, 190, 1))[..., 0], 300)
    expected = match_stack(stack, mode)
    lazy = da.from_array(stack.transpose(1, 2, 0, 3), (7, 50, 3, 99), asarray=False)
    assert_array_equal(
        match_stack(lazy, mode, axis=2).compute().data, expected.data.transpose(1, 2, 0, 3)
    )


@both_modes
def test_no_channels_give_an_empty_result(mode):
    assert match_stack(np.zeros((3, 8, 8, 0), "u1"), mode, channel_axis=-1).shape == (3, 8, 8, 0)


@both_modes
def test_each_channel_goes_its_own_way(rng, mode):
    stack = drifting(rng, 40)
    assert_array_equal(
        match_stack(stack, mode, channel_axis=-1)[..., 1], match_stack(stack[..., 1], mode)
    )


@both_modes
@pytest.mark.parametrize(
    ("dtype", "factor", "offset"),
    [("f4", 2**-13, 0), ("f8", 2.0**1000, 0), ("f8", 2.0**-1000, 0), ("f8", 1, 1e12),
     ("i8", 1, -(2**40)), (">i2", 1, -900)],
)  # fmt: skip
def test_the_scale_of_the_values_does_not_matter(rng, mode, dtype, factor, offset):
    stack = drifting(rng, 20)[..., 0]
    result = match_stack((stack * float(factor) + offset).astype(dtype), mode, dtype=float)
    assert_allclose((result - offset) / factor, match_stack(stack, mode, dtype=float), atol=1)


@both_modes
def test_memory_hardly_grows_with_the_frames_of_a_file(rng, mode):
    frames = drifting(rng, 10, (128, 128, 1))[..., 0]
    peaks = []
    for n_frames in 10, 300, 900:
        tracemalloc.start()
        match_stack(OnDisk(frames, n_frames), mode, out=OnDisk(frames, n_frames))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 600 < frames[0].nbytes / 20


def test_a_lazy_frame_of_deflicker_reads_only_those_around_it(rng):
    frames = drifting(rng, 10)[..., 0]
    read = set()

    def read_chunk(block_id=None):
        read.add(block_id[0])
        return frames

    stack = da.map_blocks(read_chunk, chunks=((10,) * 100, (40,), (48,)), meta=frames[:0, :0, :0])
    match_stack(stack, "deflicker")[500].compute()
    assert 50 in read
    assert read <= set(range(30, 65))


@both_modes
def test_floats_exceed_the_range_of_the_stacks_dtype(rng, mode):
    stack = drifting(rng, 30)[..., 0] / 10
    stack[20 if mode == "deflicker" else slice(0)] *= 0.6
    stack[20, :2, :2] = 250
    assert match_stack(stack.astype("u1"), mode, dtype="f4")[20, 0, 0] > 330


@both_modes
@settings(max_examples=80)
@given(
    hnp.arrays(
        st.sampled_from(["u1", "i2", "f4"]),
        st.tuples(st.integers(1, 9), st.integers(1, 5), st.integers(2, 5)),
        elements=st.integers(0, 100),
    ),
    st.sampled_from([1, 7]),
    st.sampled_from([None, 0.5, 2]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_stack_keeps_its_order_and_its_bound_on_the_gain(mode, coarse, zoom, max_gain):
    coarse[0, 0, :2] = 0, 50
    stack = coarse.repeat(zoom, axis=1).repeat(zoom, axis=2)
    result = match_stack(stack, mode, dtype=float, max_gain=max_gain).reshape(len(stack), -1)
    levels = stack.reshape(result.shape).astype(float)
    order = levels.argsort()
    rises = np.diff(np.take_along_axis(result, order, 1))
    assert np.isfinite(result).all()
    assert (rises >= 0).all()
    if max_gain:
        # A frame that no other is linked to stays as it is.
        is_mapped = (result != levels).any(axis=1)
        steps = np.diff(np.take_along_axis(levels, order, 1))
        assert (rises <= max_gain * steps + 1e-9)[is_mapped].all()
