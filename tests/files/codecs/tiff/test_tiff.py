"""TIFF's text, its extra samples and its declared bits."""

import json
import subprocess

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha, match_stack
from tests.programs import require

TEXTS = {
    "ImageDescription": (270, "0.5 µm je Pixel"),
    "DocumentName": (269, "Präparat 3"),
    "Software": (305, "Größe 2"),
    "Artist": (315, "Bürö für Bilder"),
    "Copyright": (33432, "© 2026"),
    "GeoTiffAsciiParams": (34737, "Réseau géodésique|"),
    "FeiHelios": (34682, "[Scan]\r\nUnit=µm"),
}


def stored_text(name, code):
    with tifffile.TiffFile(name) as tiff:
        tag = tiff.pages.first.tags[code]
        tiff.filehandle.seek(tag.valueoffset)
        return tiff.filehandle.read(tag.count).rstrip(b"\0")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("command", ["match in.tif -r grey-ref.png", "stack in.tif"])
def test_text_arrives_byte_for_byte(run, dark, command, encoding):
    texts = {code: text.encode(encoding) for code, text in TEXTS.values()}
    tifffile.imwrite(
        "in.tif",
        np.moveaxis(dark, 2, 0),
        photometric="minisblack",
        metadata=None,
        description=texts[270],
        software=texts[305],
        extratags=[(code, "s", 0, x, True) for code, x in texts.items() if code not in (270, 305)],
    )
    assert run(f"{command} -o out.tif").err == ""
    assert {code: stored_text("out.tif", code) for code in texts} == texts


def test_exiftool_reads_the_text(run, dark):
    tifffile.imwrite("in.tif", dark, metadata=None)
    wanted = {name: text for name, (_, text) in list(TEXTS.items())[:5]}
    edits = [f"-EXIF:{name}={text}" for name, text in wanted.items()]
    subprocess.run([require("exiftool"), "-q", *edits, "in.tif"], check=True)
    run("match in.tif -r ref.png -o out.tif")
    (found,) = json.loads(subprocess.check_output(["exiftool", "-j", "out.tif"]))
    assert wanted.items() <= found.items()


@pytest.mark.parametrize("unit", [b"\xb5m", "µm".encode(), rb"\u00B5m"])
@pytest.mark.parametrize("command", ["match in.tif -r grey-ref.png", "stack in.tif"])
def test_imagej_units_beyond_ascii(run, dark, unit, command):
    metadata = {"axes": "ZYX", "unit": "XX", "Info": "37 °C", "Labels": ["ä", "ö", "ü"]}
    tifffile.imwrite("in.tif", np.moveaxis(dark, 2, 0), imagej=True, metadata=metadata)
    tifffile.tiffcomment("in.tif", stored_text("in.tif", 270).replace(b"XX", unit))
    assert run(f"{command} -o out.tif").err == ""
    assert b"unit=" + unit in stored_text("out.tif", 270).splitlines()
    with tifffile.TiffFile("out.tif") as result:
        assert (result.imagej_metadata["Info"], result.series[0].axes) == ("37 °C", "ZYX")
        assert result.imagej_metadata["Labels"] == metadata["Labels"]


@pytest.mark.parametrize(
    "extras", [["unspecified"], ["unassalpha", "unspecified"], ["unspecified", "unassalpha"]]
)
@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_rgb_with_more_bands_stays_rgb(run, rng, extras, planes):
    image, reference = rng.integers(1, [[[[90]]], [[[255]]]], (2, 20, 30, 3 + len(extras)), "u1")
    axis = -1 if planes == "contig" else 0
    for name, samples in (("in.tif", image), ("ref.tif", reference)):
        stored = np.moveaxis(samples, -1, axis)
        tifffile.imwrite(name, stored, photometric="rgb", extrasamples=extras, planarconfig=planes)
    assert run("match in.tif -r ref.tif -o out.tif").err == ""
    expected = match_exposure_wha(image, reference, channel_axis=-1)
    if "unassalpha" in extras:
        expected[..., 3 + extras.index("unassalpha")] = image[..., 3 + extras.index("unassalpha")]
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        page = after.pages.first
        assert (page.photometric.name, page.extrasamples) == ("RGB", before.pages[0].extrasamples)
        assert_array_equal(np.moveaxis(page.asarray(), axis, -1), expected)


@pytest.mark.parametrize("how", [{"bitspersample": 12}, {"metadata": {"SignificantBits": 12}}])
def test_twelve_bits_are_white_at_4095(run, either_way, dark, bright, how):
    tifffile.imwrite("in.tif", dark[..., 1] * np.uint16(16), ome="metadata" in how, **how)
    assert "12 bits in uint16" in run("match in.tif -r grey-ref.png -o out.tif").err
    with tifffile.TiffFile("out.tif") as result:
        assert result.pages[0].bitspersample == 12 or 'SignificantBits="12"' in result.ome_metadata
        assert result.asarray().mean() / 4095 == pytest.approx(bright[..., 1].mean() / 255, 0.003)
    run("match grey-ref.png -r out.tif -o back.tif")
    assert np.abs(tifffile.imread("back.tif").astype(int) - bright[..., 1]).mean() < 1


def test_one_of_several_separate_images(run, dark, expected):
    for pixels in (dark[:9, :9], dark):
        tifffile.imwrite("in.tif", pixels, append=True)
    assert "pick one with --series" in run("match in.tif -r ref.png -o o.tif", code=1).err
    run("match in.tif -r ref.png -o o.tif --series 1")
    assert_array_equal(tifffile.imread("o.tif"), expected)


@pytest.mark.parametrize("axes", ["PTYX", "TRYX"])
def test_an_axis_of_positions(run, either_way, rng, axes):
    pixels = rng.gamma(3, rng.uniform(80, 200, (2, 5, 1, 1)), (2, 5, 20, 24)).astype("u2")
    axis = 1 - axes.index("T")
    tifffile.imwrite("in.tif", np.moveaxis(pixels, 0, axis), metadata={"axes": axes})
    run("stack in.tif -o stack.tif")
    run("stack in.tif -o one.tif --series 1")
    run("match in.tif -r one.tif -o match.tif")
    stacked, one, matched = (tifffile.imread(f"{name}.tif") for name in ("stack", "one", "match"))
    assert_array_equal(np.moveaxis(stacked, axis, 0), [match_stack(x) for x in pixels])
    assert_array_equal(one, match_stack(pixels[1]))
    expected = [match_exposure_wha(x, one, dtype="u2") for x in pixels]
    assert_array_equal(np.moveaxis(matched, axis, 0), expected)


@pytest.mark.parametrize("tile", [None, (16, 16)])
def test_axes_of_length_one_stay(run, rng, tile):
    pixels = rng.integers(0, 999, (5, 1, 20, 24, 1), "u2")
    tifffile.imwrite("in.tif", pixels, compression="zlib", tile=tile)
    run("stack in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), match_stack(pixels), strict=True)


def test_a_mask_saved_as_booleans_marks_its_true_pixels(run, dark, bright):
    mask = np.add(*np.indices(dark.shape[:2])) < 60
    tifffile.imwrite("mask.tif", mask)
    run("match dark.png -r ref.png --mask mask.tif -o out.tif")
    expected = match_exposure_wha(dark, bright, channel_axis=-1, mask=mask)
    assert_array_equal(tifffile.imread("out.tif"), expected)
