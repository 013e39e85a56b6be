import numpy as np
import pytest

from exposure_wha._method.colour import joint_histogram
from exposure_wha._method.colour.cells import GRID_SHAPE
from exposure_wha._method.colour.cross_channel import CrossChannel
from exposure_wha._method.colour.joint_histogram import ColourGrid


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2", "u4", "f4", ">f8", "i8", "g"])
def test_every_whole_pixel_is_counted_in_its_cell(dtype, rng):
    pixels = rng.normal(120, 70, (600, 1200, 3)).clip(0, 255).astype(dtype)[::-1, ::2]
    if pixels.dtype.kind == "f":
        pixels[::7, ::5, 1] = np.inf
    chosen = rng.random(pixels.shape) < 0.9
    histograms = CrossChannel.count(pixels, chosen)

    whole = pixels[(chosen & np.isfinite(pixels)).all(axis=-1)]
    bins = ColourGrid.prepare(histograms).bins
    expected = np.zeros(GRID_SHAPE, int)
    np.add.at(expected, tuple(b.levels.searchsorted(whole[:, c]) for c, b in enumerate(bins)), 1)
    np.testing.assert_array_equal(histograms.joint.cells.levels, np.flatnonzero(expected))
    np.testing.assert_array_equal(histograms.joint.cells.counts, expected[expected > 0])


@pytest.mark.parametrize("n_coarse_levels", [1, 7, 100, 2999])
def test_the_coarse_search_for_cuts_changes_none(n_coarse_levels, monkeypatch, rng):
    histograms = CrossChannel.count(rng.lognormal(size=(3000, 3)), None)
    expected = ColourGrid.prepare(histograms).bins
    monkeypatch.setattr(joint_histogram, "_COARSE_LEVELS", n_coarse_levels)
    for found, wanted in zip(ColourGrid.prepare(histograms).bins, expected, strict=True):
        np.testing.assert_array_equal(found.levels, wanted.levels)


def test_crowded_levels_have_bins_of_their_own_and_the_bins_stay_few(rng):
    crowded = np.arange(10, 250, 20)
    samples = np.concatenate([rng.random(20_000) * 255, np.repeat(crowded, 2000)])
    histograms = CrossChannel.count(np.stack([samples] * 3, axis=-1), None)
    red = ColourGrid.prepare(histograms).bins[0]
    assert red.levels.size <= 40
    alone = red.levels[red.counts == 2000]
    assert alone.size >= 6
    assert np.isin(alone, crowded).all()


@pytest.mark.parametrize("channel", range(3))
def test_a_pixel_with_any_missing_channel_is_in_no_cell(rng, channel):
    image = rng.integers(0, 40, (100, 100, 3)) / 39  # Each level gets one of the 40 bins.
    image[::5, :, channel] = np.nan
    assert CrossChannel.count(image, None).joint.cells.total == 80 * 100
