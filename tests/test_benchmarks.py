import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data
from skimage.exposure import match_histograms

from benchmarks import accuracy, measures, rules
from benchmarks.pairs import find_pairs
from exposure_wha.simulate import exposure_pair


def test_reads_both_layouts_and_finds_the_dark_image(tmp_path):
    for name, level in [
        ("b/Arno_A.png", 200),
        ("b/Arno_B.TIF", 9),
        ("c/dark.png", 1),
        ("c/bright.jpg", 99),
        ("d/x_A.png", 1),
    ]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        Image.new("RGB", (4, 4), (level,) * 3).save(tmp_path / name)
    found = [(pair.name, pair.dark.name, pair.bright.name) for pair in find_pairs(tmp_path)]
    assert found == [("Arno", "Arno_B.TIF", "Arno_A.png"), ("c", "dark.png", "bright.jpg")]


def test_scikit_images_rule_is_match_histograms():
    dark, bright = exposure_pair()
    expected = match_histograms(bright, dark, channel_axis=-1)
    assert_array_equal(rules.scikit_image_mapping(bright, dark).apply(bright), expected)


def test_fsim_agrees_with_piq():
    # The expected values are those of piq 0.8.0.
    assert measures.fsim(data.astronaut(), np.roll(data.astronaut(), 2, 0)) == pytest.approx(
        0.886056, abs=1e-5
    )
    assert measures.fsim(data.chelsea(), data.chelsea() // 32 * 32) == pytest.approx(
        0.875958, abs=1e-5
    )


def test_icid_of_flat_greys_is_its_lightness_term():
    black, white = np.zeros((20, 20, 3), "u1"), np.full((20, 20, 3), 255, "u1")
    assert measures.icid_in_cielab(white, white) == pytest.approx(0, abs=1e-6)
    assert measures.icid_in_cielab(black, white) == pytest.approx(100 * (1 - 1 / 21), abs=1e-3)


def test_the_real_pairs_score_as_documented(shared_data):
    scores = accuracy.evaluate(
        find_pairs(shared_data / "exposure-pairs"), "shifted", *accuracy.QUICK
    )
    assert scores["WHA"][..., 0].mean() == pytest.approx(24.04, abs=0.02)
    assert scores["match_histograms"][..., 0].mean() == pytest.approx(19.78, abs=0.02)
