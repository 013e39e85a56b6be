import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from exposure_wha._engines.counting import count
from exposure_wha._kernels import COMPILED
from exposure_wha._method.stacks.steady import link_fit, moments, patches
from exposure_wha._method.stacks.steady.comparison import Comparison
from exposure_wha._method.stacks.steady.grid import PatchGrid
from exposure_wha._method.stacks.steady.sketch import sketch_frame
from exposure_wha._method.transform import Transform
from exposure_wha._pixels.image import Pixels

seeds = st.integers(0, 10_000)
needs_kernels = pytest.mark.skipif(not COMPILED, reason="the compiled kernels are not in use")


def link_between(*frames):
    sketches = []
    for frame in frames:
        pixels = Pixels(frame, None)
        grid = PatchGrid.of(pixels)
        sketches += sketch_frame(Transform, grid.step, count(pixels, Transform), grid.take(pixels))
    return Comparison.of(*sketches).lined_up().link()


def two_frames(seed, gain, offset, shift):
    """The later one is shifted, and a tenth of it shows something else."""
    rng = np.random.default_rng(seed)
    scene = ndimage.gaussian_filter(rng.random((96, 140)), 4)
    scene = 200 + 3000 * (scene - scene.min()) / np.ptp(scene)
    earlier, later = scene[:, :110], scene[:, shift : shift + 110].copy()
    later[:32, :32] = 3000 - later[:32, :32] / 2
    return rng.poisson(earlier), rng.poisson(gain * later) + offset


@settings(max_examples=40)
@given(seeds, st.floats(0.4, 2.5), st.integers(-50, 500), st.integers(0, 30))
def test_a_link_finds_the_gain_and_the_offset_in_both_directions(seed, gain, offset, shift):
    earlier, later = two_frames(seed, gain, offset, shift)
    levels = np.quantile(earlier, [0.1, 0.5, 0.9])
    forward = link_between(earlier, later).forward(levels)
    assert_allclose(forward - offset, gain * levels, rtol=0.02)
    assert_allclose(link_between(later, earlier).forward(forward), levels, rtol=1e-4)


def test_equal_frames_are_linked_exactly_and_unrelated_ones_not_at_all():
    frame, _ = two_frames(0, 1, 0, 0)
    link = link_between(frame, frame)
    assert_array_equal(link.earlier, link.later)
    assert link_between(frame, two_frames(1, 1, 0, 0)[0]) is None


def test_the_background_around_a_sample_is_not_taken_for_bars(rng):
    scene = np.pad(rng.uniform(2000, 2500, (6, 6)).repeat(10, 0).repeat(10, 1), 30)
    link = link_between(rng.poisson(scene + 140), rng.poisson(0.5 * scene + 140))
    assert link.forward(np.array([140.0])) == pytest.approx(140, abs=1)


@needs_kernels
@settings(max_examples=30)
@given(seeds, st.integers(4, 70), st.integers(4, 70), st.integers(2, 4))
def test_the_kernel_measures_patches_as_numpy_does(seed, height, width, step):
    rng = np.random.default_rng(seed)
    planes = rng.normal(0, 100, (2, height, width)).astype("f4")
    planes.flat[rng.integers(0, planes.size, 4)] = np.nan, np.inf, -np.inf, 3e38
    compiled = patches.measure_patches(planes, step)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(patches, "COMPILED", False)
        assert_array_equal(compiled, patches.measure_patches(planes, step))


@needs_kernels
@settings(max_examples=30)
@given(seeds, st.floats(0.4, 2.5), st.integers(0, 30))
def test_the_kernel_fits_a_link_as_numpy_does(seed, gain, shift):
    earlier, later = (
        frame.clip(0, 4095).astype("f4") for frame in two_frames(seed, gain, 0, shift)
    )
    later[50:60, 70:] = np.nan
    compiled = link_between(earlier, later)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(link_fit, "COMPILED", False)
        patch.setattr(moments, "COMPILED", False)
        with_numpy = link_between(earlier, later)
    assert (compiled is None) == (with_numpy is None)
    for found, expected in zip(compiled or (), with_numpy or (), strict=True):
        assert_array_equal(found, expected)
