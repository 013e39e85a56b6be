"""The kernels that estimate and apply 3D LUTs, against the method's numpy."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha._kernels import fused
from exposure_wha._method.colour import cells, cross_channel, joint_histogram, lut3d, transport
from exposure_wha._method.colour.cells import GRID_SHAPE, MAX_BINS, N_CELLS
from exposure_wha._method.curves.curve import Curve
from tests.kernels.layouts import layouts
from tests.kernels.scenarios import spy_on_kernel

seeds = st.integers(0, 2**32 - 1)
widths = st.sampled_from([1, 5, 16, 255, 256, 257, 700])
strengths = st.sampled_from([1.0, 0.5, 0.123])
set_sizes = st.sampled_from([0, 1, 30, 2000, 40_000, N_CELLS])


def in_numpy(module):
    return mock.patch.object(module, "COMPILED", False)


def random_pixels(rng, shape, dtype):
    """Return values over an integer type's range, or floats from 0 to 1 with some missing."""
    if np.dtype(dtype).kind != "f":
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
    values = rng.random(shape)
    is_odd = rng.random(shape) < 0.05
    values[is_odd] = rng.choice([np.nan, np.inf, -np.inf, -0.0, -3, 9], is_odd.sum())
    return values.astype(dtype)


@settings(max_examples=30)
@given(seeds, widths, layouts, st.sampled_from("BhIiefd"), st.booleans())
def test_counting_cells(instruction_set, seed, width, layout, dtype, masked):
    rng = np.random.default_rng(seed)
    pixels = layout(random_pixels(rng, (5, width, 3), dtype))
    mask = layout(rng.random(pixels.shape) < 0.9) if masked else None
    with spy_on_kernel("find_bins") as searches, spy_on_kernel("count_cells") as counts:
        found = cross_channel.CrossChannel.count(pixels, mask).joint.cells
    assert searches.called
    assert counts.called
    with in_numpy(joint_histogram):
        expected = cross_channel.CrossChannel.count(pixels, mask).joint.cells
    assert_array_equal(found.levels, expected.levels)
    assert_array_equal(found.counts, expected.counts)


def random_cells(rng, size):
    return np.sort(rng.choice(N_CELLS, size, replace=False)).astype(np.uint16)


@settings(max_examples=25)
@given(seeds, set_sizes, set_sizes, st.sampled_from([0, 3, MAX_BINS]), st.sampled_from([0, 1e-3]))
def test_spreading(instruction_set, seed, n_sources, n_targets, band_width, least_weight):
    rng = np.random.default_rng(seed)
    distances = np.abs(np.subtract.outer(np.arange(MAX_BINS), np.arange(MAX_BINS)))
    matrices = least_weight + rng.random((3, MAX_BINS, MAX_BINS)) * (distances < band_width)
    sources = random_cells(rng, n_sources)
    targets = random_cells(rng, n_targets)
    values = rng.random(n_sources)

    grid = np.zeros(GRID_SHAPE)
    grid.flat[sources] = values
    expected = np.einsum("rgb,rx,gy,bz->xyz", grid, *matrices, optimize=True)
    for compiled in True, False:
        with mock.patch.object(cells, "COMPILED", compiled):
            found = cells.spread(matrices, values, sources, targets)
            cells.spread_over_grid(matrices, values, sources, out=grid)
        assert_allclose(found, expected.take(targets), rtol=1e-13)
        assert_allclose(grid, expected, rtol=1e-13)


@pytest.mark.parametrize("numbers", [[5, 5], [6, 5], [5, N_CELLS]])
def test_cells_that_do_not_ascend_within_the_grid_are_refused(compiled, numbers):
    matrices = np.ones((3, MAX_BINS, MAX_BINS))
    good = np.uint16([1, 2])
    for sources, targets in (np.uint16(numbers), good), (good, np.uint16(numbers)):
        with pytest.raises(ValueError, match="do not fit"):
            cells.spread(matrices, np.ones(2), sources, targets)


