"""Which mappings a .cube can hold. tests/cli gives the tables to ffmpeg."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from exposure_wha import estimate_mapping

PHOTO = data.astronaut()[::8, ::8]
HDR = (PHOTO / 255) ** 2.2 * np.where(PHOTO > 240, 60, 1)
NO_PICTURES = {
    **{name: PHOTO.astype(name) for name in ("i2", "i4", "i8", "u4", "u8", "f2", "f4", ">f8")},
    "int8": (PHOTO // 2).astype("i1"),
    "24 bits in uint32": PHOTO * np.uint32(65793),
    "dark floats": PHOTO // 32 * 1.0,
    "standard scores": (PHOTO - PHOTO.mean()) / PHOTO.std(),
}


@pytest.mark.parametrize("export", ["export_cube", "export_curves"])
@pytest.mark.parametrize("side", ["image", "reference"])
@pytest.mark.parametrize("kind", NO_PICTURES)
def test_a_side_without_a_white_is_refused(tmp_path, kind, side, export):
    sides = {"image": PHOTO, "reference": PHOTO, side: NO_PICTURES[kind]}
    mapping = estimate_mapping(**sides, channel_axis=-1)
    with pytest.raises(ValueError, match=f"mapping's {side} is .* estimate it on uint8"):
        getattr(mapping, export)(tmp_path / "look")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("option", ["luminance_only", "cross_channel"])
def test_3d_tables_follow_the_same_rule(tmp_path, option):
    mapping = estimate_mapping(PHOTO * 1.0, PHOTO, channel_axis=-1, **{option: True})
    with pytest.raises(ValueError, match="image is float64"):
        mapping.export_cube(tmp_path / "look.cube")


@pytest.mark.parametrize("white", [np.uint16(65535), np.uint32(2**32 - 1), np.float32(1)])
def test_pictures_of_any_depth_give_one_table(tmp_path, white):
    image = (np.linspace(0, 1, 256) * float(white)).astype(white.dtype)
    estimate_mapping(image, (image / 2).astype(white.dtype)).export_cube(tmp_path / "look.cube")
    table = np.loadtxt(tmp_path / "look.cube", skiprows=2)
    assert_allclose(table[:, 0], np.linspace(0, 0.5, len(table)), atol=1e-4)


@pytest.mark.parametrize("image", [PHOTO / 200 - 0.05, HDR], ids=["retouched", "HDR"])
def test_floats_beyond_white_keep_their_range(tmp_path, image):
    estimate_mapping(image, image / 2, channel_axis=-1).export_cube(tmp_path / "look.cube")
    table = np.loadtxt(tmp_path / "look.cube", skiprows=4)
    assert_allclose(table[:, 0], np.linspace(image.min(), image.max(), len(table)) / 2, atol=1e-4)
