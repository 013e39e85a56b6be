import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exposure_wha import (
    Histogram,
    estimate_mapping,
    load_histogram,
    load_mapping,
    match_exposure_wha,
    rescale_reference,
)
from tests.formats.strategies import json_values, outcome

PIXELS = np.uint8([[10, 20, 30], [10, 25, 35], [40, 50, 60], [90, 80, 70]])
HISTOGRAM = Histogram.from_image(PIXELS, channel_axis=-1, cross_channel=True)
MISSING = object()


@pytest.fixture
def path(tmp_path):
    HISTOGRAM.save(tmp_path / "counts.json")
    return tmp_path / "counts.json"


def edit(path, place, value):
    content = holder = json.loads(path.read_text())
    for key in place[:-1]:
        holder = holder[key]
    if value is MISSING:
        del holder[place[-1]]
    else:
        holder[place[-1]] = value
    path.write_text(json.dumps(content))


def places_in(item):
    if not isinstance(item, dict | list):
        return
    for key in item if isinstance(item, dict) else range(len(item)):
        yield (key,)
        yield from ((key, *place) for place in places_in(item[key]))


def test_the_format_comes_first(path):
    assert path.read_text().startswith('{"format": "exposure-wha-histogram", "version": 1,')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_opens_as_other_tools_save_it(path, encoding):
    content = json.loads(path.read_text(), parse_int=float)
    path.write_text(json.dumps(content, indent=2, sort_keys=True), encoding, newline="\r\n")
    assert load_histogram(path) == HISTOGRAM


def test_a_mapping_and_a_histogram_are_told_apart(path):
    with pytest.raises(ValueError, match=r"counts\.json holds a histogram, not a mapping"):
        load_mapping(path)
    estimate_mapping([1], [2]).save(path)
    with pytest.raises(ValueError, match=r"counts\.json holds a mapping, not a histogram"):
        load_histogram(path)


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"format": []}', pickle.dumps(print)])
def test_foreign_files_are_named(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"counts\.json is not an exposure-wha histogram"):
        load_histogram(path)


def test_a_newer_and_a_cut_off_file_are_named(path):
    edit(path, ["version"], 2)
    with pytest.raises(ValueError, match=r"version 2, newer.*upgrade"):
        load_histogram(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut off"):
        load_histogram(path)


def channel_entry(levels, dtype="float64"):
    return {"level_dtype": dtype, "exact": True, "levels": levels, "counts": [1] * len(levels)}


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["version"], 0, "'version'"),
        (["dtype"], "object", "'dtype'"),
        (["weight"], 0, "'weight'"),
        (["weight"], MISSING, "'weight'"),
        (["weight"], 3, "multiple of 'weight'"),
        (["channels", 2], MISSING, "needs 3 'channels'"),
        (["channels", 0, "levels"], [10, 10, 90], "do not ascend"),
        (["channels", 0, "levels"], [10, 40, 256], "fit uint8"),
        (["channels", 0, "levels"], [10, 40.5, 90], "fit uint8"),
        (["channels", 0], channel_entry([1, 2, 3, 255.5]), "fit uint8"),
        (["channels", 0, "level_dtype"], "int8", "'level_dtype'"),
        (["channels", 0, "pixels_per_count"], 0, "'pixels_per_count'"),
        (["channels", 0, "pixels_per_count"], "1", "'pixels_per_count'"),
        (["channels", 0, "exact"], MISSING, "'exact'"),
        (["channels", 0, "counts"], [2, 2], "3 'levels' but 2 'counts'"),
        (["channels", 0, "counts"], [4, 0, 0], "1 or more"),
        (["channels", 0, "counts"], [2**62] * 3, "add up to more"),
        (["channels", 0, "counts"], [2, 2, 2], "different numbers of pixels"),
        (["luminance"], MISSING, "'luminance'"),
        (["luminance", "levels", 0], float("nan"), "finite"),
        (["highest"], channel_entry([]), "'highest' is empty"),
        (["cross_channel", "bins", 0, "counts"], [1] * 41, "up to 40"),
        (["cross_channel", "cells"], [0, 41, 41, 3323], "do not ascend"),
        (["cross_channel", "cells", 0], -1, "outside 'bins'"),
        (["cross_channel", "cells", 3], 3324, "outside 'bins'"),
        (["cross_channel", "counts"], [4], "4 'cells' but 1 'counts'"),
        (["cross_channel", "counts", 0], 2, "more pixels"),
    ],
)
def test_the_damaged_field_is_named(path, place, value, message):
    edit(path, place, value)
    with pytest.raises(ValueError, match=f"counts.json is damaged: .*{message}"):
        load_histogram(path)


def test_any_edit_gives_a_sound_histogram_or_a_clear_error(path):
    was_loaded = set()

    @settings(max_examples=150)
    @given(st.data())
    def check(data):
        cross_channel = data.draw(st.booleans())
        Histogram.from_image(PIXELS, channel_axis=-1, cross_channel=cross_channel).save(path)
        place = data.draw(st.sampled_from([*places_in(json.loads(path.read_text()))]))
        notable = st.sampled_from([2**32, 2**56, "float32", "int64", MISSING])
        edit(path, place, data.draw(st.integers(0, 300) | notable | json_values))
        histogram = outcome(load_histogram, path)
        was_loaded.add(isinstance(histogram, Histogram))
        if isinstance(histogram, Histogram):
            assert_sound(histogram, has_joint_colours="cross_channel" in path.read_text())
        else:
            assert str(path) in histogram

    check()
    assert was_loaded == {False, True}


def assert_sound(histogram, has_joint_colours):
    image = PIXELS[::-1] // 2
    result = match_exposure_wha(image, histogram, channel_axis=-1, dtype=float)
    means = [
        np.average(x, weights=n) for x, n in zip(histogram.levels, histogram.counts, strict=True)
    ]
    assert result.mean(axis=0) == pytest.approx(means)
    methods = ["luminance_only", "cross_channel"] if has_joint_colours else ["luminance_only"]
    for method in methods:
        for sides in (image, histogram), (histogram, image):
            mapping = estimate_mapping(*sides, channel_axis=-1, **{method: True})
            assert np.isfinite(mapping.apply(image, channel_axis=-1, dtype=float)).all()


@pytest.mark.filterwarnings("ignore:one histogram is an average")
def test_counts_from_a_file_never_wrap_around(path):
    Histogram.from_image(np.uint8([7])).save(path)
    edit(path, ["channels", 0, "counts"], [2**57])
    with pytest.raises(ValueError, match="64 bits cannot hold"):
        rescale_reference(load_histogram(path), np.uint16)
    edit(path, ["weight"], 2**57)
    with pytest.raises(ValueError, match="64 bits cannot hold"):
        load_histogram(path) + Histogram.from_image(np.zeros(64, np.uint8))


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        Histogram.from_image([1]).save(path)
    assert [load_histogram(file) for file in path.parent.iterdir()] == [HISTOGRAM]
