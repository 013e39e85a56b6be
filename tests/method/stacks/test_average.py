import dask.array as da
import numpy as np
import pytest

from exposure_wha import Histogram
from exposure_wha._engines.counting import count
from exposure_wha._method.stacks import average
from exposure_wha._method.stacks.average import average_frames
from exposure_wha._method.transform import Transform
from exposure_wha._pixels.image import Pixels


@pytest.fixture
def ragged(rng):
    """Frames with different numbers of valid pixels, which have no ranks in common."""
    stack = rng.integers(0, 9000, (60, 5000), "u2")
    stack[:, 0] = 65535
    return stack, stack > rng.integers(0, 3000, (60, 1))


def test_the_mean_of_ragged_frames_is_small_and_within_its_bound(ragged):
    histogram = Histogram.from_stack(ragged[0], mask=ragged[1])
    (levels,), (counts,) = histogram.levels, histogram.counts
    assert levels.size < 70_000
    frames = [np.sort(frame[chosen]) for frame, chosen in zip(*ragged, strict=True)]
    assert np.average(levels, weights=counts) == pytest.approx(
        np.mean([f.mean() for f in frames]), rel=1e-5
    )

    ranks = np.linspace(0.001, 0.999, 500)
    found = levels[counts.cumsum().searchsorted(ranks * counts.sum())]
    for shift, compare in ((-(2.0**-17), np.greater_equal), (2.0**-17, np.less_equal)):
        exact = np.mean([f[((ranks + shift) * f.size).astype(int)] for f in frames], axis=0)
        assert compare(found, exact).all()


def test_the_order_of_adding_is_irrelevant(ragged):
    stack, mask = ragged
    expected = Histogram.from_stack(stack, mask=mask)
    assert Histogram.from_stack(stack[::-1], mask=mask[::-1]) == expected
    assert Histogram.from_stack(da.from_array(stack, (7, -1)), mask=mask) == expected


def test_the_steps_handled_for_a_frame_do_not_grow_with_the_frames(ragged, monkeypatch):
    steps, plus = [], average.QuantileSum.plus
    monkeypatch.setattr(
        average.QuantileSum,
        "plus",
        lambda a, b: steps.append(a.fractions.size + b.fractions.size) or plus(a, b),
    )
    costs = []
    for copies in (2, 8):
        steps.clear()
        Histogram.from_stack(np.tile(ragged[0], (copies, 1)), mask=np.tile(ragged[1], (copies, 1)))
        costs.append(sum(steps) / copies)
    assert costs[1] < 1.2 * costs[0]


def test_the_mean_of_large_frames_stops_growing_and_stays_near_the_exact_one(rng):
    frames = [
        count(Pixels(rng.integers(0, top, 1 << 20, np.uint16), None), Transform)
        for top in np.linspace(65000, 50000, 14).astype(int)
    ]
    (exact,) = average_frames(frames, are_few=True).for_curves
    (bounded,) = average_frames(frames).for_curves
    assert exact.levels.size > 1 << 19
    assert bounded.levels.size < 1 << 17
    ranks = np.arange(0, 1 << 20, 101)
    exact_levels, levels = (
        h.levels[h.cumulative_counts.searchsorted(ranks, "right")] for h in (exact, bounded)
    )
    assert np.abs(levels - exact_levels).max() <= 1
