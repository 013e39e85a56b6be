import numpy as np
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha, match_stack
from tests.napari_plugin.images import BRIGHT, DARK, GREY, LIGHT, STACK


def test_axes_are_named_as_in_the_viewer_and_a_choice_stays(stack_user, viewer):
    viewer.add_image(np.stack([STACK] * 7))
    box = stack_user.widget.axis
    assert box.current_choice == f"{viewer.dims.axis_labels[0]} (size 7)"
    viewer.dims.axis_labels = ("c", "time", "y", "x")
    assert (box.current_choice, stack_user.widget.channel_axis.current_choice) == (
        "time (size 9)",
        "c (size 7)",
    )
    stack_user.choose(channel_axis="none")
    viewer.add_image(GREY)
    assert stack_user.widget.channel_axis.value == "none"
    assert "share one curve" in stack_user.note


def test_named_channels_are_matched_and_plotted_apart(user, viewer):
    image, reference = (np.stack([x, x // 4] * 3) for x in (GREY, LIGHT))
    viewer.add_image(reference[::-1], name="good", axis_labels=("c", "y", "x"))
    viewer.add_image(image, name="bad", axis_labels=("c", "y", "x"))
    user.choose(image="bad", reference="good")
    expected = match_exposure_wha(image, reference[::-1], channel_axis=0)
    assert_array_equal(user.match().data, expected)
    assert_array_equal(user.run_copied()[1]["result"], expected)
    user.wait_until(lambda: len(user.figure.axes) == 2)
    assert len(user.figure.axes[0].lines) == 6

    def histograms_end_near(level):
        return abs(user.figure.axes[1].dataLim.x1 - level) < 9

    assert histograms_end_near(GREY.max())
    assert not histograms_end_near(LIGHT.max())
    user.choose(histogram="channel 1")
    user.wait_until(lambda: histograms_end_near(LIGHT.max()))


def test_a_few_slices_are_no_channels_beside_a_flat_reference(user):
    user.add_pair(STACK[:3], LIGHT)
    assert_array_equal(user.match().data, match_exposure_wha(STACK[:3], LIGHT[None], dtype="u1"))


def test_a_set_of_channel_layers_is_matched_to_another(user, viewer):
    colours = ["red", "green", "blue"]
    images = viewer.add_image(DARK, channel_axis=-1, name="bad", colormap=colours)
    references = viewer.add_image(
        BRIGHT[..., ::-1], channel_axis=-1, name="good", colormap=colours[::-1]
    )
    user.select(*images)
    user.choose(image="selected layers", reference=references[1].name)
    assert f"{images[0].name} → {references[2].name}" in user.note
    made = user.match_all()
    expected = match_exposure_wha(DARK, BRIGHT, channel_axis=-1)
    assert_array_equal(np.dstack([x.data for x in made]), expected)
    assert [x.colormap.name for x in made] == colours
    assert set(viewer.layers.selection) == set(images)
    variables = user.run_copied()[1]
    assert_array_equal(np.dstack([variables[f"result_{i}"] for i in (1, 2, 3)]), expected)

    user.press("pair channels")
    assert user.match_all() == made
    for c, layer in enumerate(made):
        assert_array_equal(layer.data, match_exposure_wha(DARK[..., c], LIGHT, dtype="u1"))


def test_selected_pictures_share_a_reference_that_is_among_them(user, viewer):
    layers = [viewer.add_image(x) for x in (GREY, LIGHT, GREY // 2)]
    user.select(*layers)
    user.choose(image="selected layers", reference=layers[1].name)
    user.select(viewer.add_shapes())
    for result, image in zip(user.match_all(), (GREY, GREY // 2), strict=True):
        assert_array_equal(result.data, match_exposure_wha(image, LIGHT, dtype="u1"))


def test_split_channels_of_a_stack_are_corrected_in_one_go(stack_user, viewer):
    stack = np.stack([STACK, STACK[::-1] // 2])
    layers = viewer.add_image(stack, channel_axis=0)
    stack_user.select(*layers)
    stack_user.choose(image="selected layers")
    made = stack_user.match_all()
    assert_array_equal([x.data for x in made], match_stack(stack, axis=1, channel_axis=0))
    assert [x for x in viewer.layers if x.visible][-2:] == made
    assert not layers[1].visible
    stack_user.select(made[0])
    assert len(stack_user.figure.axes[0].lines) == 4
    assert stack_user.match_all() == made
