"""`match_stack` with a reference for each frame."""

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram, match_exposure_wha, match_stack
from tests.api.test_stack import OnDisk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RGB = {"channel_axis": -1}
FORMS = {
    "numpy": np.asarray,
    "dask": lambda x: da.from_array(x, 2),
    "zarr": lambda x: zarr.array(x, chunks=(3,) * x.ndim),
    "disk": OnDisk,
}


def batch(seed, dtype="u1", shape=(4, 5, 6, 3)):
    return np.random.default_rng(seed).uniform(0, 120, shape).astype(dtype)


def loop(stack, references, **options):
    options.setdefault("dtype", stack.dtype)
    pairs = zip(stack, references, strict=True)
    return np.stack([match_exposure_wha(x, y, **options) for x, y in pairs])


@settings(max_examples=120)
@given(
    st.sampled_from(["u1", "i2", "f4", "f8"]),
    st.sampled_from(["numpy", "numpy", *FORMS]),
    st.sampled_from(["numpy", "list", *FORMS]),
    st.permutations(range(4)),
    st.sampled_from(
        [{}, {"luminance_only": True}, {"max_gain": 0.7}, {"strength": 0.3}, {"nodata": 7}]
    ),
    st.booleans(),
)
def test_each_frame_gets_its_own_match(dtype, form, reference_form, axes, options, has_out):
    stack, references = batch(0, dtype), batch(1, dtype, (4, 3, 4, 3))
    expected = loop(stack, references, **RGB, **options).transpose(axes)
    axis = axes.index(0)
    references = references.transpose(axes)
    if reference_form == "list":
        references = list(np.moveaxis(references, axis, 0))
    else:
        references = FORMS[reference_form](references)
    out = np.empty_like(expected) if has_out else None
    stack = FORMS[form](stack.transpose(axes))
    result = match_stack(
        stack, references, axis=axis, channel_axis=axes.index(3), out=out, **options
    )
    assert_array_equal(np.asarray(result), expected, strict=True)


@pytest.mark.parametrize("form", FORMS)
def test_one_for_all(form):
    stack, reference = batch(0), batch(1, shape=(1, 4, 4, 3))
    mask = reference[..., 0] > 30
    expected = match_stack(stack, reference[0], reference_mask=mask[0], **RGB)
    for one in FORMS[form](reference), [reference[0]]:
        assert_array_equal(match_stack(stack, one, reference_mask=mask, **RGB), expected)


@pytest.mark.parametrize("form", ["numpy", "dask"])
@pytest.mark.parametrize("reference_form", [np.asarray, list, FORMS["dask"]])
@pytest.mark.parametrize("mask_shape", [(4, 5, 6, 3), (4, 5, 6), (5, 6, 3), (5, 6)])
def test_masks(rng, form, reference_form, mask_shape):
    stack, references, mask = batch(0), batch(1), rng.random(mask_shape) < 0.6
    masks = mask if mask_shape[0] == 4 else [mask] * 4
    expected = [
        match_exposure_wha(x, y, mask=~m, reference_mask=m, **RGB)
        for x, y, m in zip(stack, references, masks, strict=True)
    ]
    result = match_stack(
        FORMS[form](stack), reference_form(references), mask=~mask, reference_mask=mask, **RGB
    )
    assert_array_equal(result, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("last", [np.asarray, FORMS["dask"]])
def test_a_list_of_any_references(form, last):
    stack = batch(0, "u2")
    references = [
        batch(1, "u1", (3, 9, 3)),
        Histogram.from_image(batch(2, "u2") * 99, **RGB),
        batch(3, "f4", (2, 2, 3)),
        last(batch(4, "i2", (8, 2, 3)) - 50),
    ]
    result = match_stack(FORMS[form](stack), references, dtype="f4", **RGB)
    assert_array_equal(result, loop(stack, references, dtype="f4", **RGB))
    with pytest.raises(ValueError, match="pass the dtype"):
        match_stack(stack, references, **RGB)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("form", ["numpy", "dask", "disk"])
def test_blank_frames_and_channels_stay(dtype, form):
    stack, references = batch(0, dtype), batch(1, dtype)
    stack[1] = stack[2, ..., 0] = 9
    stack[3, ..., 1] = 0
    stack[3, 0, 1, 1] = 1
    expected = loop(stack, references, **RGB)
    expected[1] = expected[2, ..., 0] = 9
    assert_array_equal(match_stack(FORMS[form](stack), references, **RGB), expected)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("form", [np.asarray, list, FORMS["dask"]])
@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-1], np.s_[:, :3], np.s_[::-1, ::2]], ids=str)
@pytest.mark.parametrize("in_place", [False, True])
def test_out_may_hold_the_references(dtype, form, view, in_place):
    out = batch(1, dtype)
    stack = out if in_place else batch(0, dtype)
    expected = loop(stack, out[view], **RGB)
    match_stack(stack, form(out[view]), out=out, **RGB)
    assert_array_equal(out, expected)


