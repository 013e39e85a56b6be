"""Every row of the table of formats, and the parsers behind them."""

import io
import struct
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha import files
from exposure_wha.files._codecs.photos.containers.boxes import pack_box, read_boxes
from exposure_wha.files._codecs.photos.containers.heif.items import HeifFile, Item
from exposure_wha.files._codecs.photos.containers.heif.read import read_heif
from exposure_wha.files._codecs.photos.containers.heif.write import pack_heif
from exposure_wha.files._codecs.photos.containers.jpegxl.header import (
    read_header,
    relabel_colour_space,
)
from exposure_wha.files._colour.spaces import CURVES, PRIMARIES, Space
from exposure_wha.files._metadata.exif import declares_adobe_rgb, parts_for_tiff
from exposure_wha.files._metadata.xmp import for_the_still_alone

NEW = ["AVIF", "HEIC", "JPEG XL", "JPEG 2000", "BMP", "GIF", "OpenEXR"]
DEPTHS = {"PNG": (8, 16), "AVIF": (8, 10, 12), "JPEG XL": (8, 11, 16), "JPEG 2000": (8, 14, 16)}
sides = st.integers(1, 6)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("formats") / "file"


def noise(shape, bits=8, has_alpha=False):
    rng, dtype = np.random.default_rng(0), "u1" if bits == 8 else "u2"
    pixels = rng.integers(0, 2**bits, shape, dtype)
    alpha = np.resize(np.array([0, np.iinfo(dtype).max], dtype), shape[:2]) if has_alpha else None
    bits = None if bits in (8, 16) else bits
    return files.Picture(pixels, alpha, is_rgb=shape[2] == 3, format="PNG", bits=bits)


@pytest.mark.parametrize("name", DEPTHS)
@settings(max_examples=25)
@given(sides, sides, st.sampled_from([1, 3]), st.booleans(), st.data())
def test_no_shape_is_mistaken_for_another(path, name, height, width, channels, has_alpha, data):
    picture = noise((height, width, channels), data.draw(st.sampled_from(DEPTHS[name])), has_alpha)
    assert files.write_picture(picture, path, name) == []
    copy = files.read_picture(path, 100)
    assert (copy.format, copy.bits, copy.is_rgb) == (name, picture.bits, picture.is_rgb)
    assert_array_equal(copy.pixels, picture.pixels, strict=True)
    assert_array_equal(copy.alpha, picture.alpha)


@pytest.mark.parametrize("name", NEW)
def test_damage_gives_a_picture_or_one_plain_error(path, rng, capfd, name):
    files.write_picture(replace(noise((24, 32, 3)), xmp=b"<x/>"), path, name)
    whole = path.read_bytes()
    assert files.read_picture(path, 10**5).pixels.shape == (24, 32, 3)
    for share in (0.01, 0.5, 0.9):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(ValueError, match=r"^it is (a damaged|cut off|damaged|not an image)"):
            files.read_picture(path, 10**5)
    for _ in range(40):
        content = np.frombuffer(whole, "u1").copy()
        content[rng.integers(0, min(content.size, 400), 2)] = rng.choice([0, 1, 77, 255], 2)
        path.write_bytes(content)
        try:
            outcome = files.read_picture(path, 10**5).pixels.ndim == 3
        except ValueError as error:
            outcome = str(error).startswith(("it ", "its ")) and "\n" not in str(error)
        assert outcome
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", NEW)
def test_the_size_limit_holds(path, name):
    files.write_picture(noise((24, 32, 3)), path, name)
    with pytest.raises(ValueError, match="claims 32 x 24 pixels, more than the limit"):
        files.read_picture(path, 700)


kinds = st.binary(min_size=4, max_size=4)


@given(st.lists(st.tuples(kinds, st.binary(max_size=20)), max_size=5))
def test_boxes_come_back(parts):
    assert list(read_boxes(b"".join(pack_box(*part) for part in parts))) == parts


