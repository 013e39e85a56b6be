import subprocess
import sys
import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from napari.utils import progress
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QFileDialog
from skimage import data

from exposure_wha import estimate_mapping, load_mapping, match_exposure_wha
from exposure_wha.scene import match_exposure_aligned
from exposure_wha.simulate import exposure_pair

DARK, BRIGHT = exposure_pair(data.coffee()[::3, ::3])
GREY, LIGHT = DARK[..., 1].copy(), BRIGHT[..., 1].copy()


def add_pair(user, image, reference, **options):
    user.viewer.add_image(reference, name="good")
    layer = user.viewer.add_image(image, name="bad", **options)
    user.choose(image="bad", reference="good")
    return layer


def test_the_manifest_validates():
    command = [
        sys.executable,
        "-c",
        "from npe2.cli import main; main()",
        "validate",
        "exposure-wha",
        "--imports",
    ]
    assert "valid!" in subprocess.check_output(command, encoding="utf-8")


def test_both_menus_offer_both_widgets(viewer):
    def texts(menu):
        menu.aboutToShow.emit()
        return [
            text for a in menu.actions() for text in (texts(a.menu()) if a.menu() else [a.text()])
        ]

    for menu in (viewer.window.plugins_menu, viewer.window.layers_menu):
        assert {"Match exposure", "Match stack"} <= {text.split(" (")[0] for text in texts(menu)}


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


def test_fits_a_narrow_dock_with_tooltips_and_follows_the_viewer(user, stack_user, viewer):
    layer = viewer.add_image(np.stack([GREY] * 3), name="a very long name " * 9)
    for driver in (user, stack_user):
        assert driver.widget.native.minimumSizeHint().width() <= 350
        assert all(control.tooltip for control in driver.widget)
        assert all(button.toolTip() for text, button in driver.buttons.items() if text)
    layer.name = "renamed"
    assert user.widget.image.current_choice == "renamed"
    viewer.layers.clear()
    assert not user.widget.image.choices


