import numpy as np
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha
from tests.napari_plugin.images import BRIGHT, DARK, GREY, LIGHT, STACK, counting


def test_the_preview_follows_controls_slices_and_edits(user, viewer):
    stack = np.stack([GREY, GREY // 2, GREY // 3])
    user.add_pair(stack, LIGHT)
    user.press("preview")

    def shows(frame, reference, strength):
        expected = match_exposure_wha(stack, reference[None], strength=strength, dtype="u1")
        layer = viewer.layers[-1]
        return layer.name == "bad preview" and np.array_equal(
            layer._slice.image.raw, expected[frame]
        )

    viewer.dims.set_current_step(0, 2)
    assert shows(2, LIGHT, 1)
    user.widget.strength.value = 0.5
    assert shows(2, LIGHT, 0.5)
    viewer.layers["good"].data = LIGHT // 2
    user.wait_until(lambda: shows(2, LIGHT // 2, 0.5))
    assert "bad preview" not in [layer.name for layer in user.widget.reference.choices]
    user.match()
    assert [layer.name for layer in viewer.layers] == ["good", "bad", "bad matched"]


def test_a_large_slow_preview_is_coarser_but_whole(user, viewer):
    image = np.tile(DARK, (11, 9, 1))[:1473, :1799]
    user.add_pair([image, image[::2, ::2]], BRIGHT)
    user.press("luminance only")
    user.press("preview")
    shown = np.asarray(viewer.layers[-1].data[0][:])
    assert shown.shape == image.shape
    assert_array_equal(shown[::2, ::2], user.match().data[0][::2, ::2])


def test_the_preview_leaves_the_brush_in_hand(user, viewer):
    user.add_pair(GREY, LIGHT)
    labels = viewer.add_labels(np.zeros(GREY.shape, "u1"), name="painted")
    labels.mode, labels.brush_size = "paint", 30
    user.choose(estimate_from="painted")
    user.press("preview")
    assert "covers no pixel" in user.note
    changes = []
    viewer.layers.selection.events.active.connect(note := lambda event: changes.append(event))

    def is_current():
        mask = labels.data > 0
        expected = match_exposure_wha(GREY, LIGHT, mask=mask, reference_mask=mask, dtype="u1")
        shown = [x for x in viewer.layers if x.name == "bad preview"]
        return bool(shown) and np.array_equal(shown[0].data, expected)

    for place in (30, 40), (90, 150):
        labels.paint(place, 1)
        user.wait_until(is_current)
    user.press("Match")
    viewer.layers.selection.events.active.disconnect(note)
    assert (changes, set(viewer.layers.selection), labels.mode) == ([], {labels}, "paint")


def test_a_new_curve_does_not_read_the_layers_again(user, viewer):
    lazy, read = counting(STACK // 3)
    user.add_pair(lazy, STACK)
    user.press("preview")
    read.clear()
    user.set(max_gain="2")
    expected = match_exposure_wha(STACK // 3, STACK, max_gain=2, dtype="u1")
    frame = viewer.dims.current_step[0]
    user.wait_until(lambda: np.array_equal(viewer.layers[-1].data[frame], expected[frame]))
    assert set(read) <= {frame}


def test_a_preview_can_be_deleted_or_kept(user, viewer):
    source = user.add_pair(GREY, LIGHT, blending="additive")
    user.press("preview")
    viewer.layers.remove("bad preview")
    assert (source.visible, user.widget.preview.value) == (True, False)
    user.press("preview")
    kept = viewer.layers["bad preview"]
    kept.name = "mine"
    user.set(strength=0.5)
    user.close()
    assert [layer.name for layer in viewer.layers] == ["good", "bad", "mine"]
    assert isinstance(kept.data, np.ndarray)
    assert_array_equal(kept.data, match_exposure_wha(GREY, LIGHT, dtype="u1"))


def test_a_warning_about_the_strength_is_noted_once_and_goes_with_it(user):
    user.add_pair(GREY, LIGHT / 255)
    user.press("preview")
    for strength in (0.9, 0.8):
        user.set(strength=strength)
    assert (user.note.count("two scales"), user.notes) == (1, [])
    user.set(strength=1)
    assert user.note == ""
    user.set(strength=0.5)
    user.press("Match")
    assert ["two scales" in note for note in user.notes] == [True]
