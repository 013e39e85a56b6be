"""An `out` that shares its storage with an input, through any kind of handle."""

import mmap
import os
import threading
import tracemalloc
from collections import Counter

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client
from numpy.testing import assert_array_equal
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from exposure_wha import estimate_mapping, match_exposure_wha, match_stack
from exposure_wha._engines.chunked import results
from exposure_wha._pixels import storage
from exposure_wha._pixels.storage import Overlap, overlap

CALLS = {
    "match": lambda x, **options: match_exposure_wha(x, np.full((1, 1, 2), [9, 900]), **options),
    "apply": lambda x, **options: estimate_mapping([0, 9000], [5, 18005]).apply(x, **options),
    "stack": lambda x, **options: match_stack(x, "rolling", **options),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture
def pixels(rng):
    return (rng.gamma(2, 300, (6, 32, 32)) * np.linspace(1, 0.4, 6)[:, None, None]).astype("u2")


@pytest.fixture
def large_pixels(pixels):
    """Smaller ones fit in the kernels' or HDF5's buffer, which hides an overlap."""
    return np.tile(pixels, (1, 8, 8))


def sharded(path, pixels, **layout):
    # zarr 3.0 damages shards that it fills through `data=`.
    array = zarr.create_array(path, shape=pixels.shape, dtype=pixels.dtype, **layout)
    array[...] = pixels
    return array


class Recording(LocalStore):
    """Notes each write of a shard, and each read of one that was written."""

    def __init__(self, root, *, read_only=False):
        super().__init__(root, read_only=read_only)
        self.writes, self.late_reads = Counter(), []

    async def get(self, key, *args, **kwargs):
        if self.writes[key]:
            self.late_reads.append(key)
        return await super().get(key, *args, **kwargs)

    async def set(self, key, *args, **kwargs):
        self.writes[key] += 1
        return await super().set(key, *args, **kwargs)


@pytest.mark.parametrize("second_handle", [False, True])
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (match_exposure_wha, {"channel_axis": 0}),
        (match_exposure_wha, {"channel_axis": 0, "luminance_only": True}),
        (match_exposure_wha, {}),
        (match_stack, {"axis": 1, "channel_axis": 0}),
    ],
)
def test_a_shard_is_written_once_after_all_its_reads(
    tmp_path, pixels, function, options, second_handle
):
    pixels = pixels[:3, :, :28]
    reference = 0 if function is match_stack else pixels * 2
    sharded(tmp_path, pixels, chunks=(1, 8, 8), shards=(3, 16, 16))
    store = Recording(tmp_path)
    out = zarr.open_array(store)
    with dask.config.set(num_workers=8):
        function(zarr.open_array(store) if second_handle else out, reference, out=out, **options)
    assert list((+store.writes).values()) == [1] * 4
    assert not store.late_reads
    assert_array_equal(out[...], function(pixels, reference, dtype="u2", **options))


def test_shards_in_place_on_a_cluster(tmp_path, pixels):
    out = sharded(tmp_path, pixels, chunks=(1, 16, 16), shards=(3, 16, 32))
    with Client(processes=False, n_workers=2, threads_per_worker=4, dashboard_address=None):
        match_exposure_wha(zarr.open_array(tmp_path), pixels * 2, channel_axis=0, out=out)
    assert_array_equal(out[...], pixels * 2)