def test_the_power_is_the_damping_to_the_last_digits(instruction_set, rng):
    demand = 10 ** rng.uniform(-40, 40, 100_001)
    with in_numpy(transport):
        expected = transport._damped_inverse(demand)
    # The float nearest to 0.8 is not 4/5, which shows at the ends of this range.
    assert_allclose(transport._damped_inverse(demand), expected, rtol=1e-14)


@settings(max_examples=30)
@given(seeds, st.tuples(*[st.sampled_from([2, 7, MAX_BINS])] * 3), st.integers(-200, 200))
def test_writing_a_channel(instruction_set, seed, n_bins, first_digit):
    rng = np.random.default_rng(seed)
    scale = 3 * 10.0**first_digit
    found, expected = np.zeros((2, *[max(n_bins)] * 3, 3))
    for channel in range(3):
        changes = rng.normal(size=GRID_SHAPE) * 10 ** rng.uniform(-8, 0, GRID_SHAPE)
        limits = scale * rng.choice([0, 0.1, 5], (2, MAX_BINS)) * [[-1], [1]] + 0.0
        options = {"n_bins": n_bins, "scale": scale, "n_decimals": 4 - first_digit}
        fused.lut3d.write_channel(changes, found, channel=channel, limits=limits, **options)
        cross_channel._write_channel(changes, expected, channel=channel, limits=limits, **options)
    assert found.tobytes() == expected.tobytes()


def random_lut(rng, n_nodes, source, target):
    """Return a LUT over the middle of the source's range, so that some pixels lie beyond it."""
    source_top, top = (1 if dtype in "efd" else np.iinfo(dtype).max for dtype in (source, target))

    def random_curve(end):
        levels = np.unique((rng.uniform(0.2, 0.8, 30) * source_top).astype(source))
        return Curve(levels, np.sort(rng.uniform(0, end, levels.size)))

    lattice = rng.normal(0, top / 5, (n_nodes, n_nodes, n_nodes, 3))
    correction = lut3d.Correction([random_curve(1) for _ in range(3)], lattice)
    curves = [random_curve(top) for _ in range(3)]
    return lut3d.Lut3D(curves, np.dtype(source), np.dtype(target), (0, top), correction)


def assert_kernel_agrees_with_method(kernel, transform, rgb, strength, layout):
    found = layout(np.zeros(rgb.shape, transform.reference_dtype))
    expected = np.zeros(rgb.shape, transform.reference_dtype)
    with spy_on_kernel(kernel) as calls:
        transform.write(rgb, strength, found)
    assert calls.called, "the method would be compared with itself"
    with in_numpy(lut3d):
        transform.write(rgb, strength, expected)
    assert_array_equal(found, expected)


# With 20 nodes a side, there are more cells than the kernel for codes keeps.
node_counts = st.sampled_from([2, 3, 9, 20])


@settings(max_examples=30)
@given(seeds, widths, layouts, layouts, strengths, node_counts, *[st.sampled_from("BBH")] * 2)
def test_applying_through_tables(
    instruction_set, seed, width, layout, out_layout, strength, n_nodes, source, target
):
    rng = np.random.default_rng(seed)
    transform = random_lut(rng, n_nodes, source, target)
    rgb = layout(random_pixels(rng, (3, width, 3), source))
    with mock.patch.object(lut3d, "_PIXELS_PER_CODE", 0):
        assert_kernel_agrees_with_method("apply_lut3d", transform, rgb, strength, out_layout)


@settings(max_examples=60)
@given(seeds, widths, layouts, strengths, node_counts, *[st.sampled_from("BHhiqefd")] * 2)
def test_applying_to_any_type(
    instruction_set, seed, width, layout, strength, n_nodes, source, target
):
    rng = np.random.default_rng(seed)
    transform = random_lut(rng, n_nodes, source, target)
    rgb = random_pixels(rng, (3, width, 3), source)
    if target not in "efd":
        rgb = np.nan_to_num(rgb, posinf=2, neginf=-2)  # An integer cannot be missing.
    assert_kernel_agrees_with_method(
        "add_lut3d_correction", transform, layout(rgb), strength, layout
    )
