import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack
from exposure_wha._engines.chunked import passes

chunks = st.tuples(st.integers(2, 7), st.integers(5, 12), st.integers(5, 12), st.integers(1, 3))


@pytest.fixture
def stack(rng):
    return (
        (rng.gamma(2, 30, (7, 12, 11, 3)) * np.linspace(1, 0.4, 7)[:, None, None, None])
        .clip(0, 255)
        .astype("u1")
    )


@pytest.fixture(params=["held", "read twice"])
def both_ways_of_reading(request, monkeypatch):
    if request.param == "read twice":
        monkeypatch.setattr(passes, "_HELD_BYTES", 0)


def never_compute(*args, **kwargs):
    raise AssertionError("something was computed")


@settings(max_examples=25)
@given(
    chunks,
    chunks,
    st.sampled_from([None, 3]),
    st.sampled_from(["u1", "i2", "f4"]),
    st.booleans(),
    st.booleans(),
)
@pytest.mark.usefixtures("both_ways_of_reading")
def test_any_chunking_gives_the_result_in_memory(
    stack, ours, theirs, axis, dtype, masked, luminance
):
    image, reference = stack.astype(dtype), stack[::2].astype(dtype) // 2
    mask = (stack if axis is None else stack[..., 0]) > 20 if masked else None
    options = {"channel_axis": axis, "luminance_only": luminance and axis == 3, "strength": 0.9}
    with dask.config.set(scheduler=never_compute):
        lazy = match_exposure_wha(
            da.from_array(image, ours),
            da.from_array(reference, theirs),
            mask=da.from_array(mask, 5) if masked else None,
            **options,
        )
    expected = match_exposure_wha(image, reference, mask=mask, **options)
    assert lazy.dtype == expected.dtype
    assert_array_equal(lazy.compute(), expected, strict=True)


@settings(max_examples=30)
@given(
    chunks,
    st.sampled_from([1, "mean", "rolling", "image", "lazy"]),
    st.sampled_from([None, 3]),
    st.sampled_from([None, "one", "each"]),
    st.booleans(),
)
@pytest.mark.usefixtures("both_ways_of_reading")
def test_stacks_give_the_result_in_memory(stack, ours, reference, channel_axis, masks, moved):
    stack = stack.copy()
    stack[4] = 0
    mask = {None: None, "one": stack[0] > 20, "each": stack > 20}[masks]
    lazy_reference = {"image": stack[2], "lazy": da.from_array(stack[2], 2)}.get(
        reference, reference
    )
    reference = stack[2] if reference in ("image", "lazy") else reference
    if moved and masks != "each":
        stack = np.moveaxis(stack, 0, 2)
    options = {
        "channel_axis": channel_axis,
        "mask": mask,
        "axis": stack.shape.index(7),
        "dtype": float,
    }
    with dask.config.set(scheduler=never_compute):
        lazy = match_stack(da.from_array(stack, ours), lazy_reference, **options)
    assert_array_equal(lazy.compute(), match_stack(stack, reference, **options), strict=True)


@pytest.mark.parametrize("lazy", ["image", "reference", "mask", "reference_mask"])
def test_any_one_argument_may_be_zarr(stack, lazy):
    arguments = {
        "image": stack[0],
        "reference": stack[5],
        "mask": stack[1, ..., 0] > 30,
        "reference_mask": stack[2] > 9,
    }
    expected = match_exposure_wha(**arguments, channel_axis=-1)
    mapping = estimate_mapping(**arguments, channel_axis=-1)
    arguments[lazy] = zarr.array(arguments[lazy], chunks=(5, 4, 2)[: arguments[lazy].ndim])
    result = match_exposure_wha(**arguments, channel_axis=-1)
    assert isinstance(result, da.Array)
    assert_array_equal(result, expected)
    assert estimate_mapping(**arguments, channel_axis=-1) == mapping


def test_histograms_and_mappings(stack):
    lazy = da.from_array(stack, (2, 5, 5, 2))
    assert Histogram.from_image(lazy, channel_axis=-1) == Histogram.from_image(
        stack, channel_axis=-1
    )
    for luminance in (False, True):
        mapping = estimate_mapping(stack[6], stack[0], channel_axis=-1, luminance_only=luminance)
        assert_array_equal(
            mapping.apply(lazy, channel_axis=-1), mapping.apply(stack, channel_axis=-1)
        )


@pytest.mark.parametrize("luminance_only", [False, True])
def test_a_stacks_average_can_be_kept(stack, luminance_only):
    average = Histogram.from_stack(da.from_array(stack, (2, 5, 5, 2)), channel_axis=-1)
    assert average == Histogram.from_stack(stack, channel_axis=-1)
    options = {"channel_axis": -1, "luminance_only": luminance_only}
    assert_array_equal(
        match_stack(stack, average, **options), match_stack(stack, "mean", **options)
    )


