"""The GIMP filter on 24 megapixels, beside only moving those pixels, and its dialog's delays."""

import argparse
import statistics
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.pairs import find_pairs, read_rgb
from benchmarks.tables import header, row
from tests.gimp import real_gimp
from tests.gimp.window import DIALOG, MAIN, MENU, open_window
from tests.screen import wait_for

WIDTH = 6000
HEIGHT = 4000
# Runs inside GIMP, among the helpers of tests/gimp/inside.py.
FILTER_SCRIPT = """
def read_whole(drawable):
    buffer = drawable.get_buffer()
    return buffer.get(buffer.get_extent(), 1, None, Gegl.AbyssPolicy.NONE)

def read_both_and_write_one(target, reference):
    pixels = read_whole(target)
    reference_pixels = read_whole(reference)
    shadow = target.get_shadow_buffer()
    shadow.set(shadow.get_extent(), "R'G'B' u8", pixels)
    shadow.flush()
    target.merge_shadow(True)
    target.update(0, 0, target.get_width(), target.get_height())

def the_filter(target, reference):
    assert match(target, reference=reference) is None

target = layer("dark")
reference = layer("bright")
for job in [read_both_and_write_one, the_filter] * 7:
    start = time.perf_counter()
    job(target, reference)
    report.setdefault(job.__name__, []).append(time.perf_counter() - start)
"""

# Parts of the dialog, in pixels from its top left corner.
PREVIEW_LEFT = 20
PREVIEW_TOP = 20
PREVIEW_RIGHT = 440
PREVIEW_BOTTOM = 290
CHART_ROWS = slice(315, 430)
CHART_COLUMNS = slice(15, 135)
# The mean difference, in 8-bit levels, at which the preview has changed. With less, a redrawn
# detail would count, and with more a mild change of a setting would not.
LEAST_PREVIEW_CHANGE = 3
GAMMA = np.float32(2.2)


def time_filter(gimp, dark, bright):
    """Print the median time of the filter, and of moving the same pixels with no filter."""
    gimp.put(dark=dark, bright=bright)
    times_by_job = gimp.run(FILTER_SCRIPT)
    medians = {job: statistics.median(times) for job, times in times_by_job.items()}
    fastest = min(medians.values())
    header(f"uint8 RGB, {WIDTH} x {HEIGHT}", "seconds", "ratio")
    for job, seconds in medians.items():
        row(job.replace("_", " "), f"{seconds:.2f}", f"{seconds / fastest:.2f}x")


def as_linear_light(image, seed):
    """Return linear floats, with noise within each step so that nearly all are distinct."""
    noise = np.random.default_rng(seed).random(image.shape, np.float32)
    return ((image + noise) / 256) ** GAMMA


def chart_is_drawn(window):
    """Tell whether the dialog's chart holds any colour, which only a curve has."""
    chart = window.grab(DIALOG)[CHART_ROWS, CHART_COLUMNS]
    return np.ptp(chart, axis=-1).any()


def preview_delay(window, preview_box, keys):
    """Return the seconds from pressing keys to a change of the preview on the screen."""

    def grab_preview():
        return np.asarray(window.screenshot(preview_box), np.int16)

    before = grab_preview()
    start = time.perf_counter()
    window.xdotool("key", *keys)
    wait_for(lambda: abs(grab_preview() - before).mean() > LEAST_PREVIEW_CHANGE)
    return time.perf_counter() - start


def slowest_slider_delay(window, preview_box, shortcut, values):
    """Type each of the values into a slider, and return the longest delay of the preview."""
    delays = []
    for value in values:
        typed = ["period" if character == "." else character for character in value]
        keys = [shortcut, "ctrl+a", *typed, "Tab"]
        delays.append(preview_delay(window, preview_box, keys))
    return max(delays)


def dialog_delays(window):
    """Open the dialog, and return the seconds that each of several actions takes to show."""
    *keys_to_submenu, key_of_filter = MENU
    window.press(MAIN, *keys_to_submenu)
    start = time.perf_counter()
    window.xdotool("key", key_of_filter)
    left, top, _, _ = window.box(DIALOG)
    wait_for(lambda: chart_is_drawn(window))
    delays = {"from the menu to the first preview": time.perf_counter() - start}

    box = (left + PREVIEW_LEFT, top + PREVIEW_TOP, left + PREVIEW_RIGHT, top + PREVIEW_BOTTOM)
    window.press(DIALOG)
    time.sleep(3)  # Coming back to the dialog reads the image again.
    strength_delay = slowest_slider_delay(window, box, "alt+g", ["0.2", "1"] * 3)
    delays["a change of strength, the slowest of 6"] = strength_delay
    max_gain_delay = slowest_slider_delay(window, box, "alt+x", ["1", "0"] * 3)
    delays["a change of max gain, the slowest of 6"] = max_gain_delay

    window.xdotool("key", "alt+m")
    time.sleep(0.2)  # For the estimate to begin.
    switch_delay = preview_delay(window, box, ["alt+p"])
    delays["turning the preview off while 'Same scene' is estimated"] = switch_delay
    return delays


def time_dialog(gimp, dark, bright):
    """Print the dialog's delays on linear float copies of the pair."""
    gimp.put(dark=as_linear_light(dark, seed=0), bright=as_linear_light(bright, seed=1))
    with open_window(gimp) as window:
        window.show("""
            for name in "bright", "dark":
                Gimp.Display.new(layer(name, encoding="LINEAR").get_image())
            """)
        time.sleep(10)  # For GIMP to draw its own view.
        delays = dialog_delays(window)
    header(f"the dialog, linear float32 RGB, {WIDTH} x {HEIGHT}", "seconds")
    for name, seconds in delays.items():
        row(name, f"{seconds:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs; the first is used")
    pairs = find_pairs(parser.parse_args().pairs)
    pair = pairs[0]
    gimp = real_gimp.find()
    if not gimp:
        raise SystemExit(real_gimp.ABSENT)
    try:
        dark = cv2.resize(read_rgb(pair.dark), (WIDTH, HEIGHT))
        bright = cv2.resize(read_rgb(pair.bright), (WIDTH, HEIGHT))
        time_filter(gimp, dark, bright)
        time_dialog(gimp, dark, bright)
    finally:
        gimp.close()


if __name__ == "__main__":
    main()
