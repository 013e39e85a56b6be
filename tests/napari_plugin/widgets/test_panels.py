import subprocess
import sys
import threading
import warnings

import dask.array as da
import numpy as np
import pytest
from napari.utils import progress
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QLayout, QScrollArea, QToolButton

from exposure_wha import estimate_mapping
from tests.napari_plugin.images import DARK, GREY, LIGHT, STACK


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


def test_both_menus_offer_all_widgets(viewer):
    def texts(menu):
        menu.aboutToShow.emit()
        return [
            text for a in menu.actions() for text in (texts(a.menu()) if a.menu() else [a.text()])
        ]

    for menu in (viewer.window.plugins_menu, viewer.window.layers_menu):
        assert {"Match exposure", "Match stack", "Equalise tiles"} <= {
            text.split(" (")[0] for text in texts(menu)
        }


@pytest.mark.parametrize("fixture", ["user", "stack_user", "tile_user"])
def test_a_panel_fits_a_laptop_and_has_tooltips(request, viewer, qtbot, fixture):
    user = request.getfixturevalue(fixture)
    for _ in range(2):
        viewer.add_image(np.stack([DARK] * 6), name="a very long name " * 9)
    panel = user.widget.native
    assert all(control.tooltip for control in user.widget)
    assert not user.shows("nodata")
    # What 768 pixels leave beside the title bar, the menus, the status bar and a task bar.
    inside = panel.findChild(QScrollArea).widget()
    qtbot.wait(20)
    assert 300 < QLayout.closestAcceptableSize(inside, QSize(310, 1)).height() <= 610
    fold = panel.findChild(QToolButton)
    user.set(ignore_zeros=True)
    assert fold.text().endswith("More options: nodata")
    fold.click()
    assert user.shows("nodata")
    assert panel.minimumSizeHint().height() < 200
    assert panel.minimumSizeHint().width() <= 350


def test_choices_follow_the_layers_through_renaming_and_reordering(user, stack_user, viewer):
    a, b, c = (viewer.add_image(STACK // n, name=name) for n, name in enumerate("abc", 1))
    first, second = (viewer.add_labels(np.ones((64, 80), "u1"), name=name) for name in "de")
    chosen = {"image": b, "reference": a, "estimate_from": first, "reference_region": second}
    stack_user.choose(match_to="another layer")
    for driver in (user, stack_user):
        driver.choose(**{name: layer.name for name, layer in chosen.items()})
    b.name, a.name, c.name, first.name, second.name = "x", "b", "a", "whole image", "d"
    viewer.layers.reverse()
    viewer.add_image(STACK, name="new")
    for driver in (user, stack_user):
        for name, layer in chosen.items():
            assert driver.widget[name].value is layer
            assert driver.widget[name].current_choice == layer.name
    viewer.layers.clear()
    assert not user.widget.image.choices


def test_choosing_the_reference_as_the_image_finds_another_reference(user):
    user.add_pair(GREY, LIGHT)
    user.choose(image="good")
    assert user.widget.reference.value.name == "bad"


def test_a_warning_is_shown_each_time_with_its_layer(user, viewer, monkeypatch):
    def warning(*arguments, **options):
        warnings.warn("the gain is high", stacklevel=1)
        return estimate_mapping(*arguments, **options)

    monkeypatch.setattr("exposure_wha_napari._work.exposure.estimate_mapping", warning)
    hook = warnings.showwarning
    bad = user.add_pair(GREY, LIGHT)
    user.press("Match")
    user.press("Match")
    assert user.notes == ["The gain is high"] * 2
    assert "The gain is high" in user.note
    user.select(bad, viewer.add_image(GREY // 2, name="worse"))
    user.choose(image="selected layers")
    user.press("Match")
    assert user.notes[2:] == ["'bad': the gain is high\n'worse': the gain is high"]
    assert warnings.showwarning is hook


@pytest.mark.parametrize("interruption", ["cancel", "remove", "close"])
def test_work_is_off_the_gui_thread_and_can_be_interrupted(user, viewer, interruption):
    armed, entered, release, read = threading.Event(), threading.Event(), threading.Event(), []

    def slow(block):
        if armed.is_set():
            read.append(1)
            entered.set()
            assert release.wait(30)
        return block

    stack = da.from_array(np.stack([GREY] * 200), (1, -1, -1))
    layer = user.add_pair(stack.map_blocks(slow, meta=stack._meta, name="slow"), LIGHT, cache=False)
    armed.set()
    user.buttons["Match"].click()
    user.wait_until(entered.is_set)
    user.wait_until(lambda: [bar.desc for bar in progress._all_instances] == ["Counting pixels"])
    if interruption == "cancel":
        user.buttons["Cancel"].click()
    elif interruption == "remove":
        viewer.layers.remove(layer)
    else:
        user.close()
    release.set()
    user.settle()
    assert len(read) < 100
    assert "bad matched" not in viewer.layers
    assert (user.notes, len(progress._all_instances)) == ([], 0)


def test_a_closed_panel_lets_go_of_the_viewer(viewer):
    dock, widget = viewer.window.add_plugin_dock_widget("exposure-wha", "Match exposure")
    viewer.window.remove_dock_widget(dock)
    viewer.add_image(GREY)
    assert not widget.image.choices