def test_on_disk_in_turn(tmp_path):
    stack, references, steps = batch(0), batch(1), []
    with h5py.File(tmp_path / "pairs.h5", "w") as file:
        file["stack"], file["references"] = stack, references
        out = file["references"]
        match_stack(file["stack"], out, out=out, progress=lambda *x: steps.append(x), **RGB)
        assert_array_equal(out, loop(stack, references, **RGB))
    assert steps == [(done + 1, 4) for done in range(4)]
    on_disk = OnDisk(references)
    match_stack(stack, on_disk, **RGB)
    assert on_disk.largest == references[0].size


@pytest.mark.parametrize("form", [np.asarray, list, FORMS["dask"]])
@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "reference of frame 3 has no valid"), (999, "cannot hold")]
)
def test_a_late_error_leaves_out_untouched(form, value, message):
    references, out = batch(1, "f4"), np.zeros((4, 5, 6, 3), "u1")
    references[3, ..., 1] += value
    with pytest.raises(ValueError, match=message):
        match_stack(batch(0), form(references), out=out, **RGB)
    assert not out.any()
    with pytest.raises(ValueError, match=message):
        np.asarray(match_stack(batch(0), form(references), dtype="u1", **RGB))


@pytest.mark.parametrize("lazy", ["stack", "reference", "both", "list"])
def test_one_lazy_frame_reads_only_its_pair(lazy):
    read = set()

    def watched(array):
        def note(block, block_id):
            read.add(block_id[0])
            return block

        return da.from_array(array, (1, 3, -1, 2)).map_blocks(note, meta=array[:0])

    stack, references = batch(0), batch(1)
    expected = loop(stack, references, **RGB)
    if lazy in ("stack", "both"):
        stack = watched(stack)
    if lazy != "stack":
        references = list(watched(references)) if lazy == "list" else watched(references)
    result = match_stack(stack, references, **RGB)
    assert not read
    assert_array_equal(result[2], expected[2])
    assert read == {2}


def test_xarray_axes_go_by_name_and_frames_by_position():
    coords = {"t": range(4), "c": list("rgb")}
    stack = xr.DataArray(batch(0), dims=("t", "y", "x", "c"), coords=coords)
    shuffled = stack.isel(t=[2, 0, 3, 1], y=slice(3))
    expected = loop(stack.data, shuffled.data, **RGB)
    references = shuffled.isel(c=[1, 2, 0]).transpose("c", "x", "t", "y")
    for form in references, references.chunk(2), [references.isel(t=t) for t in range(4)]:
        result = match_stack(stack, form, axis="t", channel_axis="c")
        assert result.dims == stack.dims
        assert_array_equal(result, expected)


def test_unrelated_gains_are_not_remarked_on():
    references = batch(1, "f8") * np.reshape([0.02, 1, 1, 90], (-1, 1, 1, 1))
    result = match_stack(batch(0, "f8"), references, **RGB)
    assert_allclose(result.mean((1, 2)), references.mean((1, 2)))


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        (batch(1)[:3], {}, "has 3 frames, but stack has 4"),
        (list(batch(1)[:2]), {}, "list of 2, but stack has 4"),
        (batch(1)[..., :2], {}, r"3 channel\(s\) and reference 2"),
        ([*batch(1)[:3], batch(1)[0, 0]], {}, "item 3 of reference"),
        (list(batch(1)), {"reference_mask": [None] * 3}, "3 masks for 4"),
        (batch(1), {"reference_mask": np.zeros((5, 6))}, "reference_mask leaves no valid pixel"),
    ],
    ids=range(6),
)
def test_bad_input_is_named(reference, options, message):
    with pytest.raises(ValueError, match=message):
        match_stack(batch(0), reference, **RGB, **options)
