"""However a file declares its colour space, colours are compared and not numbers."""

import io
import json
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin

from exposure_wha import match_exposure_wha
from tests.readers import exiftool, light_of, mean_error

SRGB = bytes(imagecodecs.cms_profile("srgb"))
WIDE = bytes(imagecodecs.cms_profile("adobergb"))


def transformed(pixels, source, target):
    return imagecodecs.cms_transform(pixels, source, target, colorspace="rgb", intent=1)


def save_png(path, pixels, **chunks):
    encoded, added = imagecodecs.png_encode(pixels), io.BytesIO()
    for kind, content in chunks.items():
        PngImagePlugin.putchunk(added, kind.encode(), content)
    Path(path).write_bytes(encoded[:33] + added.getvalue() + encoded[33:])


@pytest.mark.parametrize(
    ("tags", "is_wide"),
    [("-ColorSpace#=65535 -InteropIndex#=R03", True), ("-ColorSpace#=2", True),
     ("-ColorSpace#=65535", False)],
)  # fmt: skip
def test_adobe_rgb_declared_by_exif_alone(run, dark, bright, tags, is_wide):
    Image.fromarray(bright).save("camera.jpg")
    exiftool(*tags.split(), "camera.jpg")
    stored = np.asarray(Image.open("camera.jpg"))
    run("match dark.png -r camera.jpg -o out.png")
    seen = transformed(stored, WIDE, SRGB) if is_wide else stored
    assert mean_error(Image.open("out.png"), match_exposure_wha(dark, seen, channel_axis=-1)) < 0.2
    run("match camera.jpg -r ref.png -o back.png")
    assert ("icc_profile" in Image.open("back.png").info) == is_wide


def test_a_pngs_gamma_is_honoured_and_kept(run):
    save_png("linear.png", np.uint8([[55, 255]]), gAMA=struct.pack(">I", 100_000))
    Image.fromarray(np.uint8([[128, 255]])).save("plain.png")
    for name, other in (("plain.png", "linear.png"), ("linear.png", "plain.png")):
        run(f"match {name} -r {other} -o out/")
        assert_array_equal(Image.open(f"out/{name}"), Image.open(name))
    assert Image.open("out/linear.png").info == {"gamma": 1}
    run("match linear.png -r plain.png -o out.bmp")
    assert_array_equal(Image.open("out.bmp"), [[128, 255]])


@pytest.mark.parametrize(
    "chunks",
    [{"gAMA": struct.pack(">I", 45455)}, {"sRGB": b"\0", "gAMA": struct.pack(">I", 100_000)}],
)
def test_the_ways_that_png_spells_srgb(run, bright, expected, chunks):
    save_png("spelt.png", bright, **chunks)
    run("match dark.png -r spelt.png -o out.png")
    assert_array_equal(Image.open("out.png"), expected)


def test_a_pngs_primaries_are_honoured(run, dark, bright):
    xy = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
    save_png("wide.png", bright, cHRM=xy, gAMA=struct.pack(">I", 45471))
    run("match dark.png -r wide.png -o out.png")
    expected = match_exposure_wha(dark, transformed(bright, WIDE, SRGB), channel_axis=-1)
    assert mean_error(Image.open("out.png"), expected) < 0.2


def test_hdr_stays_hdr_or_says_so(run):
    # In PQ, 58.07% is the 203 nits of white paper, and 42.76% is 21.6% of that light.
    signal = np.uint16(np.rint(np.repeat([[[0.4276], [0.5807], [0.75]]], 3, axis=-1) * 1023))
    options = {"bitspersample": 10, "primaries": 9, "transfer": 16}
    Path("hdr.avif").write_bytes(imagecodecs.avif_encode(signal, **options))
    assert run("match hdr.avif -r hdr.avif -o out.avif").err == ""
    assert exiftool("-s3", "-n", "-TransferCharacteristics", "out.avif") == b"16\n"
    assert "HDR (converted to sRGB" in run("match hdr.avif -r hdr.avif -o out.bmp").err
    assert_allclose(light_of(np.asarray(Image.open("out.bmp")))[0, :, 1], [0.216, 1, 1], atol=0.01)


def test_grey_pixels_may_carry_an_rgb_profile(run, bright, expected, dark):
    Image.fromarray(dark[..., 1]).save("grey.png")
    Image.fromarray(bright[..., 1]).save("tagged.tif", icc_profile=SRGB)
    run("match grey.png -r tagged.tif -o out.png")
    assert_array_equal(Image.open("out.png"), expected[..., 1])


@pytest.mark.parametrize("source", [None, WIDE], ids=["from sRGB", "from Adobe RGB"])
def test_a_saved_mapping_gives_the_same_colours_in_another_space(run, dark, source):
    other = SRGB if source else WIDE
    Image.fromarray(dark).save("a.png", icc_profile=source)
    Image.fromarray(dark // 2 + 20).save("target.png", icc_profile=source)
    run("match a.png -r target.png -o a-out.png --save-mapping m.json")
    Image.fromarray(transformed(dark, source or SRGB, other)).save("b.png", icc_profile=other)
    run("apply m.json a.png b.png -o out")
    assert_array_equal(Image.open("out/a.png"), Image.open("a-out.png"))
    result = Image.open("out/b.png")
    assert result.info["icc_profile"] == other
    wanted = transformed(np.asarray(Image.open("a-out.png")), source or SRGB, other)
    assert mean_error(result, wanted) < 0.6


@pytest.mark.parametrize(
    "about",
    [[], {"bits": 99}, {"scale": [1, "a", 1]}, {"curve": "other"}, {"primaries": [0.3]},
     {"primaries": [0] * 8, "curve": 2}, {"icc_profile": "?"}],
    ids=str,
)  # fmt: skip
def test_a_damaged_description_in_a_mapping_is_named(run, about):
    run("match dark.png -r ref.png -o o.png --save-mapping m.json")
    record = json.loads(Path("m.json").read_text())
    Path("m.json").write_text(json.dumps(record | {"picture": about}))
    assert "m.json is damaged" in run("apply m.json dark.png -o out.png", code=1).err


def test_libpng_says_nothing(run, dark, caplog):
    save_png("in.png", dark, iCCP=b"x\0\0" + imagecodecs.zlib_encode(SRGB[:100]), tRNS=b"\1")
    assert run("match in.png -r in.png -o out.png").err == ""
    assert not caplog.records
    imagecodecs.imread("in.png")
    assert "PNG warning" in caplog.text


def test_png_chunks_that_still_hold_are_kept_or_named(run, dark):
    save_png("in.png", dark, sCAL=b"\x011e-6\x001e-6", prVt=b"mine", prVT=b"of the old pixels")
    assert run("match in.png -r ref.png -o out.png").err.endswith("other PNG chunks (prVT)\n")
    content = Path("out.png").read_bytes()
    assert [kind in content for kind in (b"sCAL\x011e-6", b"prVtmine", b"prVT")] == [1, 1, 0]
    assert "PNG's sCAL chunk" in run("match in.png -r ref.png -o out.jpg").err
