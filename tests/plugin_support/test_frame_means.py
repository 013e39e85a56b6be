import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha.plugin_support.frame_means import frame_means


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 2)])
def test_frame_means_leave_out_masked_missing_and_nodata_samples(wrap):
    first_channel = [[1, 3, 50, 7], [np.nan, 4, 50, np.inf], [7, 7, 50, 7]]
    before = np.stack([first_channel, np.full((3, 4), 10)], axis=-1)
    after = np.arange(24.0).reshape(3, 4, 2)
    mask = np.tile([True, True, False, True], (3, 1))
    means = frame_means(wrap(before), wrap(after), mask=wrap(mask), nodata=7)
    assert_array_equal(means.before, [[2, 10], [4, 10], [np.nan, 10]])
    assert_array_equal(means.after, [[1, 11 / 3], [10, 35 / 3], [np.nan, 59 / 3]])


def test_frame_means_of_narrow_types_do_not_overflow():
    frames = np.full((2, 30, 30, 1), 60_000, "f2")
    means = frame_means(frames, np.full(frames.shape, 255, "u1"))
    assert_array_equal(means.before, [[60_000], [60_000]])
    assert_array_equal(means.after, [[255], [255]])
