import pytest
from napari.layers import Image

from exposure_wha_napari._viewer.pairing import pair_channels
from tests.napari_plugin.images import GREY


@pytest.mark.parametrize(
    ("stacking", "chosen", "reference", "expected"),
    [
        ("red green+ blue+ red green+ blue+", [0, 2], 4, [3, 5]),
        ("red+ green+ red+ green+ red+ green+", [4, 5], 1, [0, 1]),
        ("gray gray+ gray gray+", [2, 3], 0, [0, 1]),
        ("red green+ cyan yellow+", [0, 1], 3, [2, 3]),
        ("red green+ gray gray", [0, 1], 2, [2, 2]),
        ("gray gray gray gray", [0, 1], 2, [2, 2]),
        ("red green+ red green+ red green+", [1, 3], 5, [5, 5]),
    ],
)
def test_channels_are_paired_only_between_two_sets(stacking, chosen, reference, expected):
    images = [
        Image(GREY[:9], colormap=x.strip("+"), blending="additive" if "+" in x else "translucent")
        for x in stacking.split()
    ]
    found = pair_channels([images[i] for i in chosen], images[reference], images)
    assert [images.index(x) for x in found] == expected
