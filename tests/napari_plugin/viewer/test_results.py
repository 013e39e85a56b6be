import json

import dask.array as da
import pytest
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_exposure_wha
from tests.napari_plugin.images import BRIGHT, DARK, GREY, LIGHT, STACK


def test_the_result_keeps_geometry_looks_like_the_reference_and_updates(user, viewer):
    geometry = {
        "scale": (2, 3),
        "translate": (5, 7),
        "rotate": 20,
        "units": ("um", "um"),
        "axis_labels": ("r", "c"),
    }
    viewer.add_image(
        LIGHT.astype("u2") * 9,
        name="good",
        contrast_limits=(90, 2000),
        gamma=0.7,
        units=geometry["units"],
    )
    source = viewer.add_image(
        GREY.copy(),
        name="bad",
        colormap="green",
        affine=[[1, 0.1, 3], [0, 1, 0], [0, 0, 1]],
        **geometry,
    )
    user.choose(image="bad", reference="good")
    result = user.match()
    assert_array_equal(
        result.data, match_exposure_wha(GREY, LIGHT.astype("u2") * 9, dtype="u2"), strict=True
    )
    assert_allclose(result.data_to_world((11, 13)), source.data_to_world((11, 13)))
    assert (result.units, result.axis_labels, result.colormap.name) == (
        source.units,
        ("r", "c"),
        "green",
    )
    assert (*result.contrast_limits, result.gamma) == (90, 2000, 0.7)

    user.widget.strength.value = 0
    assert user.match() == result
    assert len(viewer.layers) == 3
    assert_array_equal(result.data, GREY)
    assert_array_equal(source.data, GREY)


def test_a_result_used_as_the_reference_is_not_overwritten(user, viewer):
    user.add_pair(GREY, LIGHT)
    first = user.match()
    before = first.data.copy()
    user.choose(reference=first.name)
    user.widget.strength.value = 0.3
    assert user.match() != first
    assert_array_equal(first.data, before)


def test_a_renamed_or_duplicated_result_is_kept(user, viewer):
    user.add_pair(GREY, LIGHT)
    first = user.match()
    full = first.data.copy()
    _duplicate_layer(viewer.layers)
    copy = viewer.layers["bad matched copy"]
    user.set(strength=0.5)
    assert user.match() is first
    half = first.data.copy()
    first.name = "mine"
    user.set(strength=0)
    assert_array_equal(user.match().data, GREY)
    viewer.layers.remove("bad matched")
    copy.name = "bad matched"
    assert user.match() not in (first, copy)
    assert_array_equal(copy.data, full)
    assert_array_equal(first.data, half)


@pytest.mark.parametrize(
    ("display", "ndisplay", "stays"),
    [({}, 2, True), ({"blending": "additive"}, 2, False), ({"opacity": 0.5}, 2, False),
     ({}, 3, False)],
)  # fmt: skip
def test_a_source_that_would_show_through_is_hidden(user, viewer, display, ndisplay, stays):
    source = user.add_pair(STACK // 2, STACK, **display)
    viewer.dims.ndisplay = ndisplay
    user.press("preview")
    assert source.visible == stays
    user.press("preview")
    assert source.visible
    assert user.match().visible
    assert source.visible == stays


def test_the_result_is_rendered_as_its_source(user, viewer):
    display = {"rendering": "iso", "depiction": "plane", "attenuation": 0.3}
    display |= {"interpolation3d": "nearest", "projection_mode": "max"}
    source = user.add_pair(
        STACK // 2,
        STACK,
        contrast_limits=(0, 40),
        iso_threshold=10,
        plane={"position": (4, 5, 6), "thickness": 3},
        experimental_clipping_planes=[{"position": (2, 0, 0), "normal": (1, 0, 0)}],
        **display,
    )
    viewer.layers["good"].contrast_limits = 0, 80
    result = user.match()
    assert {name: getattr(result, name) for name in display} == display
    assert result.iso_threshold == 20
    assert (result.plane == source.plane, result.plane is source.plane) == (True, False)
    assert result.experimental_clipping_planes[0].position == (2, 0, 0)


def test_the_record_is_plain_and_its_code_follows_renaming(user, viewer):
    source = user.add_pair(da.from_array(DARK, 70), BRIGHT)
    viewer.add_shapes([[[9, 19], [90, 120]]], shape_type="rectangle", name="it's \\ a box")
    user.choose(estimate_from="it's \\ a box")
    user.set(strength=0.7)
    result = user.match()
    settings = json.loads(json.dumps(result.metadata))["exposure-wha"]["settings"]
    expected = {"image": "bad", "reference": "good", "region": "it's \\ a box", "strength": 0.7}
    assert expected.items() <= settings.items()
    user.set(strength=0.1)
    reference = viewer.layers["good"]
    reference.name = "x"
    source.name, reference.name = "good", "bad"
    assert_array_equal(user.run_copied()[1]["result"], result.data, strict=True)
    viewer.layers.remove(reference)
    user.press("Copy as Python")
    assert user.notes == ["Copied, but the code needs layers that are gone: good."]


def test_copying_takes_the_selected_result_and_needs_one(user, viewer):
    user.add_pair(GREY, LIGHT / 2)
    first = user.match()
    first.name = "kept"
    user.set(strength=0.2)
    second = user.match()
    user.select(first)
    assert_array_equal(user.run_copied()[1]["result"], first.data, strict=True)
    for layer in (first, second):
        viewer.layers.remove(layer)
    user.press("Copy as Python")
    assert user.notes == ["Press Match first, or select a result."]