def test_the_result_keeps_geometry_looks_like_the_reference_and_updates(user, viewer):
    look = {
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
        units=look["units"],
    )
    source = viewer.add_image(
        GREY.copy(),
        name="bad",
        colormap="green",
        affine=[[1, 0.1, 3], [0, 1, 0], [0, 0, 1]],
        **look,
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

    result.name = "mine"
    user.widget.strength.value = 0
    assert user.match() == result
    assert len(viewer.layers) == 3
    assert_array_equal(result.data, GREY)
    assert_array_equal(source.data, GREY)


def test_a_result_used_as_the_reference_is_not_overwritten(user, viewer):
    add_pair(user, GREY, LIGHT)
    first = user.match()
    before = first.data.copy()
    user.choose(reference=first.name)
    user.widget.strength.value = 0.3
    assert user.match() != first
    assert_array_equal(first.data, before)


@pytest.mark.parametrize(("reference", "opaque"), [(BRIGHT, 255), (BRIGHT / 255, 1)])
def test_rgba_keeps_alpha_and_integers_do_not_become_float64(user, reference, opaque):
    shown = np.arange(GREY.size).reshape(GREY.shape) > 9000
    add_pair(user, np.dstack([DARK, shown * np.uint8(255)]), reference)
    user.press("luminance only")
    result = user.match()
    dtype = "u1" if opaque == 255 else "f4"
    expected = match_exposure_wha(
        DARK, reference, channel_axis=-1, mask=shown, luminance_only=True, dtype=dtype
    )
    assert_array_equal(
        result.data, np.dstack([expected, shown * opaque]).astype(dtype), strict=True
    )


def test_a_volume_with_a_named_channel_axis_and_a_flatter_reference(user):
    image, reference = np.stack([np.moveaxis(DARK, 2, 0)] * 2), np.moveaxis(BRIGHT, 2, 0)
    add_pair(user, image, reference)
    user.choose(channel_axis="1 (size 3)")
    assert_array_equal(
        user.match().data, match_exposure_wha(image, reference[None], channel_axis=1)
    )


@pytest.mark.parametrize(
    "wrap", [lambda x: da.from_array(x, 50), zarr.array, lambda x: xr.DataArray(x).chunk()]
)
@pytest.mark.parametrize("multiscale", [False, True])
def test_lazy_and_multiscale_layers_give_lazy_results(user, wrap, multiscale):
    add_pair(user, [wrap(DARK), wrap(DARK[::2, ::2])] if multiscale else wrap(DARK), wrap(BRIGHT))
    result, expected = user.match(), match_exposure_wha(DARK, BRIGHT, channel_axis=-1)
    assert result.multiscale == multiscale
    for step, level in enumerate(result.data if multiscale else [result.data], 1):
        assert isinstance(level, da.Array)
        assert_array_equal(level, expected[::step, ::step])


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 37)])
def test_labels_and_shapes_count_in_world_coordinates(user, viewer, wrap):
    add_pair(user, wrap(np.stack([GREY, GREY // 2])), LIGHT, scale=(1, 2, 2), translate=(0, 100, 0))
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
    add_pair(user, stack, LIGHT)
    box = [[1, 20, 30], [1, 20, 130], [1, 80, 130], [1, 80, 30]]
    viewer.add_shapes([box], shape_type="ellipse", name="oval")
    user.choose(estimate_from="oval")
    y, x = np.indices(GREY.shape)
    mapping = estimate_mapping(GREY[np.hypot((y - 50) / 30, (x - 80) / 50) < 1], LIGHT.ravel())
    assert np.abs(user.match().data - mapping.apply(stack)).mean() < 0.5


def test_tiles_are_estimated_on_their_overlap(user):
    add_pair(user, DARK[20:, 120:], BRIGHT[:100, :160], translate=(20, 120))
    user.choose(estimate_from="overlap")
    mapping = estimate_mapping(DARK[20:100, 120:160], BRIGHT[20:100, 120:160], channel_axis=-1)
    assert_array_equal(user.match().data, mapping.apply(DARK[20:, 120:], channel_axis=-1))


def test_same_scene(user, viewer):
    add_pair(user, BRIGHT, DARK[5:])
    user.press("same scene")
    assert_array_equal(user.match().data, match_exposure_aligned(BRIGHT, DARK[5:], channel_axis=-1))
    viewer.layers["good"].data = data.chelsea()
    user.press("Match")
    assert [note[:17] for note in user.notes] == ["Plain WHA is used"]


def test_the_preview_follows_controls_slices_and_edits(user, viewer, qtbot):
    stack = np.stack([GREY, GREY // 2, GREY // 3])
    add_pair(user, stack, LIGHT)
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
    qtbot.waitUntil(lambda: shows(2, LIGHT // 2, 0.5))
    assert len(user.widget.image.choices) == 2
    user.match()
    assert [layer.name for layer in viewer.layers] == ["good", "bad", "bad matched"]


def test_a_large_slow_preview_is_coarser_but_whole(user, viewer):
    image = np.tile(DARK, (11, 9, 1))[:1473, :1799]
    add_pair(user, [image, image[::2, ::2]], BRIGHT)
    user.press("luminance only")
    user.press("preview")
    shown = np.asarray(viewer.layers[-1].data[0])
    assert shown.shape == image.shape
    assert_array_equal(shown[::2, ::2], user.match().data[0][::2, ::2])


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_plot_is_readable(user, viewer, qtbot, theme):
    from matplotlib.colors import to_rgb

    add_pair(user, DARK, BRIGHT)
    user.match()
    figure = user.widget._figure
    qtbot.waitUntil(lambda: len(figure.axes) == 2)
    viewer.theme = theme
    texts = figure.axes[1].get_legend().get_texts()
    assert [text.get_text() for text in texts] == ["image", "reference", "result"]
    assert len(figure.axes[0].lines) == 3
    assert abs(np.mean(to_rgb(texts[0].get_color())) - np.mean(figure.get_facecolor()[:3])) > 0.5


def test_save_and_apply_a_mapping(user, viewer, tmp_path, monkeypatch):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "m.json"), ""))
    add_pair(user, DARK, BRIGHT)
    user.press("Save mapping")
    mapping = load_mapping(tmp_path / "m.json")
    assert mapping == estimate_mapping(DARK, BRIGHT, channel_axis=-1)
    viewer.add_image(DARK // 2, name="next")
    user.choose(image="next")
    user.press("Apply saved")
    assert_array_equal(viewer.layers[-1].data, mapping.apply(DARK // 2, channel_axis=-1))
    (tmp_path / "m.json").write_text("{")
    user.press("Apply saved")
    assert "damaged" in user.notes[-1]


@pytest.mark.parametrize("button", ["Match", "preview", "Save mapping"])
@pytest.mark.parametrize(
    ("reference", "region", "message"),
    [(None, "whole image", "as the reference"), (LIGHT, "whole image", "is RGB but 'good' is grey"),
     (BRIGHT, "empty", "covers no pixel"), (BRIGHT, "overlap", "do not overlap")],
    ids=["no reference", "grey", "empty region", "no overlap"],
)  # fmt: skip
def test_a_mistake_gives_one_plain_notification(user, viewer, button, reference, region, message):
    viewer.add_image(DARK, name="bad", translate=(0, 900))
    if reference is not None:
        viewer.add_image(reference, name="good")
    viewer.add_shapes(name="empty")
    user.choose(image="bad", estimate_from=region)
    layers = len(viewer.layers)
    user.press(button)
    assert [message in note for note in user.notes] == [True]
    assert len(viewer.layers) == layers


@pytest.mark.parametrize("interruption", ["cancel", "remove", "close"])
def test_work_is_off_the_gui_thread_and_can_be_interrupted(user, viewer, qtbot, interruption):
    armed, entered, release, read = threading.Event(), threading.Event(), threading.Event(), []

    def slow(block):
        if armed.is_set():
            read.append(1)
            entered.set()
            assert release.wait(30)
        return block

    stack = da.from_array(np.stack([GREY] * 200), (1, -1, -1))
    layer = add_pair(
        user, stack.map_blocks(slow, meta=stack._meta, name="slow"), LIGHT, cache=False
    )
    armed.set()
    user.buttons["Match"].click()
    qtbot.waitUntil(entered.is_set)
    assert [bar.desc for bar in progress._all_instances] == ["Counting pixels"]
    if interruption == "cancel":
        user.buttons["Cancel"].click()
    elif interruption == "remove":
        viewer.layers.remove(layer)
    else:
        viewer.window.remove_dock_widget(user.dock)
    release.set()
    user.settle()
    assert len(read) < 100
    assert "bad matched" not in viewer.layers
    assert (user.notes, len(progress._all_instances)) == ([], 0)
