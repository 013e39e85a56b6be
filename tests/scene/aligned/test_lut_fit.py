"""The least squares and the isotonic regression behind the correction's LUT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import isotonic_regression

from exposure_wha._method.colour.lut3d import LutInterpolator
from exposure_wha.scene._aligned.isotonic import nearest_rising
from exposure_wha.scene._aligned.lut_fit import NormalEquations, interpolation_matrix, subdivide


@given(
    st.sampled_from([1, 3]), st.integers(2, 5), hnp.arrays(float, (6, 3), elements=st.floats(0, 1))
)
def test_fitting_and_applying_interpolate_as_scipy_does(channels, nodes, positions):
    lut = np.random.default_rng(nodes).random((nodes,) * channels + (channels,))
    positions = positions[:, :channels]
    expected = RegularGridInterpolator([np.linspace(0, 1, nodes)] * channels, lut)(positions)
    for form in (lut, subdivide(lut, 3)):
        assert_allclose(
            interpolation_matrix(positions, len(form)) @ form.reshape(-1, channels),
            expected,
            atol=1e-12,
        )
        assert_allclose(
            np.transpose(LutInterpolator(form, np.dtype(float))(positions.T)), expected, atol=1e-12
        )


def equations_on_the_nodes(shape, weights):
    positions = np.indices(shape).reshape(len(shape), -1).T / (shape[0] - 1)
    return NormalEquations.from_points(
        interpolation_matrix(positions, shape[0]), positions, weights
    )


@given(st.integers(2, 12), st.integers(0, 999))
def test_on_a_line_rising_is_isotonic_regression(nodes, seed):
    values, weights = np.random.default_rng(seed).random((2, nodes))
    result = nearest_rising(values, [(1,)], equations_on_the_nodes((nodes,), 1e7 * weights))
    assert_allclose(result, isotonic_regression(values, weights=weights).x, atol=1e-3)


@given(st.integers(2, 6), st.integers(0, 999))
def test_rising_removes_falls_and_keeps_what_has_none(nodes, seed):
    rng, shape = np.random.default_rng(seed), (nodes,) * 3
    equations = equations_on_the_nodes(shape, rng.uniform(1, 9, nodes**3))
    directions, noise = [(1, 1, 0), (1, 0, 1), (0, 1, 1)], rng.random(shape)
    result = nearest_rising(noise, directions, equations)
    # The last direction is exact, and the others nearly so. The noise falls by up to 1.
    assert (result[1:, 1:] - result[:-1, :-1]).clip(max=0).mean() > -0.02
    assert (result[1:, :, 1:] - result[:-1, :, :-1]).clip(max=0).mean() > -0.02
    assert (result[:, 1:, 1:] - result[:, :-1, :-1]).min() > -1e-9
    sound = noise.cumsum(0).cumsum(1).cumsum(2)
    assert_allclose(nearest_rising(sound, directions, equations), sound)


@given(st.integers(0, 999))
def test_the_equations_know_the_error_reduction_of_any_lut(seed):
    rng = np.random.default_rng(seed)
    positions, targets, weights = rng.random((40, 3)), rng.random((40, 3)), rng.random(40)
    design, nodes = interpolation_matrix(positions, 3), rng.random((27, 3))
    halves = (NormalEquations.from_points(design[x], targets[x], weights[x]) for x in np.s_[:9, 9:])
    before, after = (weights @ np.square(x).sum(1) for x in (targets, targets - design @ nodes))
    assert NormalEquations.combined_with(*halves).error_reduction(nodes) == pytest.approx(
        before - after
    )
