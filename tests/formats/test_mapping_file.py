import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping, load_mapping
from tests.formats.strategies import json_values, outcome

SAVED = Path(__file__).parents[1] / "released" / "saved" / "version-1.json"
TEXT = SAVED.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mapping.json"


def test_long_doubles_survive_the_file(path):
    image = 1 + np.finfo(np.longdouble).eps * np.arange(3, dtype=np.longdouble)
    estimate_mapping(image, [5, 6, 7]).save(path)
    assert load_mapping(path).apply(image).tolist() == [5, 6, 7]


def test_curves_are_read_only_arrays():
    mapping = load_mapping(SAVED)
    assert (mapping.levels[0].tolist(), mapping.values[0].tolist()) == ([10, 20], [105, 125])
    with pytest.raises(ValueError, match="read-only"):
        mapping.values[0][0] = 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_opens_as_editors_save_it(path, encoding):
    path.write_bytes(TEXT.replace("\n", "\r\n").replace("[10,", "[10.0,").encode(encoding))
    assert load_mapping(path).apply(np.uint8([0, 15, 255])).tolist() == [85, 115, 255]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not an exposure-wha mapping"),
        ("[1]", "not an exposure-wha mapping"),
        ('{"name": "package"}', "not an exposure-wha mapping"),
        (pickle.dumps(print).decode("latin-1"), "not an exposure-wha mapping"),
        (TEXT[:-30], "cut off"),
        ('{"a":' * 100_000, "damaged"),
        (TEXT.replace('"version": 1', '"version": 4'), "version 4.*upgrade"),
        (TEXT.replace('"version": 1', '"version": "1"'), "'version'"),
        (TEXT.replace("channels", "other"), "'kind'"),
        (TEXT.replace("uint8", "object"), "'image_dtype'"),
        (TEXT.replace("[10, 20]", "[20, 10]"), "do not ascend"),
        (TEXT.replace("[10, 20]", "[10, 256]"), "fit uint8"),
        (TEXT.replace("[10, 20]", "[10, 255.5]"), "fit uint8"),
        (TEXT.replace("[10, 20]", "[10]"), "1 'levels' but 2 'values'"),
        (TEXT.replace("105.0", "NaN"), "finite"),
        (TEXT.replace("125.0", "101.0"), "decrease"),
        (TEXT.replace("125.0", "900.0"), "leave 'reference_range'"),
    ],
    ids=range(17),
)
def test_bad_files_are_named(path, content, message):
    path.write_text(content, encoding="latin-1")
    with pytest.raises(ValueError, match=f"mapping.json.*{message}"):
        load_mapping(path)


def test_any_field_gives_a_working_mapping_or_a_clear_error(path):
    was_loaded = set()
    keys = st.sampled_from([*json.loads(TEXT), "levels", "values", "rounded", "level_dtype"])

    @settings(max_examples=400)
    @given(keys, json_values)
    @example("values", [105, 105])
    def check(key, value):
        record = json.loads(TEXT)
        (record if key in record else record["curves"][0])[key] = value
        path.write_text(json.dumps(record))
        mapping = outcome(load_mapping, path)
        was_loaded.add(not isinstance(mapping, str))
        if isinstance(mapping, str):
            assert str(path) in mapping
        else:
            assert (np.diff(mapping.apply(np.arange(256, dtype="u1"))) >= 0).all()

    check()
    assert was_loaded == {False, True}


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    path.write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        load_mapping(SAVED).save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.m\.json"):
        load_mapping(SAVED).save(tmp_path / "nowhere" / "m.json")


def test_each_mapping_gets_the_lowest_version_that_holds_it(path, rng):
    image, reference = rng.gamma(2, 30, (2, 500, 3)).clip(0, 255)
    bounded = {"max_gain": 1.5}
    luminance = {"luminance_only": True}
    cases = [("u1", bounded, 1), ("f4", bounded, 1), ("u1", luminance, 2)]
    for dtype, options, version in [*cases, ("u1", luminance | bounded, 3)]:
        sides = image.astype(dtype), reference.astype(dtype)
        mapping = estimate_mapping(*sides, channel_axis=1, **options)
        mapping.save(path)
        assert json.loads(path.read_text())["version"] == version
        assert load_mapping(path) == mapping
        beyond = np.linspace(-500, 900, 30).reshape(-1, 3)
        assert_array_equal(
            *(m.apply(beyond, channel_axis=1) for m in (mapping, load_mapping(path)))
        )


def test_any_slope_or_range_gives_a_working_mapping_or_a_clear_error(path):
    was_loaded = set()
    image = np.arange(240, dtype="u1").reshape(-1, 3)
    keys = ["tails", "below", "above", "first", "last", "gamut", "image_span", "reference_span"]

    @settings(max_examples=150)
    @given(st.sampled_from(keys), json_values | st.lists(st.floats(), min_size=2, max_size=2))
    def check(key, value):
        estimate_mapping(image, image // 2, channel_axis=1, luminance_only=True).save(path)
        record = json.loads(path.read_text())
        places = record, record["curves"][0], record["curves"][0]["tails"]
        next(place for place in places if key in place)[key] = value
        path.write_text(json.dumps(record))
        mapping = outcome(load_mapping, path)
        was_loaded.add(not isinstance(mapping, str))
        if isinstance(mapping, str):
            assert str(path) in mapping
        else:
            assert mapping.apply(image + 9, channel_axis=1).shape == image.shape

    check()
    assert was_loaded == {False, True}
