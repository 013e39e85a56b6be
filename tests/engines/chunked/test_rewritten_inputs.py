"""A cluster keeps persisted chunks by name. They must not stand in for data that has changed."""

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, wait
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack

OLD, NEW, OTHER = np.random.default_rng(0).integers(0, 200, (3, 4, 12, 12), "u1")
NEW //= 2
FIXED = estimate_mapping(OLD, OTHER)

# Each takes the array that is rewritten, and another that is lazy or not.
CALLS = {
    "image": lambda x, other: match_exposure_wha(x, other),
    "reference": lambda x, other: match_exposure_wha(other, x),
    "apply": lambda x, other: FIXED.apply(x),
    "stack": lambda x, other: match_stack(x, "mean"),
    "out": lambda x, other: match_exposure_wha(x, other, out=np.empty(OLD.shape)),
    "histogram": lambda x, other: match_exposure_wha(other, Histogram.from_image(x)),
    "average": lambda x, other: match_exposure_wha(other, Histogram.from_stack(x)),
    "estimate": lambda x, other: estimate_mapping(x, other).apply(other),
}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(threads_per_worker=2, **options) as client:
        yield client


def persisted(*arrays):
    held = [array.persist() for array in arrays if isinstance(array, da.Array)]
    wait(held)
    return held


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_rewritten_zarr(client, tmp_path, call):
    stored = zarr.create_array(tmp_path / "a.zarr", data=OLD, chunks=(2, 12, 12))
    other = da.from_array(OTHER, 6)
    _held = persisted(call(stored, other), da.from_zarr(stored))
    stored[...] = NEW
    assert_array_equal(call(stored, other), call(NEW, OTHER))


@pytest.mark.parametrize("role", ["mask", "reference_mask"])
@pytest.mark.parametrize("kind", ["zarr", "numpy", "memory map", "DataArray"])
def test_a_rewritten_mask(client, tmp_path, kind, role):
    mask = OLD > 99
    if kind == "zarr":
        mask = zarr.create_array(tmp_path / "mask.zarr", data=mask)
    elif kind == "memory map":
        np.save(tmp_path / "mask.npy", mask)
        mask = np.load(tmp_path / "mask.npy", mmap_mode="r+")
    elif kind == "DataArray":
        mask = xr.DataArray(mask)
    sides = da.from_array(OLD, 6), da.from_array(OTHER, 6)
    _held = persisted(match_exposure_wha(*sides, **{role: mask}))
    mask[...] = NEW > 50
    expected = match_exposure_wha(OLD, OTHER, **{role: NEW > 50})
    assert_array_equal(match_exposure_wha(*sides, **{role: mask}), expected)


@pytest.mark.parametrize("call", [CALLS["image"], CALLS["reference"]])
@pytest.mark.parametrize("kind", ["numpy", "memory map", "HDF5"])
def test_other_arrays_changed_in_place(client, tmp_path, kind, call):
    np.save(tmp_path / "a.npy", OLD)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = {
            "numpy": OLD.copy(),
            "memory map": np.load(tmp_path / "a.npy", mmap_mode="r+"),
            "HDF5": file.create_dataset("a", data=OLD),
        }[kind]
        other = da.from_array(OTHER, 6)
        _held = persisted(call(array, other))
        array[...] = NEW
        assert_array_equal(call(array, other), call(NEW, OTHER))


def test_the_callers_own_array_is_read_anew_under_a_new_name(client, tmp_path):
    stored = zarr.create_array(tmp_path / "a.zarr", data=OLD)
    _held = persisted(match_exposure_wha(da.from_zarr(stored, name=False), OTHER))
    stored[...] = NEW
    result = match_exposure_wha(da.from_zarr(stored, name=False), OTHER)
    assert_array_equal(result, match_exposure_wha(NEW, OTHER))
