"""A lazy stack's histograms and curves do not pile up."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from exposure_wha import match_stack
from exposure_wha._engines.chunked import results


@pytest.fixture(autouse=True)
def few_kept_levels(monkeypatch):
    monkeypatch.setattr(results, "_MOST_KEPT_LEVELS", 100)


@pytest.mark.parametrize("has_out", [False, True])
@pytest.mark.parametrize("reference", ["mean", "rolling", 0])
def test_memory_stays_below_the_stacks_size(reference, has_out):
    stack = da.random.default_rng(0).random((160, 128, 128), chunks=(2, 128, 128))
    out = np.empty(stack.shape) if has_out else None
    with dask.config.set(scheduler="synchronous"):
        tracemalloc.start()
        float(match_stack(stack, reference, out=out).sum())
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < stack.nbytes / 2


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("name", ["mean", "rolling", "trend", "deflicker", "index", "keys", "each"])
def test_frames_that_are_fitted_again_give_the_same(rng, name, in_place, dtype):
    stack = (rng.uniform(50, 900, (20, 20, 9)) * np.linspace(1, 0.5, 9)).T.astype(dtype)
    others = {"index": 1, "keys": {1: stack[8], 7: None}, "each": stack[::-1]}
    reference = others.get(name, name)
    stored = zarr.array(stack, chunks=(2, 10, 20))
    out = stored if in_place else np.empty_like(stack)
    match_stack(stored, reference, out=out)
    assert_array_equal(out[:], match_stack(stack, reference))
