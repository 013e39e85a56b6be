from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin

from exposure_wha import match_exposure_wha
from exposure_wha.files._metadata.exif import straighten

SRGB = bytes(imagecodecs.cms_profile("srgb"))
WIDE = bytes(imagecodecs.cms_profile("adobergb"))
SUFFIXES = ["jpg", "png", "tif", "webp"]


def camera_exif(orientation=1, endian="<"):
    exif = Image.Exif()
    exif.endian = endian
    exif.update({271: "Maker", 274: orientation, 33432: "Copyright holder"})
    exif[34665] = {
        36867: "2024:05:06 07:08:09",
        33434: 0.004,
        37500: b"note",
        40962: 120,
        40963: 80,
    }
    exif[34853] = {1: "N", 2: (48.0, 8.0, 30.0)}
    return exif.tobytes()


@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize("target", SUFFIXES)
def test_profile_exif_and_resolution_travel(run, dark, source, target):
    Image.fromarray(dark).save(f"in.{source}", exif=camera_exif(), icc_profile=WIDE, dpi=(300, 150))
    note = run(f"match in.{source} -r ref.png -o out.{target}").err
    result = Image.open(f"out.{target}")
    exif = result.getexif()
    assert result.info["icc_profile"] == WIDE
    assert (exif[271], exif[33432]) == ("Maker", "Copyright holder")
    assert exif.get_ifd(34665)[36867] == "2024:05:06 07:08:09"
    assert float(exif.get_ifd(34665)[33434]) == pytest.approx(0.004)
    assert exif.get_ifd(34853)[2] == (48, 8, 30)
    if "webp" not in (source, target):
        assert result.info["dpi"] == pytest.approx((300, 150), abs=0.02)
    lost_resolution = target == "webp" != source
    assert note == lost_resolution * "Note: out.webp does not keep: resolution\n"


@given(st.integers(1, 8), st.sampled_from("<>"))
def test_straightening_changes_only_what_it_must(orientation, endian):
    patched, found = straighten(camera_exif(orientation, endian)[6:])
    exif = Image.Exif()
    exif.load(patched)
    sides = [exif.get_ifd(34665)[tag] for tag in (40962, 40963)]
    assert (found, exif[274], sides) == (
        orientation,
        1,
        [80, 120] if orientation > 4 else [120, 80],
    )
    assert patched.index(b"note") == camera_exif(orientation, endian)[6:].index(b"note")


@given(st.integers(0, 300), st.integers(0, 80), st.binary(max_size=8))
def test_damaged_exif_passes_through(length, place, junk):
    exif = camera_exif(6)[6 : 6 + length]
    exif = exif[:place] + junk + exif[place + len(junk) :]
    assert len(straighten(exif)[0]) == len(exif)


@pytest.mark.parametrize("target", SUFFIXES)
def test_xmp_travels(run, dark, target):
    Image.fromarray(dark).save("in.jpg", xmp=b"<x:xmpmeta>five stars</x:xmpmeta>")
    run(f"match in.jpg -r ref.png -o mid.{target}")
    run(f"match mid.{target} -r ref.png -o out.jpg")
    assert Image.open("out.jpg").info["xmp"] == b"<x:xmpmeta>five stars</x:xmpmeta>"


def test_png_text_and_jpeg_comments_stay(run, dark):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Kaffee")
    Image.fromarray(dark).save("a.png", pnginfo=text)
    Image.fromarray(dark).save("b.jpg", comment="hello", extra=b"\xff\xed\0\6IPTC")
    assert run("match a.png b.jpg -r ref.png -o out").err == ""
    assert Image.open("out/a.png").text == {"Title": "Kaffee"}
    assert Image.open("out/b.jpg").info["comment"] == b"hello"
    assert Image.open("out/b.jpg").app["APP13"] == b"IPTC"
    assert "dpi" not in Image.open("out/b.jpg").info


def test_one_line_says_all_that_is_lost(run, dark, expected):
    rgba = np.dstack([dark, np.full(dark.shape[:2], 255, "u1")]).astype("u2") * 257
    tifffile.imwrite("in.tif", rgba, photometric="rgb", description="a scan", metadata=None)
    note = run("match in.tif -r ref.png -o out.jpg").err
    assert note.endswith("jpg does not keep: description, uint16 samples (now 8-bit), alpha\n")
    assert np.abs(np.asarray(Image.open("out.jpg"), int) - expected).mean() < 3.5
    assert max(Image.open("out.jpg").quantization[0]) <= 12


