import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram
from exposure_wha.plugin_support.plot_samples import sample_colours, sample_quantiles


def coordinates(size):
    """Return an RGB image whose pixels hold their own row and column."""
    rows, columns = np.indices((size, size), "u2")
    return np.dstack([rows, columns, rows + columns])


def test_quantiles_are_distributed_as_each_channel_is():
    pixels = np.array([[1, 5], [1, 6], [1, 6], [9, 8]], "u1")
    sample = sample_quantiles(Histogram.from_image(pixels, channel_axis=-1))
    assert_array_equal(sample, pixels.repeat(len(sample) // 4, axis=0), strict=True)


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (20, 20, 3))])
def test_a_small_image_gives_all_the_colours_in_its_mask(wrap):
    image = coordinates(50)
    mask = image[..., 0] > image[..., 1]
    assert_array_equal(sample_colours(wrap(image), mask, mask.sum()), image[mask])


def test_a_large_image_gives_evenly_spread_colours():
    image = coordinates(1000)
    sample = sample_colours(image, None, 1000 * 1000)
    assert 50_000 < len(sample) < 200_000
    assert_allclose(sample.mean(axis=0), image.mean(axis=(0, 1)), rtol=0.01)


def test_a_lazy_image_is_sampled_from_a_few_chunks():
    image = coordinates(80)
    mask = image[..., 0] < 50
    sample = sample_colours(da.from_array(image, (10, 10, 3)), mask, mask.sum())
    assert set(sample[:, 0] // 10) == {0, 3}
    assert set(sample[:, 1] // 10) == {0, 3, 6}
