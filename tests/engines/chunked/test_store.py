"""Lazy results that go into `out`, and how often their source is read."""

import os
import tracemalloc
from collections import Counter
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack
from exposure_wha._engines.chunked import passes
from exposure_wha._kernels import blocks


@pytest.fixture
def pixels(rng):
    return (rng.gamma(2, 300, (16, 40, 40)) * np.linspace(1, 0.4, 16)[:, None, None]).astype("u2")


def counting(array, reads):
    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    return da.from_array(array, (4, -1, -1)).map_blocks(read, meta=array[:0])


@pytest.mark.parametrize("kind", ["hdf5", "memmap"])
def test_out_on_disk_is_streamed(tmp_path, kind):
    lazy = da.random.default_rng(0).integers(0, 200, (64, 512, 512), "u1", chunks=(1, -1, -1))
    with h5py.File(tmp_path / "a.h5", "w") as file, dask.config.set(num_workers=2):
        out = (
            file.create_dataset("a", lazy.shape, "u1")
            if kind == "hdf5"
            else np.memmap(tmp_path / "a", "u1", "w+", shape=lazy.shape)
        )
        mapping = estimate_mapping([0, 199], [50, 249])
        mapping.apply(
            lazy[:1], out=np.empty((1, 512, 512), "u1")
        )  # Imports are no part of the peak.
        tracemalloc.start()
        mapping.apply(lazy, out=out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_array_equal(out[...], lazy + 50)
    assert peak < lazy.nbytes / 2


@pytest.mark.parametrize("view", ["itself", "reversed", "xarray"])
@pytest.mark.parametrize("scheduler", ["sync", "threads"])
def test_any_view_of_a_zarr_array_can_be_matched_into_it(tmp_path, pixels, view, scheduler):
    xr.Dataset({"a": (("t", "y", "x"), pixels)}).to_zarr(
        tmp_path, encoding={"a": {"chunks": (2, 25, 40)}}, consolidated=False
    )
    out = zarr.open_array(tmp_path / "a", mode="r+")
    source = {
        "itself": lambda: out,
        "reversed": lambda: da.from_zarr(tmp_path / "a", chunks=(3, 40, 40))[::-1],
        "xarray": lambda: xr.open_zarr(tmp_path, consolidated=False).a[::-1],
    }[view]()
    with dask.config.set(scheduler=scheduler):
        match_stack(source, "rolling", out=out)
    assert_array_equal(
        out[...], match_stack(pixels if view == "itself" else pixels[::-1], "rolling")
    )


def test_nothing_is_written_if_a_late_chunk_does_not_fit(pixels):
    image, out = pixels.astype("f4"), np.zeros_like(pixels)
    image[-1, -1, -1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        match_exposure_wha(da.from_array(image, (1, -1, -1)), pixels, out=out)
    assert not out.any()


class EndsOnceWritingHasBegun(WorkerPlugin):
    """Ends one worker of the test's cluster, as it finishes a task after the first write."""

    def __init__(self, folder):
        self.chunk, self.flag = Path(folder, "a.zarr/c/0/0/0"), Path(folder, "ended")
        self.before = self.chunk.read_bytes()

    def transition(self, key, start, finish, **kwargs):
        if finish == "memory" and self.chunk.read_bytes() != self.before:
            try:
                self.flag.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


def test_a_lost_worker_maps_no_chunk_twice(tmp_path, pixels):
    stored = zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=(1, 40, 40))
    reference = pixels[:2] * 3
    options = {"dashboard_address": None, "local_directory": str(tmp_path), "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(EndsOnceWritingHasBegun(tmp_path))
        match_exposure_wha(stored, reference, out=stored)
    assert (tmp_path / "ended").exists()
    assert_array_equal(stored[...], match_exposure_wha(pixels, reference, dtype="u2"))


@pytest.mark.parametrize("held", [0, 1 << 26])
def test_each_further_match_reads_the_source_once_more_at_most(pixels, monkeypatch, held):
    monkeypatch.setattr(passes, "_HELD_BYTES", held)
    reads = Counter()
    lazy, expected = counting(pixels, reads), pixels
    for matches, reference in enumerate((pixels[:1] * 2, pixels[5:], pixels // 3), 1):
        lazy, expected = (match_exposure_wha(x, reference, dtype="u2") for x in (lazy, expected))
        reads.clear()
        assert_array_equal(lazy, expected)
        assert max(reads.values()) == (1 if held else matches + 1)


def test_equal_calls_have_equal_names_and_others_do_not(tmp_path, pixels):
    stored = zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=(4, 40, 40))

    def names():
        lazy, copy = da.from_array(pixels, 20), pixels.copy()
        results = [
            *(
                match_exposure_wha(lazy, x)
                for x in (copy, copy + 1, lazy[:2], Histogram.from_image(copy[1]))
            ),
            *(match_exposure_wha(lazy, copy, **{key: 1}) for key in ("max_gain", "nodata")),
            *(match_exposure_wha(lazy, copy, mask=copy > n) for n in (5, 6)),
            match_exposure_wha(copy, lazy),
            match_exposure_wha(da.from_zarr(stored), copy),
            *(estimate_mapping(copy, copy * 2).apply(lazy, extrapolate=x) for x in (True, False)),
            *(
                match_stack(lazy, x)
                for x in (0, 1, "mean", "rolling", "trend", "deflicker", copy[0])
            ),
            *(match_stack(lazy, x, window=7) for x in ("rolling", "trend", "deflicker")),
        ]
        return [result.name for result in results]

    first = names()
    assert first == names()
    assert len(set(first)) == len(first)


def test_thread_limits_of_others_are_kept(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("EXPOSURE_WHA_THREADS", raising=False)
    for setting, limit in (("3", 3), ("2,1", 2), ("many", 8), ("", 8)):
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert blocks.thread_limit() == limit
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert client.submit(blocks.thread_limit).result() == 1

    start = mock.Mock(wraps=blocks._start_threads)
    monkeypatch.setattr(blocks, "_start_threads", start)
    image = np.zeros((2000, 2000), "u1")
    match_exposure_wha(da.from_array(image, -1), image[:9]).compute(scheduler="sync")
    start.assert_not_called()
    match_exposure_wha(image, image[:9])
    start.assert_called()
