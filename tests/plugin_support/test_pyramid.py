import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_stack
from exposure_wha.plugin_support import pyramid
from exposure_wha.plugin_support.pyramid import FrameMappings
from exposure_wha.simulate import bleaching_stack

GREY = bleaching_stack()[:30:5, :40, :48]
STACK = np.stack([GREY, GREY[::-1] // 2, GREY // 3], axis=-1)
CORRECTED = match_stack(STACK, channel_axis=-1)


def counting(stack):
    """Return a lazy copy of a stack, and the list of the frames that are read from it."""
    read = []

    def note(block, block_id):
        read.append(block_id[0])
        return block

    lazy = da.from_array(stack, (1, -1, -1, -1))
    return lazy.map_blocks(note, meta=lazy._meta, name=f"counted-{id(read)}"), read


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_coarser_pyramid_level_gets_each_frames_curves(lazy, axis):
    before, after, coarse, expected = (
        np.moveaxis(x, 0, axis)
        for x in (STACK, CORRECTED, STACK[:, ::2, ::2], CORRECTED[:, ::2, ::2])
    )
    assert not np.array_equal(coarse, expected)
    result = FrameMappings(before, after, axis=axis).apply(
        da.from_array(coarse, (4, 15, 4, 2)) if lazy else coarse
    )
    assert isinstance(result, da.Array) == lazy
    assert_array_equal(np.asarray(result), expected, strict=True)


def test_fewer_frames_take_the_mapping_from_the_middle_of_each():
    result = FrameMappings(STACK, CORRECTED, axis=0).apply(STACK[1::3])
    assert_array_equal(result, CORRECTED[1::3])


def test_blank_frames_and_nodata_stay_and_the_dtype_is_the_corrections():
    before = STACK.copy()
    before[2] = 0
    before[:, :8] = 0
    after = np.where(before == 0, 0, before * 1.5 + 7).astype("f4")
    result = FrameMappings(before, after, axis=0, nodata=0).apply(before[:, ::2, ::2])
    assert_array_equal(result, after[:, ::2, ::2], strict=True)


def test_luminance_only_maps_whole_pixels():
    stack = (STACK / STACK.max()).astype("f4")
    after = match_stack(stack, channel_axis=-1, luminance_only=True)
    errors = {}
    for luminance_only in (True, False):
        mappings = FrameMappings(stack, after, axis=0, luminance_only=luminance_only)
        errors[luminance_only] = np.abs(mappings.apply(stack) - after).mean()
    assert errors[True] < errors[False] / 5


@pytest.mark.parametrize(("max_cached_levels", "readings"), [(1 << 23, 1), (0, 2)])
def test_fine_frames_are_read_on_demand_and_their_mappings_cached(
    monkeypatch, max_cached_levels, readings
):
    monkeypatch.setattr(pyramid, "_MAX_CACHED_LEVELS", max_cached_levels)
    before, read = counting(STACK)
    coarse = da.from_array(STACK[:, ::2, ::2], (1, -1, -1, -1))
    result = FrameMappings(before, CORRECTED, axis=0).apply(coarse)
    assert read == []
    for frame in (3, 4, 3, 4):
        assert_allclose(result[frame], CORRECTED[frame, ::2, ::2])
    assert read == [3, 4] * readings


def test_progress_is_reported_for_each_frame_and_can_stop_the_work():
    reports = []

    def stop_at_the_third(done, total):
        reports.append((done, total))
        if done == 2:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        FrameMappings(STACK, CORRECTED, axis=0).apply(STACK, stop_at_the_third)
    assert reports == [(0, 6), (1, 6), (2, 6)]
