"""Photographs are rescaled by type range, and measurements are taken as they are."""

from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from exposure_wha import estimate_mapping, files, load_mapping

COUNTS = np.arange(300, 3000).reshape(45, 60)
AS_THEY_ARE = "its values are taken as they are (--scale none)"


def match(run, image, reference, options="", code=0):
    tifffile.imwrite("in.tif", image)
    tifffile.imwrite("ref.tif", reference)
    note = run(f"match in.tif -r ref.tif -o out.tif {options}", code=code).err
    return tifffile.imread("out.tif") if Path("out.tif").exists() else None, note


@pytest.mark.parametrize(
    ("image_type", "reference_type"),
    [("uint16", "int16"), ("float32", "uint16"), ("uint16", "int32"), ("int16", "uint16"),
     ("uint16", "float64"), ("uint32", "uint16"), ("int32", "float32")],
)  # fmt: skip
def test_measurements_keep_their_units(run, image_type, reference_type):
    result, note = match(run, COUNTS.astype(image_type), (COUNTS + 50).astype(reference_type))
    assert_array_equal(result, (COUNTS + 50).astype(image_type), strict=True)
    types = f"the image is {image_type} and the reference {reference_type}"
    assert note == f"Note: {types}: {AS_THEY_ARE}\n"


@pytest.mark.parametrize(
    ("image_type", "reference", "scale", "expected"),
    [
        ("u2", np.uint8([[0, 255]]), "auto", [0, 65535]),
        ("u2", np.uint8([[10, 200]]), "none", [10, 200]),
        ("u1", np.uint16([[2570, 51400]]), "auto", [10, 200]),
        ("u1", np.float32([[0.2, 1]]), "auto", [51, 255]),
        ("u1", np.float32([[0.2, 1.01]]), "range", [51, 255]),
        ("u2", np.int16([[-32768, 0]]), "range", [0, 32768]),
        ("i2", np.uint16([[0, 65535]]), "range", [-32768, 32767]),
        ("f4", np.uint8([[0, 255]]), "auto", [0, 1]),
        ("f4", np.uint8([[0, 255]]), "none", [0, 255]),
    ],
)
def test_the_choice_of_scale(run, image_type, reference, scale, expected):
    result, note = match(run, np.array([[0, 1]], image_type), reference, f"--scale {scale}")
    assert result.tolist() == [expected]
    assert f"(--scale {'range' if scale == 'auto' else scale})" in note


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize(
    ("reference", "option"),
    [("ref.png", ""), ("ref.png", "--luminance-only"), ("wide.png", ""), ("grey-ref.png", "")],
)
def test_a_shallower_reference_does_not_posterise(run, bright, dtype, reference, option):
    white = 65535 if dtype == "u2" else 1
    ramp = np.linspace(0, white, 20_000).astype(dtype).reshape(100, 200, 1).repeat(3, axis=-1)
    tifffile.imwrite("in.tif", ramp, photometric="rgb")
    greys = Image.fromarray(bright[..., [1, 1, 1]])
    greys.save("wide.png", icc_profile=bytes(imagecodecs.cms_profile("adobergb")))
    run(f"match in.tif -r {reference} -o out.tif {option}")
    green = tifffile.imread("out.tif")[..., 1]
    assert np.unique(green).size > 7000
    if reference != "wide.png" and not option:
        assert green.mean() / white == pytest.approx(bright[..., 1].mean() / 255, abs=1e-4)
        assert (green == white).mean() == pytest.approx((bright[..., 1] == 255).mean(), abs=1e-3)