items = st.builds(
    Item,
    kinds,
    st.just(b"name\0"),
    st.binary(max_size=20),
    st.lists(st.tuples(kinds, st.binary(max_size=8)), max_size=3),
    st.dictionaries(kinds, st.lists(st.integers(1, 9), max_size=3), max_size=2),
)


@settings(max_examples=40)
@given(st.dictionaries(st.integers(1, 65535), items, min_size=1, max_size=4))
def test_heif_items_come_back(given_items):
    file = HeifFile(given_items, primary_id=min(given_items))
    assert read_heif(pack_heif(b"avif", file)) == file


@settings(max_examples=40)
@given(st.integers(1, 600), st.integers(1, 40), st.booleans())
def test_a_jpeg_xl_header_gives_what_libjxl_was_told(height, width, lossless):
    encoded = imagecodecs.jpegxl_encode(
        np.zeros((1, height, width, 3), "u1"), lossless=lossless, effort=1, usecontainer=False
    )
    header = read_header(encoded)
    assert (header.shape, header.bits, header.lossy) == ((height, width), 8, not lossless)


@settings(max_examples=40)
@given(
    st.sampled_from(
        [*PRIMARIES.values(), (0.3457, 0.3585, 0.7347, 0.2653, 0.16, 0.84, 0.04, 0.01)]
    ),
    st.sampled_from([*CURVES.values(), 1.8]),
)
def test_a_relabelled_jpeg_xl_keeps_its_pixels(primaries, curve):
    pixels = noise((5, 7, 3)).pixels
    encoded = imagecodecs.jpegxl_encode(pixels, lossless=True, effort=2, usecontainer=False)
    relabelled = relabel_colour_space(encoded, Space(primaries, curve), True)
    assert read_header(relabelled).space == (primaries, curve)
    assert_array_equal(imagecodecs.jpegxl_decode(relabelled), pixels)


@given(st.binary(min_size=1, max_size=30).filter(lambda text: 0 not in text), st.sampled_from("<>"))
def test_exif_text_is_copied_in_any_encoding(text, endian):
    exif = Image.Exif()
    exif.endian, exif[315] = endian, text
    assert parts_for_tiff(exif.tobytes()[6:])[0] == {315: text}


@given(st.integers(0, 60), st.binary(max_size=6))
def test_damaged_exif_declares_a_space_or_none(place, junk):
    def with_colour_space(value):
        exif = Image.Exif()
        exif[34665] = {40961: value}
        return exif.tobytes()[6:]

    assert declares_adobe_rgb(with_colour_space(2))
    content = with_colour_space(1)
    damaged = content[:place] + junk + content[place + len(junk) :]
    assert not declares_adobe_rgb(damaged) or b"\2" in junk


@given(st.text("ab <>='/", max_size=12), st.booleans())
def test_only_the_promise_of_a_video_leaves_the_xmp(value, as_element):
    claim = f' GCamera:MotionPhoto="{value}">'
    if as_element:
        claim = f"><GCamera:MotionPhoto>{value}</GCamera:MotionPhoto>"
    xmp = f'<a dc:title="{value}"{claim}</a>'
    assert for_the_still_alone(xmp.encode()) == f'<a dc:title="{value}"></a>'.encode()


def test_a_bmps_embedded_profile_is_read(path):
    icc, stream = bytes(imagecodecs.cms_profile("adobergb")), io.BytesIO()
    Image.new("RGB", (4, 2), (10, 20, 30)).save(stream, "BMP")
    old = stream.getvalue()
    header = (
        struct.pack("<I", 124) + old[18:54] + struct.pack("<16x4s52xII4x", b"DEBM", 148, len(icc))
    )
    path.write_bytes(old[:10] + struct.pack("<I", 138) + header + old[54:] + icc)
    picture = files.read_picture(path, 100)
    assert (picture.icc, picture.pixels[0, 0].tolist()) == (icc, [10, 20, 30])
