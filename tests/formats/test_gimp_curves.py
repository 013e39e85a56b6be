"""The Curves preset as text. tests/gimp imports one in a real GIMP."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import estimate_mapping

RAMP = np.arange(256, dtype="u1")


def exported(mapping, folder, **options):
    """Return each channel's samples, from 0 to 255."""
    mapping.export_curves(folder / "look.curves", **options)
    text = (folder / "look.curves").read_text()
    found = re.findall(r"\(channel (\w+)\).*?\(samples 256 ([^)]*)\)", text, re.S)
    return {name: np.array(samples.split(), float) * 255 for name, samples in found}


@settings(max_examples=40)
@given(hnp.arrays("u1", (2, 6, 3)), st.sampled_from([0, 0.5, 1]))
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_rounding_the_samples_half_up_gives_the_8_bit_result(tmp_path, pair, strength):
    mapping = estimate_mapping(*pair, channel_axis=-1)
    curves = exported(mapping, tmp_path, strength=strength)
    expected = mapping.apply(np.stack([RAMP] * 3), channel_axis=0, strength=strength)
    assert_array_equal([np.floor(curves[x] + 0.5) for x in ("red", "green", "blue")], expected)
    assert_allclose([curves["value"], curves["alpha"]], [RAMP, RAMP], atol=1e-4)


@pytest.mark.parametrize("image", [np.uint8([0, 255]), np.uint16([0, 65535]), [0.0, 1.0]])
@pytest.mark.parametrize("reference", [np.uint8([51, 102]), np.uint16([13107, 26214]), [0.2, 0.4]])
def test_grey_goes_to_the_value_curve_at_any_depth(tmp_path, image, reference):
    curves = exported(estimate_mapping(image, reference), tmp_path)
    assert_allclose(curves["value"], 51 + RAMP / 5, atol=0.002)
    assert_allclose(curves["red"], RAMP, atol=1e-4)


@pytest.mark.parametrize(
    ("pixels", "options", "words"),
    [
        (np.eye(3, dtype="u1"), {"luminance_only": True}, "mixes the channels"),
        (np.eye(2, dtype="u1"), {}, "2 channels"),
        (np.eye(3, dtype="i2"), {}, "int16"),
        (np.eye(3) * 255, {}, "from 0 to 255"),
    ],
)
def test_what_curves_cannot_hold_is_refused(tmp_path, pixels, options, words):
    mapping = estimate_mapping(pixels, pixels, channel_axis=-1, **options)
    with pytest.raises(ValueError, match=words):
        mapping.export_curves(tmp_path / "look.curves")
    assert list(tmp_path.iterdir()) == []