def test_a_reference_is_converted_to_the_images_profile(run, dark, bright):
    Image.fromarray(bright).save("wide.png", icc_profile=WIDE)
    profiles = (ImageCms.ImageCmsProfile(ImageCms.core.profile_frombytes(p)) for p in (WIDE, SRGB))
    converted = np.asarray(ImageCms.profileToProfile(Image.fromarray(bright), *profiles, 1))
    assert np.abs(converted.astype(int) - bright).mean() > 3
    run("match dark.png -r wide.png -o out.png")
    result = np.asarray(Image.open("out.png"), int)
    assert np.abs(result - match_exposure_wha(dark, converted, channel_axis=-1)).mean() < 0.2


def test_an_untagged_file_counts_as_srgb(run, bright, expected):
    Image.fromarray(bright).save("tagged.png", icc_profile=SRGB)
    run("match dark.png -r tagged.png -o out.png")
    assert_array_equal(Image.open("out.png"), expected)


def test_grey_profiles_are_converted_too(run):
    linear = bytes(imagecodecs.cms_profile("gray", gamma=1.0))
    Image.fromarray(np.uint8([[55, 255]])).save("linear.png", icc_profile=linear)
    Image.fromarray(np.uint8([[1, 2]])).save("in.png")
    run("match in.png -r linear.png -o out.png")
    assert_allclose(Image.open("out.png"), [[128, 255]], atol=1)


def test_a_damaged_profile_is_named(run, bright):
    Image.fromarray(bright).save("bad.png", icc_profile=b"nonsense" * 40)
    assert "ICC profile is damaged" in run("match dark.png -r bad.png -o out.png", code=1).err


@pytest.mark.parametrize(("nodata", "beside"), [(0, 1), (255, 254)])
def test_a_valid_pixel_never_becomes_nodata(run, nodata, beside):
    tifffile.imwrite("in.tif", np.uint8([[nodata, 5, 9]]), extratags=[(42113, "s", 0, str(nodata))])
    Image.fromarray(np.uint8([[0, 255]])).save("ends.png")
    run("match in.tif -r ends.png -o out.tif")
    assert tifffile.imread("out.tif").tolist() == [
        [nodata, *(beside if v == nodata else v for v in (0, 255))]
    ]


def test_nodata_holds_when_the_depth_is_cut(run):
    tifffile.imwrite("in.tif", np.uint16([[0, 5, 60000]]))
    assert "the nodata tag" in run("match in.tif -r in.tif -o out.webp --nodata 0").err
    assert np.asarray(Image.open("out.webp"))[..., 0].tolist() == [[0, 1, 233]]


def test_float_nodata_and_nan(run):
    tifffile.imwrite("in.tif", np.float32([[-9999, np.nan, 5, 9]]))
    tifffile.imwrite("other.tif", np.float32([[-9999, 100, 200]]))
    run("match in.tif -r other.tif -o out.tif --nodata -9999")
    assert_array_equal(tifffile.imread("out.tif"), [[-9999, np.nan, 100, 200]])
    assert "write a TIFF" in run("match in.tif -r other.tif -o out.png", code=1).err


@pytest.mark.parametrize("names", [("source", "reference"), ("reference", "source")])
def test_the_real_geotiff_pair(run, shared_data, names):
    image, reference = (shared_data / "geotiff" / f"{name}.tif" for name in names)
    assert "does not keep" not in run("match -o out.tif", image, "-r", reference).err
    before, after = (tifffile.TiffFile(path).pages.first for path in (image, Path("out.tif")))
    for code in (270, 33550, 33922, 34735, 34736, 34737, 42112, 42113):
        assert after.tags.valueof(code) == before.tags.valueof(code)
    result, target = after.asarray(), tifffile.imread(reference)
    assert result.dtype == before.dtype
    if names[0] == "reference":
        assert_array_equal(result == 0, before.asarray() == 0)
    means = [
        np.ma.masked_where((x == 0) & (x.itemsize == 2), x).mean((0, 1)) / np.iinfo(x.dtype).max
        for x in (result, target)
    ]
    assert_allclose(*means, atol=0.002)
