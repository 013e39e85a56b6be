"""The GIMP filter on 24 megapixels, beside only moving those pixels through GEGL."""

import argparse
import statistics
from pathlib import Path

import cv2

from benchmarks.pairs import find_pairs, read_rgb
from benchmarks.tables import header, row
from tests.gimp import real_gimp

SCRIPT = """
import time

def read_both_and_write_one(target, reference):
    pixels, _ = (
        x.get_buffer().get(x.get_buffer().get_extent(), 1, None, Gegl.AbyssPolicy.NONE)
        for x in (target, reference)
    )
    shadow = target.get_shadow_buffer()
    shadow.set(shadow.get_extent(), "R'G'B' u8", pixels)
    shadow.flush()
    target.merge_shadow(True)
    target.update(0, 0, target.get_width(), target.get_height())

def the_filter(target, reference):
    assert match(target, reference=reference) is None

target, reference = layer("dark"), layer("bright")
for job in [read_both_and_write_one, the_filter] * 7:
    start = time.perf_counter()
    job(target, reference)
    report.setdefault(job.__name__, []).append(time.perf_counter() - start)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs; the first is used")
    pair = find_pairs(parser.parse_args().pairs)[0]
    if not (gimp := real_gimp.find()):
        raise SystemExit(real_gimp.ABSENT)
    try:
        dark, bright = (cv2.resize(read_rgb(path), (6000, 4000)) for path in pair[1:])
        gimp.put(dark=dark, bright=bright)
        medians = {name: statistics.median(times) for name, times in gimp.run(SCRIPT).items()}
    finally:
        gimp.close()
    header("uint8 RGB, 6000 x 4000", "seconds", "ratio")
    for name, seconds in medians.items():
        row(name.replace("_", " "), f"{seconds:.2f}", f"{seconds / min(medians.values()):.2f}x")


if __name__ == "__main__":
    main()
