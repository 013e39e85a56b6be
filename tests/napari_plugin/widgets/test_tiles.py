import dask.array as da
import numpy as np
import pytest
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from exposure_wha.scene import estimate_tile_mappings
from exposure_wha_napari import equalise_layers
from tests.napari_plugin.images import STACK

SCENE = data.camera()[::2, ::2].astype("u2") * 20 + 100
CORNERS = [(0, 0), (0, 100), (100, 0), (100, 100)]
TILES = [
    (SCENE[r : r + 150, c : c + 150] * gain).astype("u2")
    for (r, c), gain in zip(CORNERS, (1, 1.3, 0.8, 1.1), strict=True)
]


def layers_of(tiles=TILES, **options):
    return [
        Image(tile, name=f"tile {i}", translate=corner, **options)
        for i, (tile, corner) in enumerate(zip(tiles, CORNERS, strict=True))
    ]


def equalised(tiles=TILES, **options):
    mappings = estimate_tile_mappings(tiles, offsets=CORNERS, **options)
    return [m.apply(tile, dtype="u2") for m, tile in zip(mappings, tiles, strict=True)]


def test_the_sample_needs_one_click(tile_user, viewer):
    tiles = viewer.open_sample("exposure-wha", "uneven_tiles")
    made = tile_user.match_all()
    assert list(viewer.layers) == tiles + made

    def seam(left, right):
        return abs(left.data[:, -56:].mean() - right.data[:, :56].mean())

    assert seam(*made[:2]) < 2 < 30 < seam(*tiles[:2])
    assert tile_user.match_all() == made


def test_placed_layers_with_an_anchor_and_units(tile_user, viewer):
    for i, (tile, corner) in enumerate(zip(TILES, CORNERS, strict=True)):
        unit, size = ("nm", 250) if i % 2 else ("um", 0.25)
        place = {
            "scale": (size, size),
            "translate": np.add(corner, 7) * size,
            "units": (unit, unit),
        }
        viewer.add_image(da.from_array(tile, 64) if i else tile, name=f"tile {i}", **place)
    tile_user.choose(anchor="tile 1")
    made = tile_user.match_all()
    assert_array_equal([x.data for x in made], equalised(anchor=1))
    assert_array_equal(made[1].data, TILES[1])
    assert_allclose(made[2].data, SCENE[100:250, :150] * 1.3, rtol=0.03, atol=20)
    assert isinstance(made[2].data, da.Array)
    assert len({tuple(x.contrast_limits) for x in made}) == 1
    assert_array_equal(tile_user.run_copied()[1]["result"], [x.data for x in made])


def test_split_channels_are_solved_apart():
    others = [tile[::-1, ::-1] // 3 for tile in TILES[::-1]]
    layers = layers_of(colormap="green") + layers_of(others, colormap="magenta")
    expected = equalised(anchor=2) + equalised(others, anchor=2)
    assert_array_equal(equalise_layers(layers, anchor=layers[2]), expected)


def test_time_depth_and_channels_in_one_layer():
    tiles = [np.broadcast_to(np.stack([x, x // 2])[:, None], (2, 2, 3, 150, 150)) for x in TILES]
    results = equalise_layers(layers_of(tiles), channel_axis=1, anchor=None, shading=False)
    assert_allclose([x[1, 0, 2] for x in results], equalised(shading=False), rtol=0.02)


def test_a_tile_that_overlaps_none_is_named(tile_user, viewer):
    viewer.layers.extend(layers_of())
    viewer.layers["tile 2"].translate = (900, 0)
    tile_user.press("Equalise")
    assert ["'tile 2'" in note for note in tile_user.notes] == [True]
    assert_array_equal(viewer.layers["tile 2 equalised"].data, TILES[2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scale": (2, 2)}, "pixel size or rotation"),
        ({"rotate": 5}, "pixel size or rotation"),
        ({"units": ("um", "um")}, "units that do not convert"),
        ({"translate": (0, 0)}, "'tile 0' and 'tile 1' lie at one place"),
        ({"translate": (0, 0), "colormap": "red"}, "only layer of its colormap"),
        ({"data": STACK}, "number of axes"),
    ],
)
def test_tiles_that_do_not_fit_are_refused(change, message):
    layers = layers_of()
    for name, value in change.items():
        setattr(layers[1], name, value)
    with pytest.raises(ValueError, match=message):
        equalise_layers(layers)


def test_layers_that_are_not_placed_are_refused(tile_user, viewer):
    for tile, message in zip(
        TILES, ("two or more tiles", "Set each tile's translate"), strict=False
    ):
        viewer.add_image(tile)
        tile_user.press("Equalise")
        assert message in tile_user.notes[-1]
