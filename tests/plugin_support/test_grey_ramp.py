import numpy as np
import pytest
from numpy.testing import assert_allclose

from exposure_wha.plugin_support.grey_ramp import curves_of_ramp, grey_ramp


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "f2", "f4", "f8"])
def test_each_channel_of_a_ramp_becomes_a_curve(dtype):
    ramp = grey_ramp(np.dtype(dtype), n_channels=3)
    assert ramp.dtype == dtype
    ramp[..., 1] = 0
    diagonal = np.linspace(0, 1, 256)
    assert_allclose(curves_of_ramp(ramp), [diagonal, 0 * diagonal, diagonal], atol=1e-3)
