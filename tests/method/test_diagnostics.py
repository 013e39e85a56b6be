"""The warnings: each comes once, at the caller's line, and only where it is due."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping, match_exposure_wha, match_stack

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BYTES = np.arange(256, dtype="u1").reshape(4, 64)
CALLS = {
    "match": lambda x, y, **options: match_exposure_wha(x, y, **options),
    "apply": lambda x, y, **options: estimate_mapping(x, y).apply(x, **options),
    "stack": lambda x, y, **options: match_stack(x, y.ravel(), dtype=float, **options),
}


@pytest.fixture
def z_stack(rng):
    stack = rng.normal(100, 2, (12, 40, 40))
    stack[2:11] += rng.gamma(2, 200, (9, 40, 40))
    return stack.astype("u2")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("image", "reference"),
    [
        (BYTES, BYTES / 255),
        (BYTES / 255, BYTES),
        (BYTES * 1.0, BYTES / 255),
        (BYTES, BYTES * np.uint16(257)),
    ],
    ids=range(4),
)
def test_a_blend_of_two_scales(call, lazy, image, reference):
    source = da.from_array(image, (1, 20)) if lazy else image
    with pytest.warns(UserWarning, match="strength is 0.5.*two scales") as caught:
        np.asarray(CALLS[call](source, reference, strength=0.5))
    assert len(caught) == 1
    assert lazy or caught[0].filename == __file__
    for strength in (0, 1):
        np.asarray(CALLS[call](source, reference, strength=strength))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("image", "reference"),
    [
        (BYTES % 3, BYTES),
        (BYTES / 999, BYTES / 200),
        (BYTES, BYTES * 1.0),
        (BYTES.astype("u2"), BYTES * np.uint16(99)),
    ],
    ids=range(4),
)
def test_a_blend_on_one_scale_is_not_remarked_on(call, image, reference):
    assert CALLS[call](image, reference, strength=0.5).mean() == pytest.approx(
        (image.mean() + reference.mean()) / 2
    )


@pytest.mark.parametrize("reference", [5, "mean", "image"])
@pytest.mark.parametrize("path", ["memory", "one chunk", "out"])
def test_planes_of_noise_are_named(z_stack, reference, path):
    reference = z_stack[5] if reference == "image" else reference
    stack = (
        z_stack
        if path == "memory"
        else da.from_array(z_stack, -1 if path == "one chunk" else (1, 20, 40))
    )
    out = np.empty_like(z_stack) if path == "out" else None
    with pytest.warns(UserWarning, match="frames 0, 1, 11 is far above.*max_gain") as caught:
        result = np.asarray(match_stack(stack, reference, out=out))
    assert len(caught) == 1
    assert result[0].std() > 100
    assert np.asarray(match_stack(stack, reference, max_gain=3, out=out))[0].std() < 7


def test_a_lazy_stack_warns_once_from_the_chunk_that_comes_first(z_stack):
    lazy = match_stack(da.from_array(z_stack, (1, 40, 40)), 5)
    assert_array_equal(lazy[5], z_stack[5])
    with pytest.warns(UserWarning, match="frame (0|1|11), and maybe of others.*max_gain") as caught:
        lazy.compute()
    assert len(caught) == 1


def test_noise_is_named_where_it_is_most_of_the_stack(z_stack):
    with pytest.warns(UserWarning, match="frames 1 to 9 is"):
        match_stack(z_stack[[5, *[0] * 9]])


def test_a_flash_does_not_put_the_other_frames_in_doubt(z_stack):
    stack = z_stack[2:7] * np.reshape([1, 1, 60, 1, 1], (-1, 1, 1))
    assert match_stack(stack)[2].mean() == pytest.approx(stack[0].mean(), abs=0.1)
