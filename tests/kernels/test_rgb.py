"""The kernel for 3D LUTs, against the method's numpy."""

from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha._method.colour import lut3d
from exposure_wha._method.curves.curve import Curve
from tests.kernels.layouts import layouts
from tests.kernels.scenarios import spy_on_kernel

widths = st.sampled_from([1, 5, 255, 256, 257, 700])
strengths = st.sampled_from([1.0, 0.5, 0.123])


def random_curve(rng, dtype, top):
    """Return a curve over the middle of the dtype's range, so that some pixels lie beyond it."""
    levels = np.unique((rng.uniform(0.2, 0.8, 30) * np.iinfo(dtype).max).astype(dtype))
    return Curve(levels, np.sort(rng.uniform(0, top, levels.size)))


def assert_kernel_agrees_with_method(kernel, module, transform, rgb, strength, dtype, layout):
    found, expected = layout(np.zeros(rgb.shape, dtype)), np.zeros(rgb.shape, dtype)
    with spy_on_kernel(kernel) as calls:
        transform.write(rgb, strength, found)
    assert calls.called, "the method would be compared with itself"
    with mock.patch.object(module, "COMPILED", False):
        transform.write(rgb, strength, expected)
    assert_array_equal(found, expected)


@settings(max_examples=30)
@given(widths, layouts, layouts, strengths, st.integers(2, 9), *[st.sampled_from("BBH")] * 2)
def test_lut3d(instruction_set, width, layout, other, strength, nodes, source, target):
    rng, top = np.random.default_rng(width), np.iinfo(target).max
    curves, axes = ([random_curve(rng, source, end) for _ in range(3)] for end in (top, 1))
    correction = lut3d.Correction(axes, rng.normal(0, top / 5, (nodes, nodes, nodes, 3)))
    transform = lut3d.Lut3D(curves, np.dtype(source), np.dtype(target), (0, top), correction)
    rgb = layout(rng.integers(0, np.iinfo(source).max, (3, width, 3), source, endpoint=True))
    assert_kernel_agrees_with_method("apply_lut3d", lut3d, transform, rgb, strength, target, other)
