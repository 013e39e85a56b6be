"""The filter from GIMP's menu, driven by keys."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, load_mapping
from tests.gimp.pictures import BRIGHT, DARK, matched
from tests.gimp.window import DIALOG, MAIN, MENU, open_window
from tests.screen import wait_for


@pytest.fixture(scope="module")
def running(gimp):
    with open_window(gimp) as window:
        yield window


@pytest.fixture
def window(gimp, running, tmp_path):
    """A window with a reference, then the layer `target`, and no settings remembered."""
    gimp.put(dark=DARK, bright=BRIGHT)
    for settings in gimp.home.glob(".config/GIMP/*/plug-in-settings"):
        shutil.rmtree(settings)
    running.show("""
        displays = [Gimp.Display.new((reference := layer("bright")).get_image())]
        displays.append(Gimp.Display.new(image := (target := layer("dark")).get_image()))
        image.clean_all()
        """)
    yield running
    running.screenshot().save(tmp_path / "at the end.png")  # For when a test fails.
    if running.find(DIALOG):
        running.press(DIALOG, "Escape")
    running.run("for display in displays: display.delete()")
    assert "Traceback" not in running.log()


def preview_is_bright(window):
    return window.grab(DIALOG)[30:120, 150:310].mean() > (DARK.mean() + BRIGHT.mean()) / 2


def is_working(window):
    return np.ptp(window.grab(DIALOG)[152:176, 360:450]) > 20


def note_of(window):
    return window.grab(DIALOG)[284:330, :450]


def open_dialog(window):
    window.press(MAIN, *MENU)
    wait_for(lambda: preview_is_bright(window))


def holds(gimp, window, layer, expected):
    window.run(f"dump({layer}, 'now')")
    return np.array_equal(gimp.get("now"), expected)


def is_idle(window):
    """Return whether the status bar is without a progress bar and its Cancel button."""
    return np.ptp(window.grab(MAIN)[-28:-8, 800:1120]) < 20


def test_preview_cancel_undo_and_repeat(gimp, window):
    gimp.put(dim=DARK // 2)
    window.run("""
        second = layer("dim", image)
        image.set_selected_layers([target, second])
        image.clean_all()
        """)
    before = {"target": DARK, "second": DARK // 2}
    after = {name: matched(x, BRIGHT, luminance_only=True) for name, x in before.items()}

    def layers_are(expected):
        return all(holds(gimp, window, *pair) for pair in expected.items())

    open_dialog(window)
    window.press(DIALOG, "alt+p")
    wait_for(lambda: not preview_is_bright(window))
    window.press(DIALOG, "Escape")
    wait_for(lambda: not window.find(DIALOG))
    assert layers_are(before)
    assert window.run("report['dirty'] = image.is_dirty()") == {"dirty": False}

    open_dialog(window)
    window.press(DIALOG, "alt+m", "alt+u", "alt+o")  # The second choice turns the first off.
    wait_for(lambda: layers_are(after) and is_idle(window))
    window.press(MAIN, "ctrl+z")
    wait_for(lambda: layers_are(before))
    window.press(MAIN, "ctrl+f")
    wait_for(lambda: layers_are(after) and is_idle(window))


def test_edits_made_while_the_dialog_is_open_count(gimp, window):
    open_dialog(window)
    window.press(MAIN)
    window.run("""
        paint(target, 200, 20, 20, 30, 30)
        paint(reference, 0, 0, 0, 50, 50)
        image.crop(150, 100, 10, 5)
        select(image, 0, 0, 35, 100)
        """)
    window.press(DIALOG)
    wait_for(lambda: not preview_is_bright(window))
    window.run("select(image, 0, 0, 80, 100)")
    window.press(DIALOG, "alt+o")
    painted, reference = DARK.copy(), BRIGHT.copy()
    painted[20:50, 20:50], reference[:50, :50] = 200, 0
    expected = painted[5:105, 10:160]
    expected[:, :80] = matched(expected, reference)[:, :80]
    wait_for(lambda: holds(gimp, window, "target", expected) and is_idle(window))


def test_a_stroke_painted_while_the_filter_runs_is_kept(gimp, window):
    open_dialog(window)
    # The worker that OK starts holds its first answer back until the stroke is made.
    (gimp.home / "slow").write_text(
        f'#!/bin/sh\n{gimp.python} "$@" | {{ dd bs=1 count=1; cd; touch answered\n'
        "until [ -e painted ]; do sleep 0.05; done; cat; }\n"
    )
    (gimp.home / "slow").chmod(0o755)
    (settings,) = gimp.home.glob(".config/GIMP/*/plug-ins/*/environment.json")
    usual = settings.read_text()
    settings.write_text(json.dumps({"python": str(gimp.inner / "slow"), "path": "/usr/bin:/bin"}))
    try:
        window.press(DIALOG, "alt+o")
        wait_for((gimp.home / "answered").exists)
    finally:
        settings.write_text(usual)
    wait_for(lambda: not is_idle(window))
    window.run("paint(target, 200, 20, 20, 30, 30); (HOME / 'painted').touch()")
    painted = DARK.copy()
    painted[20:50, 20:50] = 200
    wait_for(lambda: holds(gimp, window, "target", matched(painted, BRIGHT)) and is_idle(window))


def test_a_saved_preset_gives_the_same_result_as_an_effect(gimp, window):
    gimp.put_file("reference.png", BRIGHT)
    open_dialog(window)
    window.click(DIALOG, 700, 96)
    window.choose_file("^Choose the reference", gimp.inner / "reference.png")
    for key, title, name in ("alt+i", "^Save Mapping", "a.json"), ("alt+v", "^Save as", "a.curves"):
        wait_for(lambda: not is_working(window))
        window.press(DIALOG, key)
        window.choose_file(title, gimp.inner / name)
        wait_for((gimp.home / name).exists)
    assert load_mapping(gimp.home / "a.json") == estimate_mapping(DARK, BRIGHT, channel_axis=-1)
    wait_for(lambda: is_idle(window))  # Though a file was opened.
    window.press(DIALOG, "Escape")
    wait_for(lambda: not window.find(DIALOG))

    window.import_curves(gimp.inner / "a.curves")
    window.run("""
        Gimp.file_save(Gimp.RunMode.NONINTERACTIVE, image, file("effect.xcf"))
        dump_look(Gimp.file_load(Gimp.RunMode.NONINTERACTIVE, file("effect.xcf")), "look")
        """)
    assert_array_equal(gimp.get("look")[..., :3], matched(DARK, BRIGHT))
    assert holds(gimp, window, "target", DARK)


def test_a_histogram_is_a_reference_that_is_not_saved_over(gimp, window):
    path = gimp.home / "dim.json"
    Histogram.from_image(DARK // 2, channel_axis=-1).save(path)
    before = path.read_bytes()
    open_dialog(window)
    window.click(DIALOG, 700, 96)
    window.choose_file("^Choose the reference", gimp.inner / path.name)
    wait_for(lambda: not (preview_is_bright(window) or is_working(window)))
    without_note = note_of(window)
    window.press(DIALOG, "alt+i")
    window.choose_file("^Save Mapping", gimp.inner / path.name, replace=True)
    wait_for(lambda: not np.array_equal(note_of(window), without_note))
    wait_for(lambda: not is_working(window))
    window.press(DIALOG, "alt+o")
    wait_for(lambda: holds(gimp, window, "target", matched(DARK, DARK // 2)) and is_idle(window))
    assert path.read_bytes() == before
