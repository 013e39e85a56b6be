import numpy as np
import pytest

from exposure_wha._method.colour.cross_channel import CrossChannel
from exposure_wha._method.colour.joint_histogram import ColourGrid, counts_by_cell


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2", "f4", "i8"])
def test_every_whole_pixel_is_counted_in_its_cell(dtype, rng):
    pixels = rng.normal(120, 70, (600, 1200, 3)).clip(0, 255).astype(dtype)[::-1, ::2]
    if pixels.dtype.kind == "f":
        pixels[::7, ::5, 1] = np.inf
    chosen = rng.random(pixels.shape) < 0.9
    histograms = CrossChannel.count(pixels, chosen)

    whole = pixels[(chosen & np.isfinite(pixels)).all(axis=-1)]
    bins = ColourGrid.prepare(histograms).bins
    expected = np.zeros([channel.levels.size for channel in bins])
    np.add.at(expected, tuple(b.levels.searchsorted(whole[:, c]) for c, b in enumerate(bins)), 1)
    np.testing.assert_array_equal(counts_by_cell(histograms.joint), expected)


def test_crowded_levels_have_bins_of_their_own_and_the_bins_stay_few(rng):
    crowded = np.arange(10, 250, 20)
    samples = np.concatenate([rng.random(20_000) * 255, np.repeat(crowded, 2000)])
    histograms = CrossChannel.count(np.stack([samples] * 3, axis=-1), None)
    red = ColourGrid.prepare(histograms).bins[0]
    assert red.levels.size <= 40
    alone = red.levels[red.counts == 2000]
    assert alone.size >= 6
    assert np.isin(alone, crowded).all()
