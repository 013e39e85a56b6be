import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.stats import truncnorm
from skimage import data
from skimage.exposure import match_histograms

from benchmarks import accuracy, grid, grid_figures, harm, measures, readings, rules, steps
from benchmarks.pairs import cut, find_pairs, find_series, pairs_in
from benchmarks.speed_data import KINDS, pair_of
from exposure_wha.simulate import exposure_pair, photograph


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


def test_a_series_is_ordered_by_brightness_and_scored_by_steps_apart(tmp_path):
    (tmp_path / "cat").mkdir()
    for name, stops in {"a": 1, "b": -2, "c": 0}.items():
        shot = photograph(data.chelsea()[::3, ::3], stops)
        Image.fromarray(shot).save(tmp_path / "cat" / f"{name}.png")
    series = find_series(tmp_path)
    assert [p.dark.stem + p.bright.stem for n in (1, 2) for p in pairs_in(series, n)] == [
        "bc",
        "ca",
        "ba",
    ]
    scores = steps.by_steps(series, ["WHA", "match_histograms"])
    assert scores["WHA"].shape == (2, 2)
    steps.plot(scores).savefig(tmp_path / "steps.png")
    with pytest.raises(SystemExit, match="no folder"):
        find_series(tmp_path / "cat")


@pytest.mark.parametrize(
    ("method", "least"), [("HHM", 30), ("PCRF", 36), ("TG", 36), ("3MS", 36), ("GPS", 28)]
)
def test_our_readings_recover_a_plain_change_of_exposure(method, least):
    dark, bright = (
        photograph(data.chelsea()[::2, ::2], stops, seed=stops + 2) for stops in (-2, 0)
    )
    result = accuracy.METHODS[method](dark, bright).apply(dark)
    assert measures.MEASURES["PSNR"](bright, result) > least


def test_a_truncated_gaussian_is_found_from_its_moments():
    centres, width = np.array([12.0, 128, 240]), 20
    mean, variance = truncnorm.stats(
        (-0.5 - centres) / width, (255.5 - centres) / width, centres, width
    )
    assert readings.truncated_centres(mean, variance) == pytest.approx(centres, abs=0.5)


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


def test_the_moved_protocol_moves_only_the_lower_right_of_the_target():
    places = np.moveaxis(np.indices((50, 120)), 0, -1)
    case = cut("moved", places + 1, places)
    steps = places - case.seen_target
    assert (steps[10:, 60:] == (2, 4)).all()
    assert not steps[:10].any()
    assert not steps[:, :60].any()
    assert_array_equal(case.target, np.moveaxis(np.indices((50, 120)), 0, -1))
    assert_array_equal(case.seen_source, places + 1)


def test_reversed_gradients_count_only_visible_slopes_that_oppose():
    ramp = np.broadcast_to(np.arange(200, dtype="u1")[:, np.newaxis], (20, 200, 3))
    assert harm.reversed_gradients(ramp + 50, ramp) == 0
    assert harm.reversed_gradients(255 - ramp, ramp) == 1
    assert harm.reversed_gradients(255 - ramp // 4, ramp) == 0
    solarised = np.where(ramp > 150, 150 - (ramp - 150), ramp)
    assert harm.reversed_gradients(solarised, ramp) == pytest.approx(0.25, abs=0.01)


def test_garish_is_over_one_and_a_half_times_the_targets_colour():
    target = np.uint8([[[100, 120, 110], [9, 9, 9]]])
    assert not harm.is_garish(np.uint8([[[0, 10, 5], [250, 240, 230]]]), target)
    assert harm.is_garish(np.uint8([[[0, 11, 5], [250, 240, 230]]]), target)


def test_invented_colour_is_a_new_hue_and_not_a_new_exposure():
    views = [np.full((9, 9, 3), 120, "u1"), np.full((9, 9, 3), (90, 130, 200), "u1")]
    pixels = np.uint8([(150, 150, 150), (90, 130, 200), (90, 130, 200), (90, 200, 200)])
    assert harm.invented_colour(pixels, views) == 0.25


def test_the_real_pairs_score_as_documented(shared_data):
    scores = accuracy.evaluate(
        find_pairs(shared_data / "exposure-pairs"), "shifted", *accuracy.QUICK
    )
    assert scores["WHA"]["PSNR"].mean() == pytest.approx(24.04, abs=0.02)
    assert scores["match_histograms"]["PSNR"].mean() == pytest.approx(19.78, abs=0.02)


def test_the_speed_grid_times_the_kinds_that_it_names(monkeypatch):
    photos = list(exposure_pair())
    for kind in KINDS:
        image, _ = pair_of(photos, kind, 64, grey=True)
        assert image.dtype == kind.split(",")[0]
        is_all_distinct = np.unique(image).size > 0.99 * image.size
        assert is_all_distinct == (kind in ("float32", "float64"))

    monkeypatch.setattr(grid, "side_by_side", lambda calls, _: [1, calls[1]().size])
    ratios = grid.measure_grid(photos, sides=[8, 16])
    assert_array_equal(ratios[:, 0], [[64, 192], [256, 768]])
    figure = grid_figures.plot_grid(ratios, [8, 16], list(KINDS))
    assert figure.axes[1].texts[0].get_text() == "192"
