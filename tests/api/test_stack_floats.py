"""How far the float results of `match_stack` reach."""

import numpy as np
import pytest

from exposure_wha import match_stack

OUTSIDE_EVENT = np.arange(48 * 48).reshape(48, 48) >= 48
FLOATS = {"channel_axis": -1, "dtype": "f4", "mask": OUTSIDE_EVENT}


@pytest.fixture
def stack(rng):
    """Fading bytes with an event, which comes to about 470 once the fading is undone."""
    scene = rng.uniform(20, 200, (48, 48, 1)) * [1, 0.9, 0.8]
    frames = np.multiply.outer(np.linspace(1, 0.4, 40), scene)
    frames[30, 0] *= 2.35
    return frames.round().astype("u1")


@pytest.mark.parametrize("luminance_only", [False, True])
@pytest.mark.parametrize("white", [255, 1])
def test_a_trend_is_not_clipped(stack, white, luminance_only):
    frames = stack if white == 255 else stack / 255
    result = match_stack(frames, "trend", luminance_only=luminance_only, **FLOATS)
    assert result.max() * 255 / white == pytest.approx(2.35 * stack[0, 0].max(), rel=0.03)


@pytest.mark.parametrize("reference", [0, "mean"])
def test_other_curves_end_with_an_integer_references_dtype(stack, reference):
    assert match_stack(stack, reference, **FLOATS).max() == 255
    assert match_stack(stack.astype("f4"), reference, **FLOATS).max() > 300