def test_masked_chunks_and_empty_chunks(stack):
    image = np.ma.masked_less(stack, 20)
    result = match_exposure_wha(da.from_array(image, ((3, 0, 4), 5, 11, 3)), stack // 2).compute()
    assert_array_equal(result.mask, image.mask)
    assert_array_equal(result.data, match_exposure_wha(image, stack // 2).data)


@pytest.mark.usefixtures("both_ways_of_reading")
@pytest.mark.parametrize(("reference", "expected"), [(1, {1, 5}), (np.uint8([[[1, 9]]]), {5})])
def test_one_frame_reads_only_itself_and_the_reference(stack, reference, expected):
    read = set()

    def load(t):
        read.add(t)
        return stack[t]

    lazy = da.stack(
        [da.from_delayed(dask.delayed(load)(t), stack.shape[1:], "u1") for t in range(7)]
    )
    assert_array_equal(match_stack(lazy, reference)[5], match_stack(stack, reference)[5])
    assert read == expected


def test_a_lazy_reference_decides_the_dtype_by_its_own(stack):
    result = match_exposure_wha(stack, da.from_array(stack.astype("u2") * 200), channel_axis=-1)
    assert_array_equal(result.compute(), stack.astype("u2") * 200, strict=True)


def test_errors_that_need_the_pixels_come_at_compute(stack):
    lazy = da.from_array(stack, 3)
    with pytest.raises(ValueError, match="mask leaves no valid pixel"):
        match_exposure_wha(lazy, stack, mask=lazy > 255).compute()
    with pytest.raises(ValueError, match="frame 0, which is blank"):
        match_stack(lazy * 0).compute()
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        match_exposure_wha(lazy[lazy > 9], [1, 2])


@pytest.mark.parametrize("lazy", [False, True])
def test_xarray_keeps_its_labels(stack, lazy):
    array = xr.DataArray(stack, {"t": np.arange(7) / 2}, ("t", "y", "x", "c"), "cells", {"um": 0.2})
    array = array.chunk(t=2) if lazy else array
    mapping = estimate_mapping(array[3], array[0], channel_axis="c")
    for result, expected in [
        (match_stack(array, axis="t", channel_axis="c"), match_stack(stack, channel_axis=3)),
        (match_exposure_wha(array, array // 2), match_exposure_wha(stack, stack // 2)),
        (mapping.apply(array, channel_axis="c"), mapping.apply(stack, channel_axis=3)),
    ]:
        assert isinstance(result.data, da.Array) == lazy
        xr.testing.assert_identical(result.compute(), array.copy(data=expected))


def test_wide_data_is_exact_up_to_the_stated_number_of_levels(rng):
    image = rng.permutation(np.repeat(rng.random(131_072), 2))
    assert Histogram.from_image(da.from_array(image, 9000)) == Histogram.from_image(image)
    assert not Histogram.from_image(da.from_array(np.append(image, 5), 9000)).exact


@pytest.mark.parametrize("dtype", ["f4", "f8", "i8"])
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_the_summary_is_bounded_and_within_its_stated_error(rng, dtype, order):
    size = 1_500_000
    image, reference = (1e7 * rng.lognormal(0, 1.5, (2, size))).astype(dtype)
    image[: size // 10] = middle = np.median(image).astype(dtype)
    image = np.minimum(image, np.quantile(image, 0.8).astype(dtype))
    image = np.sort(image) if order == "sorted" else rng.permutation(image)
    lazy = da.from_array(image, 40_000)
    summary = Histogram.from_image(lazy)
    assert not summary.exact
    assert summary.levels[0].size <= 131_072
    assert summary.counts[0].sum() == size

    result = match_exposure_wha(lazy, da.from_array(reference, 300_000), dtype=float).compute()
    ranked, slack = np.sort(reference), size // 1000
    low, high = (
        match_exposure_wha(image, ranked[(np.arange(size) + shift).clip(0, size - 1)], dtype=float)
        for shift in (-slack, slack)
    )
    assert ((low <= result) & (result <= high)).all()
    exact = match_exposure_wha(image, reference, dtype=float)
    for spike in (middle, image.max()):
        assert_allclose(result[image == spike], exact[image == spike], rtol=2e-4)


def test_on_a_cluster_from_zarr_to_zarr(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "_HELD_BYTES", 0)
    pixels = rng.poisson(np.linspace(900, 300, 12)[:, None, None], (12, 200, 210)).astype("u2")
    source = zarr.create_array(tmp_path / "in.zarr", data=pixels, chunks=(1, 128, 128))
    target = zarr.create_array(
        tmp_path / "out.zarr", shape=pixels.shape, dtype="u2", chunks=(5, 90, 90)
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert len(client.nthreads()) == 2
        for reference in (3, "mean", "rolling"):
            assert match_stack(source, reference, out=target) is target
            assert_array_equal(target[...], match_stack(pixels, reference))
        persisted = da.from_zarr(source).persist()
        expected = match_exposure_wha(pixels, pixels[:2])
        assert_array_equal(match_exposure_wha(persisted, persisted[:2]), expected)
        out = np.zeros(pixels.shape)
        match_exposure_wha(source, pixels[:2], out=out)
        assert_array_equal(out, expected)
