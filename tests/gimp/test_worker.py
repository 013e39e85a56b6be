"""The worker, without a GIMP."""

import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_exposure_wha
from exposure_wha_gimp import worker
from exposure_wha_gimp.estimate import estimate
from exposure_wha_gimp.plug_in import protocol
from exposure_wha_gimp.session import Session

PLAIN = {
    "sides": [{"name": key, "pixels": key} for key in "ab"],
    "max_gain": None,
    **dict.fromkeys(["patch", "same_scene", "luminance_only", "cross_channel"], False),
}
PAIRS = hnp.arrays(
    "u1", st.tuples(st.just(2), st.integers(1, 5), st.integers(1, 5), st.sampled_from([1, 3]))
)


@given(PAIRS)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_any_bytes_pass_through_the_protocol(pair):
    messages = [
        json.dumps({"do": "keep", "key": key, "shape": x.shape, "type": "u8"}).encode()
        + b"\n"
        + x.tobytes()
        for key, x in zip("ab", pair, strict=True)
    ]
    last = json.dumps({"do": "match", "estimate": PLAIN, "strength": 1, "pixels": "a"}).encode()
    worker.serve(io.BytesIO(b"".join([*messages, last])), replies := io.BytesIO())
    pixels = np.frombuffer(replies.getvalue().partition(b"\n")[2], "u1")
    assert_array_equal(pixels, match_exposure_wha(*pair, channel_axis=-1).ravel())


@settings(max_examples=60)
@given(PAIRS)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_a_patch_itself_is_matched_by_plain_wha(pair):
    mapping = estimate(dict(zip("ab", pair, strict=True)), PLAIN | {"patch": True})
    options = {"channel_axis": -1, "dtype": float}
    assert_allclose(mapping.apply(pair[0], **options), match_exposure_wha(*pair, **options))


def test_beyond_a_patch_the_curve_is_a_gain():
    patches = {"a": np.uint8([[[98], [100]]]), "b": np.uint8([[[49], [50], [50]]])}
    mapping = estimate(patches, PLAIN | {"patch": True})
    assert_allclose(mapping.apply([0, 40, 200, 255]), [0, 20, 100, 128], atol=0.5)


@pytest.mark.parametrize("action", [protocol.SAVE_MAPPING, protocol.SAVE_CURVES])
def test_exports_take_32_bit_pictures_but_no_floats_up_to_255(tmp_path, action):
    ramp = np.arange(256).repeat(3).reshape(16, 16, 3)

    def export(pixels, path):
        session = Session()
        session.arrays = dict.fromkeys(["a", "b", protocol.LAYER_KEY], pixels)
        session.answer({"do": action, "estimate": PLAIN, "strength": 1, "icc": "", "path": path})

    export(np.uint32(ramp * 0x01010101), tmp_path / "deep.cube")
    with pytest.raises(ValueError, match="from 0 to 255"):
        export(np.float32(ramp), tmp_path / "floats.cube")
    assert [path.name for path in tmp_path.iterdir()] == ["deep.cube"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_transparent_pixels_far_from_a_cut_out_are_not_warned_of(rng):
    layer = np.full((40, 40, 4), 255, "u1")
    layer[:20, :, :3] = rng.integers(10, 20, (20, 40, 3))
    layer[20:] = rng.integers(200, 256, (20, 40, 4)) * [1, 1, 1, 0]
    mapping = estimate({"a": layer, "b": 2 * layer[:20, :, :3]}, PLAIN)
    assert_array_equal(mapping.values[0], 2 * np.arange(10, 20))