class OneThreadOnly:
    """An array on disk whose library bears no threads, as netCDF4's does not."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim
        self.writers = set()

    def __getitem__(self, index):
        return self.array[index].copy()

    def __setitem__(self, index, value):
        self.writers.add(threading.current_thread())
        self.array[index] = value


@each_call
def test_an_out_of_an_unknown_kind_is_written_by_the_caller_alone(pixels, call):
    expected = call(pixels[::-1], dtype="u2")
    out = OneThreadOnly(np.zeros_like(pixels))
    call(da.from_array(pixels[::-1], (1, 16, 32)), out=out)
    assert_array_equal(out.array, expected)
    assert out.writers == {threading.current_thread()}

    out = OneThreadOnly(pixels)
    call(da.from_array(OneThreadOnly(pixels), (1, 16, 32), name=False)[::-1], out=out)
    assert_array_equal(pixels, expected)


def raw_map(path):
    with open(path, "rb") as file:
        buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(buffer, "u2", offset=128).reshape(-1, 256, 256)


def hard_link(path):
    os.link(path, path.with_name("link.npy"))
    return np.load(path.with_name("link.npy"), mmap_mode="r")


def renamed(path):
    array = np.load(path, mmap_mode="r")
    path.rename(path.with_name("new.npy"))
    return array


def opened_by_a_task(path):
    def load(frame):
        return np.array(np.load(path, mmap_mode="r")[frame])

    return da.stack([da.from_delayed(dask.delayed(load)(i), (256, 256), "u2") for i in range(6)])


SECOND_MAPS = {
    "memmap": lambda path: np.load(path, mmap_mode="r"),
    "offset": lambda path: np.memmap(path, "u2", "r", offset=128).reshape(-1, 256, 256),
    "masked": lambda path: np.ma.MaskedArray(np.load(path, mmap_mode="r")),
    "DataArray": lambda path: xr.DataArray(np.load(path, mmap_mode="r")),
    "mmap": raw_map,
    "hard link": hard_link,
    "renamed": renamed,
    "task": opened_by_a_task,
}


@each_call
@pytest.mark.parametrize("second_map", SECOND_MAPS.values(), ids=SECOND_MAPS)
def test_two_maps_of_one_file(tmp_path, large_pixels, call, second_map):
    np.save(tmp_path / "a.npy", large_pixels)
    out = np.load(tmp_path / "a.npy", mmap_mode="r+")
    with dask.config.set(scheduler="sync"):
        call(second_map(tmp_path / "a.npy")[::-1], out=out)
    assert_array_equal(out, call(large_pixels[::-1], dtype="u2"))


def test_overlap_of_two_maps_is_never_understated(tmp_path, rng):
    np.zeros(5000, "u2").tofile(tmp_path / "a")

    def view(mode):
        start = rng.choice([0, 1, 2047, 2048, 2049])
        whole = np.memmap(tmp_path / "a", "u2", mode, offset=2 * start)
        first = 2050 - start + rng.choice([0, 1, 12])
        return np.asarray(whole)[first:][:12][:: rng.choice([1, -1, 2])][:6]

    seen = set()
    for _ in range(200):
        source, out = view("r"), view("r+")
        out[:] = marks = np.arange(1, 7)
        seen.add(found := overlap(source, out))
        if found is Overlap.NONE:
            assert not source.any()
        elif found is Overlap.IN_PLACE:
            assert_array_equal(source, marks)
        out[:] = 0
    assert seen == set(Overlap)


@pytest.mark.parametrize("step", [1, -1])
def test_a_mapped_stack_is_not_copied_into_memory(tmp_path, rng, step):
    np.save(tmp_path / "a.npy", rng.integers(0, 200, (64, 256, 256), "u1"))
    source, out = (np.load(tmp_path / "a.npy", mmap_mode=mode) for mode in ("r", "r+"))
    match_stack(source[:2])  # Imports are no part of the peak.
    tracemalloc.start()
    match_stack(source[::step], out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 2


def test_no_room_for_the_copy_is_named_and_changes_nothing(tmp_path, pixels, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    np.save(tmp_path / "a.npy", pixels)
    source, out = (np.load(tmp_path / "a.npy", mmap_mode=mode) for mode in ("r", "r+"))
    with pytest.raises(OSError, match="set TMPDIR"):
        match_stack(source[::-1], out=out)
    assert_array_equal(out, pixels)


def test_separate_files_and_work_in_place_need_no_copy(tmp_path, pixels, monkeypatch):
    monkeypatch.delattr(storage, "scratch_array")
    monkeypatch.delattr(results, "store_through_file")
    np.save(tmp_path / "a.npy", pixels)
    np.save(tmp_path / "b.npy", pixels)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = file["b"] = pixels
        file["c"] = pixels
        for name in "ab":
            zarr.create_array(tmp_path / f"{name}.zarr", data=pixels, chunks=(1, 32, 32))
        mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
        stored = zarr.open_array(tmp_path / "a.zarr")
        for source, out in [
            (mapped, np.load(tmp_path / "a.npy", mmap_mode="r+")),
            (mapped[::-1], np.load(tmp_path / "b.npy", mmap_mode="r+")),
            (mapped[::-1], file["c"]),
            (file["a"], file["b"]),
            (file["a"], file["c"]),
            (stored, zarr.open_array(tmp_path / "a.zarr")),
            (da.from_zarr(stored)[::-1], zarr.open_array(tmp_path / "b.zarr")),
            (da.from_array(file["a"], name=False)[::-1], file["c"]),
        ]:
            expected = match_stack(np.array(source))
            assert_array_equal(match_stack(source, out=out)[...], expected)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("handle", ["virtual", "memmap as stack", "memmap as out"])
def test_other_handles_on_an_hdf5_data_set(tmp_path, large_pixels, handle, lazy):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = large_pixels
    with h5py.File(tmp_path / "a.h5", "r+") as file, dask.config.set(scheduler="sync"):
        data = file["a"]
        mapped = np.memmap(file.filename, "u2", "r+", data.id.get_offset(), large_pixels.shape)
        layout = h5py.VirtualLayout(large_pixels.shape, "u2")
        for frame in range(6):
            layout[frame] = h5py.VirtualSource(data)[5 - frame]
        stack, out = {
            "virtual": (file.create_virtual_dataset("reversed", layout), data),
            "memmap as stack": (mapped[::-1], data),
            "memmap as out": (data, mapped[::-1]),
        }[handle]
        expected = match_stack(stack[...].copy())
        if lazy:
            stack = da.from_array(stack, (1, 256, 256), name=False)
        match_stack(stack, out=out)
        assert_array_equal(out[...], expected)


def test_a_mask_within_out_is_kept_for_a_stack_on_disk(pixels):
    out = pixels % 2
    expected = match_stack(pixels, mask=out[0].copy())
    assert_array_equal(match_stack(OneThreadOnly(pixels), mask=out[0], out=out), expected)


def test_a_masked_out_that_the_graph_reads_gets_its_mask(pixels):
    out = np.ma.masked_greater(pixels, 900)
    expected = match_stack(out[::-1].copy())
    frames = [dask.delayed(frame, traverse=False) for frame in out[::-1]]
    lazy = da.stack([da.from_delayed(x, (32, 32), meta=out[0]) for x in frames])
    match_stack(lazy, out=out)
    assert_array_equal(out.mask, expected.mask)
    assert_array_equal(out.data, expected.data)


def frames_by_name(path):
    def load(frame):
        return zarr.open_group(str(path), mode="r")["a"][frame]

    return da.stack([da.from_delayed(dask.delayed(load)(i), (32, 32), "u2") for i in range(6)])


@pytest.mark.parametrize(
    "handle",
    [
        lambda path: da.from_zarr(zarr.open_array(WrapperStore(LocalStore(path)), path="a")),
        lambda path: da.from_zarr(zarr.open_array(FsspecStore.from_url(path.as_uri()), path="a")),
        frames_by_name,
    ],
    ids=["wrapped", "fsspec", "task"],
)
def test_other_handles_on_a_zarr_array(tmp_path, pixels, handle):
    out = zarr.open_group(tmp_path).create_array(
        "a", shape=(6, 32, 32), dtype="u2", chunks=(1, 32, 32)
    )
    out[...] = pixels
    with dask.config.set(scheduler="sync"):
        match_stack(handle(tmp_path)[::-1], out=out)
    assert_array_equal(out[...], match_stack(pixels[::-1]))


@pytest.fixture
def opened(tmp_path, pixels):
    xr.Dataset({"a": (("t", "y", "x"), pixels)}).to_zarr(tmp_path, consolidated=False)
    return lambda **options: (
        xr.open_dataset(tmp_path, engine="zarr", consolidated=False, **options).a
    )


@each_call
@pytest.mark.parametrize("options", [{}, {"cache": False}, {"chunks": {}}], ids=str)
def test_a_file_backed_data_array_is_refused_as_out(pixels, opened, call, options):
    labelled = xr.DataArray(pixels, dims=("t", "y", "x"))
    for image in (pixels, labelled, labelled.chunk()):
        for out in (opened(**options), opened(**options).variable):
            with pytest.raises(TypeError, match=r"backed by a file.*\.load\(\)"):
                call(image, out=out)
    out = opened(**options).load()
    call(labelled, out=out)
    assert_array_equal(out, call(pixels, dtype="u2"))


@each_call
def test_a_cached_data_array_says_that_its_file_stays(pixels, opened, call):
    image = opened()
    with pytest.warns(UserWarning, match="only its copy in memory") as caught:
        call(image, out=image)
    assert caught[0].filename == __file__
    assert_array_equal(image, call(pixels, dtype="u2"))
    assert_array_equal(opened(), pixels)