def test_a_cube_spans_the_declared_bits(run):
    ten = np.arange(1024, dtype="u2").reshape(32, 32)
    for name, pixels in (("in.jp2", ten), ("ref.jp2", ten // 2)):
        Path(name).write_bytes(imagecodecs.jpeg2k_encode(pixels, bitspersample=10))
    run("match in.jp2 -r ref.jp2 -o a.jp2 --save-mapping a.cube")
    run("match in.jp2 -r ref.jp2 -o b.jp2 --save-mapping b.json")
    run("export b.json -o b.cube --size-3d 2")
    for name in ("a.cube", "b.cube"):
        assert Path(name).read_text().splitlines()[-1] == "0.499511 0.499511 0.499511"


def test_a_mapping_from_the_library_serves_any_depth(recwarn):
    mapping = estimate_mapping(np.uint8([0, 255]), np.float32([0.2, 0.6]))
    deep = files.Picture(np.uint16([[[0], [65535]]]))
    assert files.apply_mapping(mapping, deep, 1).pixels.ravel().tolist() == [13107, 39321]
    assert not recwarn.list


def test_a_float_photograph_may_have_highlights(run, dark, bright):
    tifffile.imwrite("in.tif", dark * np.float32(0.1), photometric="rgb")
    run("match in.tif -r ref.png -o out.tif")
    assert_allclose(tifffile.imread("out.tif").mean((0, 1)), bright.mean((0, 1)) / 255, atol=1e-3)


@pytest.mark.parametrize(
    ("image_type", "reference"),
    [("u1", COUNTS.astype("i2")), ("u2", (COUNTS - 500).astype("i2")),
     ("i2", np.float32(COUNTS / 3000)), ("u1", np.float32(COUNTS / 2900))],
    ids=["too high", "negative", "fractions", "just beyond 1"],
)  # fmt: skip
def test_values_that_do_not_fit_are_refused_with_a_way_out(run, image_type, reference):
    image = np.sort(COUNTS % 200, axis=None).reshape(COUNTS.shape).astype(image_type)
    result, error = match(run, image, reference, code=1)
    assert result is None
    assert "cannot hold the reference's values" in error
    assert "--dtype float32" in error
    result, _ = match(run, image, reference, "--dtype float32")
    assert result.dtype == "f4"
    assert result.mean() == pytest.approx(reference.mean(), rel=1e-5)


@pytest.mark.parametrize("name", ["hdr.tif", "hdr.exr"])
def test_a_reference_with_highlights_does_not_give_a_black_photo(run, bright, name):
    light = np.float32(np.where(bright == 255, 9, bright / 255))
    tifffile.imwrite("floats.tif", light, photometric="rgb")
    run(f"match floats.tif -r floats.tif -o {name}")
    assert "pass --scale range" in run(f"match dark.png -r {name} -o out.png", code=1).err
    run(f"match dark.png -r {name} -o out.png --scale range")
    assert np.asarray(Image.open("out.png")).mean() > bright.mean() - 1


@pytest.mark.parametrize("suffix", ["exr", "jxl", "png"])
def test_floats_of_0_to_255_go_only_to_a_tiff(run, suffix):
    line = f"match dark.png -r ref.png -o out.{suffix} --dtype float32"
    assert "write a TIFF" in run(line, code=1).err


@pytest.mark.parametrize(
    ("origin", "row"), [("TIFF", [0, 1023, 5000]), ("AVIF", [0, 65535, 65535])]
)
def test_values_beyond_the_declared_bits(tmp_path, origin, row):
    picture = files.Picture(np.uint16([[[0], [1023], [5000]]]), format=origin, bits=10)
    files.write_picture(picture, tmp_path / "out.png", "PNG")
    assert imagecodecs.imread(tmp_path / "out.png").tolist() == [row]


def test_a_range_that_means_nothing_is_refused(run):
    _, error = match(run, COUNTS.astype("u2"), COUNTS.astype("f4"), "--scale range", code=1)
    assert "pass --scale none" in error


def test_a_batch_says_its_rule_once(run, dark):
    for name in "abc":
        imagecodecs.imwrite(f"{name}.png", dark.astype("u2") * 257)
    assert run("match a.png b.png c.png -r ref.png -o out").err.count("\n") == 1


def test_declared_bits_set_black_and_white(run):
    twelve = np.uint16([[0, 4095]])
    Path("12.jp2").write_bytes(imagecodecs.jpeg2k_encode(twelve, bitspersample=12))
    Image.fromarray(np.uint8([[0, 255]])).save("8.png")
    assert "12 bits in uint16" in run("match 8.png -r 12.jp2 -o out.png").err
    assert_array_equal(Image.open("out.png"), [[0, 255]])
    run("match 12.jp2 -r 8.png -o out.jp2")
    assert_array_equal(imagecodecs.imread("out.jp2"), twelve)


def matched(picture, other):
    reference = files.Reference(None)
    reference.add(other)
    return files.apply_estimate(files.estimate(picture, reference, None, False), picture, 1)


@pytest.mark.filterwarnings("ignore::exposure_wha.files.Note")
@settings(max_examples=30)
@given(st.sampled_from([1e-4, 0.01, 2.5]), st.integers(1, 5), st.integers(-200, 200))
def test_the_same_measurements_stored_otherwise_change_nothing(scale, finer, shift):
    image = files.Picture(COUNTS.astype("u2")[..., None], scale=(scale,), offset=(3.0,))
    stored = ((COUNTS - shift) * finer).astype("i4")[..., None]
    other = replace(image, pixels=stored, scale=(scale / finer,), offset=(3.0 + shift * scale,))
    assert_array_equal(matched(image, other).pixels, image.pixels)


def test_a_saved_mapping_follows_the_same_rule(run):
    match(run, COUNTS.astype("u2"), (COUNTS * 2).astype("i2"), "--save-mapping m.json")
    assert load_mapping("m.json").apply(np.uint16([[400]])).tolist() == [[800]]
    for dtype in ("i2", "f4", "i4"):
        tifffile.imwrite("other.tif", COUNTS.astype(dtype))
        assert AS_THEY_ARE in run("apply m.json other.tif -o new.tif --overwrite").err
        assert_array_equal(tifffile.imread("new.tif"), (COUNTS * 2).astype(dtype), strict=True)
    tifffile.imwrite("small.tif", np.int8([[1, 2]]))
    assert "int8 cannot hold" in run("apply m.json small.tif -o no.tif", code=1).err


def test_a_grey_image_takes_a_colour_references_luminance(run, dark):
    Image.fromarray(dark[..., 1]).save("grey.png")
    Image.new("RGB", (4, 4), (200, 100, 0)).save("orange.png")
    assert "matched on luminance" in run("match grey.png -r orange.png -o out.png").err
    assert np.unique(Image.open("out.png")).tolist() == [114]


def test_a_colour_image_keeps_its_hues_against_a_grey_reference(run, dark, bright):
    assert "matched on luminance" in run("match dark.png -r grey-ref.png -o out.png").err
    result = np.asarray(Image.open("out.png"), float)
    assert (result @ [0.2126, 0.7152, 0.0722]).mean() == pytest.approx(bright[..., 1].mean(), abs=1)
    reddish = dark[..., 0] > dark[..., 2] + 10.0
    assert (result[reddish][:, 0] - result[reddish][:, 2]).mean() > 50
