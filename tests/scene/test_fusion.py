from unittest.mock import Mock

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from exposure_wha.scene import _fusion, fuse_exposures
from exposure_wha.simulate import photograph

SCENE = data.stereo_motorcycle()[0][100:400, :720]
FRAMES = [photograph(SCENE, stops, seed=i) for i, stops in enumerate((-4, -1, 2))]


def test_fusion_is_mertens_at_any_depth_without_its_clipping():
    frames = [photograph(SCENE, stops) for stops in (0, 2)]
    expected = cv2.createMergeMertens(1, 1, 1).process(frames).clip(0, None)
    deep = fuse_exposures([frame.astype("u2") * 257 for frame in frames], channel_axis=-1)
    assert_allclose(deep[expected < 0.6], expected[expected < 0.6] * 65535, atol=2)
    assert (deep == 65535).mean() < 0.003 < (expected >= 1).mean()
    assert_allclose(fuse_exposures(frames, channel_axis=-1), deep / 257, atol=0.51)
    assert_array_equal(fuse_exposures([FRAMES[2]] * 2, channel_axis=-1), FRAMES[2])
    with pytest.raises(ValueError, match="one size"):
        fuse_exposures([FRAMES[0], FRAMES[0][:, :360]], channel_axis=-1)


def test_grey_fusion_is_no_plain_average():
    detail = data.camera()[:200, 150:350] // 2 + 64
    assert fuse_exposures([detail, np.full_like(detail, 255)]).std() > 0.8 * detail.std()


def test_fusion_in_tiles_agrees_with_the_whole_and_has_no_seams(monkeypatch):
    whole = fuse_exposures(FRAMES, channel_axis=-1)
    monkeypatch.setattr(_fusion, "_MOST_AREA_AT_ONCE", 0)
    one_tile = fuse_exposures(FRAMES, channel_axis=-1)
    monkeypatch.setattr(_fusion, "_TILE_SIDE", 128)
    mertens = Mock(wraps=_fusion._mertens)
    monkeypatch.setattr(_fusion, "_mertens", mertens)
    tiled = fuse_exposures(FRAMES, channel_axis=-1)
    assert mertens.call_count == 1 + 3 * 6  # The reduced copy, and the tiles.
    assert psnr(whole, tiled) > 28
    assert np.abs(tiled - one_tile.astype(int)).max() <= 2
