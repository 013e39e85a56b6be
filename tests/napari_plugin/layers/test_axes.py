import numpy as np
import pytest
import xarray as xr
from napari.layers import Image

from exposure_wha_napari._layers.axes import Axes


@pytest.mark.parametrize(
    ("shape", "labels", "frames", "channels"),
    [
        ((9, 64, 80), "", 0, None),
        ((3, 64, 80), "", 0, None),
        ((1, 9, 64, 80), "", 1, None),
        ((2, 9, 64, 80), "", 1, 0),
        ((9, 64, 80, 2), "", 0, 3),
        ((9, 2, 64, 80), "t z y x", 0, None),
        ((9, 7, 64, 80), "Channel z y x", 1, 0),
        ((1, 1, 9, 64, 80), "t c z y x", 2, None),
        ((6, 3, 2, 64, 80), "z c time y x", 2, 1),
    ],
)
def test_axes_are_told_from_labels_and_shape(shape, labels, frames, channels):
    layer = Image(np.zeros(shape, "u1"), axis_labels=labels.split() or None)
    axes = Axes.from_layer(layer)
    assert axes.guess_frame_axis() == frames
    assert axes.guess_channel_axis(frames) == channels


def test_labels_may_come_from_an_xarray():
    axes = Axes.from_layer(Image(xr.DataArray(np.zeros((7, 8, 9, 9)), dims=["c", "t", "y", "x"])))
    assert (axes.guess_frame_axis(), axes.guess_channel_axis()) == (1, 0)
