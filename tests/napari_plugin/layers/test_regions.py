import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Shapes
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping
from exposure_wha_napari import match_layer
from tests.napari_plugin.images import BRIGHT, DARK, GREY, LIGHT, STACK


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 37)])
def test_labels_and_shapes_count_in_world_coordinates(user, viewer, wrap):
    user.add_pair(wrap(np.stack([GREY, GREY // 2])), LIGHT, scale=(1, 2, 2), translate=(0, 100, 0))
    labels = np.zeros((200, 200), "u1")
    labels[60:90, 10:70] = 4
    viewer.add_labels(labels, name="painted", scale=(2, 2))
    viewer.add_shapes([[[9.6, 19.6], [50.4, 80.4]]], shape_type="rectangle", name="box")
    user.choose(estimate_from="painted", reference_region="box")
    stack = np.stack([GREY, GREY // 2])
    mapping = estimate_mapping(stack[:, 10:40, 10:70], LIGHT[None, 10:51, 20:81])
    assert_array_equal(user.match().data, mapping.apply(stack, dtype="u1"))


def test_an_ellipse_on_one_slice(user, viewer):
    stack = np.stack([GREY // 2, GREY])
    user.add_pair(stack, LIGHT)
    box = [[1, 20, 30], [1, 20, 130], [1, 80, 130], [1, 80, 30]]
    viewer.add_shapes([box], shape_type="ellipse", name="oval")
    user.choose(estimate_from="oval", reference_region="whole image")
    user.press("all slices")
    y, x = np.indices(GREY.shape)
    mapping = estimate_mapping(GREY[np.hypot((y - 50) / 30, (x - 80) / 50) < 1], LIGHT.ravel())
    assert np.abs(user.match().data - mapping.apply(stack)).mean() < 0.5


def test_tiles_are_estimated_on_their_overlap(user):
    user.add_pair(DARK[20:, 120:], BRIGHT[:100, :160], translate=(20, 120))
    user.choose(estimate_from="overlap")
    mapping = estimate_mapping(DARK[20:100, 120:160], BRIGHT[20:100, 120:160], channel_axis=-1)
    assert_array_equal(user.match().data, mapping.apply(DARK[20:, 120:], channel_axis=-1))


def test_the_reference_takes_the_same_region_and_the_panel_says_how_much(user, viewer):
    user.add_pair(GREY[:100], LIGHT[:100])
    viewer.add_shapes([[[-0.5, -0.5], [49.5, 99.5]]], shape_type="rectangle", name="box")
    user.choose(estimate_from="box")
    for choice, reference_part, share in (
        ("same region", LIGHT[:50, :100], 25),
        ("whole image", LIGHT[:100], 100),
    ):
        user.choose(reference_region=choice)
        mapping = estimate_mapping(GREY[:50, :100], reference_part)
        assert_array_equal(user.match().data, mapping.apply(GREY[:100], dtype="u1"))
        assert f"25% of the image with {share}% of the reference" in user.note


@pytest.mark.parametrize(
    ("kind", "wrap"), [("shapes", lambda x: da.from_array(x, (2, 30, 30))), ("labels", np.asarray)]
)
def test_a_region_drawn_on_one_slice_holds_for_all(user, viewer, kind, wrap):
    user.add_pair(wrap(STACK // 2), STACK[::-1])
    if kind == "shapes":
        corners = [[4, 9.5, 19.5], [4, 9.5, 49.5], [4, 39.5, 49.5], [4, 39.5, 19.5]]
        viewer.add_shapes([corners], shape_type="rectangle", name="drawn")
    else:
        viewer.add_labels(np.zeros(STACK.shape, "u1"), name="drawn").data[4, 10:40, 20:50] = 1
    user.choose(estimate_from="drawn")
    for all_slices, part in (True, np.s_[:, 10:40, 20:50]), (False, np.s_[4, 10:40, 20:50]):
        user.set(all_slices=all_slices)
        mapping = estimate_mapping(STACK[part] // 2, STACK[::-1][part])
        assert_array_equal(user.match().data, mapping.apply(STACK // 2, dtype="u1"))


def test_overlap_and_regions_convert_units():
    image = Image(GREY[:, 120:], scale=(500, 500), translate=(0, 60_000), units=("nm", "nm"))
    reference = Image(LIGHT[:, :160], scale=(0.5, 0.5), units=("um", "um"))
    mapping = estimate_mapping(GREY[:, 120:160], LIGHT[:, 120:160])
    expected = mapping.apply(GREY[:, 120:], dtype="u1")
    assert_array_equal(match_layer(image, reference, region="overlap"), expected)
    box = Shapes([[[-1, 0.0599], [1, 0.0799]]], shape_type="rectangle", units=("mm", "mm"))
    assert_array_equal(match_layer(image, reference, region=box, reference_region=box), expected)
    with pytest.warns(UserWarning, match="ignores the units"):
        match_layer(Image(GREY), reference, region="overlap")
