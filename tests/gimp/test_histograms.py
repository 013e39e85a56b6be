"""A saved histogram as the reference file."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping
from exposure_wha_gimp.estimate import read_saved_histogram
from tests.gimp.pictures import BRIGHT, DARK, matched

COUNTED = Histogram.from_image(BRIGHT, channel_axis=-1, cross_channel=True)


def test_it_gives_the_result_of_its_picture(gimp):
    deep = DARK.astype("u2") * 257
    gimp.put(dark=DARK, deep=deep)
    gimp.put_file("bright.png", BRIGHT)
    COUNTED.save(gimp.home / "counts.json")
    gimp.run("""
        counts = file("counts.json")
        assert told(target := layer("dark"), reference_file=counts, cross_channel=True) == ""
        dump(target, "joint")
        select((target := layer("dark")).get_image(), 0, 0, 80, 500)
        told(target, reference_file=counts, estimate_from="selection", luminance_only=True)
        dump(target, "part")
        for name in "counts.json", "bright.png":
            told(target := layer("deep"), reference_file=file(name))
            dump(target, "from " + name)
        """)
    assert_array_equal(gimp.get("joint"), matched(DARK, BRIGHT, cross_channel=True))
    assert_array_equal(gimp.get("part")[:, :80], matched(DARK[:, :80], BRIGHT, luminance_only=True))
    assert_array_equal(gimp.get("from counts.json"), gimp.get("from bright.png"))


def test_what_a_histogram_cannot_do_changes_nothing(gimp):
    gimp.put(dark=DARK)
    COUNTED.save(gimp.home / "counts.json")
    estimate_mapping(DARK, BRIGHT, channel_axis=-1).save(gimp.home / "look.json")
    report = gimp.run("""
        target, counts = layer("dark"), file("counts.json")
        report["'Same scene' needs"] = match(target, reference_file=counts, same_scene=True)
        report["An overlap"] = match(target, reference_file=counts, estimate_from="overlap")
        report["a patch needs"] = match(target, reference_file=counts, estimate_from="patch")
        report["holds a mapping"] = match(target, reference_file=file("look.json"))
        dump(target, "result")
        """)
    assert [(words, said) for words, said in report.items() if words not in (said or "")] == []
    assert_array_equal(gimp.get("result"), DARK)


def test_other_channels_are_refused(tmp_path):
    Histogram.from_image(np.uint8([1])).save(tmp_path / "counts.json")
    side = {"name": "'counts.json'", "histogram": str(tmp_path / "counts.json"), "stamp": ""}
    with pytest.raises(ValueError, match=r"of 1 channel\(s\), but the layer is RGB"):
        read_saved_histogram(side, np.dtype("u1"), n_channels=3)
