import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from napari.layers import Image
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog
from skimage import data

from exposure_wha import estimate_mapping, load_mapping, match_exposure_wha
from exposure_wha.scene import match_exposure_aligned
from exposure_wha_napari import match_layer
from tests.napari_plugin.images import BRIGHT, DARK, GREY, LIGHT


def test_the_sample_pair_needs_one_click(user, viewer):
    bright, dark = viewer.open_sample("exposure-wha", "exposure_pair")
    result = user.match()
    assert "simulated" in result.name
    expected = match_exposure_wha(
        user.widget.image.value.data, user.widget.reference.value.data, channel_axis=-1
    )
    assert {user.widget.image.value.name, user.widget.reference.value.name} == {
        dark.name,
        bright.name,
    }
    assert_array_equal(result.data, expected, strict=True)


@pytest.mark.parametrize(("reference", "opaque"), [(BRIGHT, 255), (BRIGHT / 255, 1)])
def test_rgba_keeps_alpha_and_integers_do_not_become_float64(user, reference, opaque):
    shown = np.arange(GREY.size).reshape(GREY.shape) > 9000
    user.add_pair(np.dstack([DARK, shown * np.uint8(255)]), reference)
    user.press("luminance only")
    result = user.match()
    dtype = "u1" if opaque == 255 else "f4"
    expected = match_exposure_wha(
        DARK, reference, channel_axis=-1, mask=shown, luminance_only=True, dtype=dtype
    )
    assert_array_equal(
        result.data, np.dstack([expected, shown * opaque]).astype(dtype), strict=True
    )


def test_a_volume_with_a_short_channel_axis_and_a_flatter_reference(user):
    image, reference = np.stack([np.moveaxis(DARK, 2, 0)] * 2), np.moveaxis(BRIGHT, 2, 0)
    user.add_pair(image, reference)
    assert user.widget.channel_axis.value == 1
    assert_array_equal(
        user.match().data, match_exposure_wha(image, reference[None], channel_axis=1)
    )


@pytest.mark.parametrize(
    "wrap", [lambda x: da.from_array(x, 50), zarr.array, lambda x: xr.DataArray(x).chunk()]
)
@pytest.mark.parametrize("multiscale", [False, True])
def test_lazy_and_multiscale_layers_give_lazy_results(wrap, multiscale):
    image = Image([wrap(DARK), wrap(DARK[::2, ::2])] if multiscale else wrap(DARK))
    result = match_layer(image, Image(wrap(BRIGHT)))
    expected = match_exposure_wha(DARK, BRIGHT, channel_axis=-1)
    pyramid, steps = (result, [1, 2]) if multiscale else ([result], [1])
    for array, step in zip(pyramid, steps, strict=True):
        assert isinstance(array, da.Array)
        assert_array_equal(array, expected[::step, ::step])


def test_same_scene(user, viewer):
    user.add_pair(BRIGHT, DARK[5:])
    user.press("same scene")
    assert_array_equal(user.match().data, match_exposure_aligned(BRIGHT, DARK[5:], channel_axis=-1))
    viewer.layers["good"].data = data.chelsea()
    user.press("Match")
    assert [note[:17] for note in user.notes] == ["Plain WHA is used"]


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_plot_is_readable(user, viewer, theme):
    from matplotlib.colors import to_rgb

    user.add_pair(DARK, BRIGHT)
    user.match()
    figure = user.figure
    user.wait_until(lambda: len(figure.axes) == 2)
    viewer.theme = theme
    texts = figure.axes[1].get_legend().get_texts()
    assert [text.get_text() for text in texts] == ["image", "reference", "result"]
    assert len(figure.axes[0].lines) == 3
    assert abs(np.mean(to_rgb(texts[0].get_color())) - np.mean(figure.get_facecolor()[:3])) > 0.5


def test_save_and_apply_a_mapping(user, viewer, tmp_path, monkeypatch):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "m.json"), ""))
    user.add_pair(DARK, BRIGHT)
    user.press("Save mapping")
    mapping = load_mapping(tmp_path / "m.json")
    assert mapping == estimate_mapping(DARK, BRIGHT, channel_axis=-1)
    viewer.add_image(DARK // 2, name="next")
    user.choose(image="next")
    user.press("Apply saved")
    assert_array_equal(viewer.layers[-1].data, mapping.apply(DARK // 2, channel_axis=-1))
    assert_array_equal(user.run_copied()[1]["result"], viewer.layers[-1].data)
    (tmp_path / "m.json").write_text("{")
    user.press("Apply saved")
    assert "damaged" in user.notes[-1]


def test_a_cube_without_a_white_is_refused(user, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "m.cube"), ""))
    user.add_pair(DARK.astype("i8"), BRIGHT)
    for _ in range(2):  # The second time, the mapping has been estimated already.
        user.press("Save mapping")
    assert ["estimate it on uint8" in note for note in user.notes] == [True, True]
    assert not (tmp_path / "m.cube").exists()


@pytest.mark.parametrize(
    ("reference", "region", "message"),
    [(None, "whole image", "as the reference"), (LIGHT, "whole image", "is RGB but 'good' is grey"),
     (BRIGHT, "empty", "covers no pixel"), (BRIGHT, "overlap", "do not overlap")],
    ids=["no reference", "grey", "empty region", "no overlap"],
)  # fmt: skip
def test_a_mistake_gives_one_plain_notification(user, viewer, reference, region, message):
    viewer.add_image(DARK, name="bad", translate=(0, 900))
    if reference is not None:
        viewer.add_image(reference, name="good")
    viewer.add_shapes(name="empty")
    user.choose(image="bad", estimate_from=region)
    layers = len(viewer.layers)
    for button in ("Match", "preview", "Save mapping"):
        user.press(button)
    assert [message in note for note in user.notes] == [True] * 3
    assert len(viewer.layers) == layers


@pytest.mark.parametrize(
    ("controls", "options"),
    [
        ({"ignore_zeros": True}, {"nodata": 0}),
        ({"nodata": "7", "max_gain": "1.5"}, {"nodata": 7, "max_gain": 1.5}),
        ({"luminance_only": True, "cross_channel": True}, {"cross_channel": True}),
        ({"cross_channel": True, "luminance_only": True, "strength": 0.4},
         {"luminance_only": True, "strength": 0.4}),
    ],
    ids=["zeros", "gain", "cross channel", "luminance"],
)  # fmt: skip
def test_options_reach_the_library_and_the_copied_code(user, controls, options):
    image = np.pad(DARK, [(0, 30), (0, 0), (0, 0)])
    user.add_pair(image, BRIGHT)
    user.set(**controls)
    expected = match_exposure_wha(image, BRIGHT, channel_axis=-1, **options)
    assert not np.array_equal(expected, match_exposure_wha(image, BRIGHT, channel_axis=-1))
    assert_array_equal(user.match().data, expected, strict=True)
    code, variables = user.run_copied()
    assert code.startswith("from exposure_wha import match_exposure_wha")
    assert_array_equal(variables["result"], expected, strict=True)


def test_text_that_is_no_number_is_named(user):
    user.add_pair(GREY, LIGHT)
    user.set(max_gain="2,5")
    user.press("Match")
    assert [note[:18] for note in user.notes] == ["max gain is '2,5'."]
