"""Files as people save them give the result of a clean file, or name their problem."""

import io
import struct
import subprocess
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from exposure_wha import files, match_exposure_wha
from tests.programs import require


def read(path):
    return imagecodecs.imread(str(path))


def matched(image, reference, **options):
    axis = -1 if image.ndim == 3 else None
    return match_exposure_wha(image, reference, channel_axis=axis, dtype=image.dtype, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "lzw"}, {"compression": "zlib", "predictor": True}, {"tile": (32, 32)},
     {"compression": "packbits"}, {"byteorder": ">"}, {"bigtiff": True},
     {"bigtiff": True, "byteorder": ">"}, {"imagej": True}, {"ome": True}],
    ids=str,
)  # fmt: skip
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257), np.float32(1 / 255)], ids=str)
@pytest.mark.parametrize("grey", [False, True])
def test_tiff_flavours(run, dark, bright, options, scale, grey):
    grey = grey or "imagej" in options
    image, reference = (x[..., 1] * scale if grey else x * scale for x in (dark, bright))
    half_a_step = 0 if scale == 1 else scale / 2  # The reference's levels are spread over steps.
    tifffile.imwrite("in.tif", image, photometric="minisblack" if grey else "rgb", **options)
    note = run("match in.tif -o out.tif -r", "grey-ref.png" if grey else "ref.png").err
    assert note.count("\n") == note.count("by type range") == (image.dtype != "u1")
    result = tifffile.imread("out.tif")
    assert result.dtype == image.dtype
    assert_allclose(result, matched(image, reference), atol=half_a_step)


def test_planar_tiff_stays_planar(run, dark, expected):
    tifffile.imwrite("in.tif", np.moveaxis(dark, 2, 0), photometric="rgb", planarconfig="separate")
    run("match in.tif -r ref.png -o out.tif")
    assert_array_equal(np.moveaxis(tifffile.imread("out.tif"), 0, 2), expected)
    run("match in.tif -r ref.png -o out.png")
    assert_array_equal(read("out.png"), expected)


def test_jpeg_compressed_tiff(run, dark, bright):
    tifffile.imwrite("in.tif", dark, compression="jpeg")
    run("match in.tif -r ref.png -o out.tif")
    assert_array_equal(Image.open("out.tif"), matched(tifffile.imread("in.tif"), bright))


def test_min_is_white(run, dark, expected):
    tifffile.imwrite("in.tif", 255 - dark[..., 1], photometric="miniswhite")
    run("match in.tif -r grey-ref.png -o out.tif")
    assert_array_equal(Image.open("out.tif"), expected[..., 1])


def test_premultiplied_alpha(run, dark, bright):
    alpha = np.full((*dark.shape[:2], 1), 0.5, "f4")
    stored = np.dstack([dark / np.float32(255) * alpha, alpha])
    tifffile.imwrite("in.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    run("match in.tif -r ref.png -o out.tif")
    assert_allclose(
        read("out.tif"), np.dstack([matched(dark * 1.0, bright) / 255, alpha]), atol=0.5 / 255
    )
    assert tifffile.TiffFile("out.tif").pages.first.extrasamples == (2,)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [("a.jpg", "RGB", {"progressive": True}), ("a.jpg", "L", {}), ("a.jpg", "CMYK", {}),
     ("a.tif", "CMYK", {}), ("a.tif", "P", {}), ("a.tif", "1", {}), ("a.png", "P", {}),
     ("a.png", "1", {}), ("a.webp", "RGB", {}), ("a.webp", "RGB", {"lossless": True})],
)  # fmt: skip
def test_other_flavours(run, dark, bright, name, mode, options):
    Image.fromarray(dark).convert(mode).save(name, **options)
    grey = mode in ("L", "1")
    note = run(f"match {name} -o out.png -r", "grey-ref.png" if grey else "ref.png").err
    clean = np.asarray(Image.open(name).convert("L" if grey else "RGB"))
    assert_array_equal(read("out.png"), matched(clean, bright[..., 1] if grey else bright))
    assert ("CMYK" in note) == (mode == "CMYK")


def test_a_palette_of_greys_is_grey(run, dark, expected):
    Image.fromarray(dark[..., 1]).convert("P").save("in.png")
    run("match in.png -r grey-ref.png -o out.png")
    assert_array_equal(read("out.png"), expected[..., 1])


@pytest.mark.parametrize("interlaced", [False, True])
def test_16_bit_rgb_png_keeps_every_bit(run, rng, dark, interlaced):
    image = dark.astype("u2") * 256 + rng.integers(0, 256, dark.shape, "u2")
    Path("in.png").write_bytes(imagecodecs.png_encode(image))
    if interlaced:
        subprocess.run(
            [require("ffmpeg"), "-v", "error", "-i", "in.png", "-flags", "+ildct", "i.png"],
            check=True,
        )
        assert Image.open(Path("i.png").replace("in.png")).info["interlace"]
    run("match in.png -r in.png -o out.png")
    assert_array_equal(read("out.png"), image, strict=True)


@pytest.mark.parametrize("suffix", ["png", "tif", "webp"])
def test_alpha_is_kept_and_transparent_pixels_are_not_counted(run, rng, dark, bright, suffix):
    alpha, reference_alpha = rng.choice(np.uint8([0, 90, 255]), (2, *dark.shape[:2]))
    Image.fromarray(np.dstack([dark, alpha])).save(f"in.{suffix}", lossless=True, exact=True)
    Image.fromarray(np.dstack([bright, reference_alpha])).save("rgba.png")
    for reference, mask in (("ref.png", None), ("rgba.png", reference_alpha > 0)):
        run(f"match in.{suffix} -r {reference} -o out.{suffix} --overwrite")
        colours = matched(dark, bright, mask=alpha > 0, reference_mask=mask)
        assert_array_equal(Image.open(f"out.{suffix}"), np.dstack([colours, alpha]))


@pytest.mark.parametrize(("mode", "clear"), [("P", 0), ("L", 40)])
def test_png_with_one_transparent_colour(run, dark, bright, mode, clear):
    Image.fromarray(dark).convert(mode).save("in.png", transparency=clear)
    run("match in.png -o out.png -r", "ref.png" if mode == "P" else "grey-ref.png")
    clean = np.asarray(Image.open("in.png").convert("RGBA" if mode == "P" else "LA"))
    assert not clean[..., -1].all()
    colours = matched(
        clean[..., :-1], bright if mode == "P" else bright[..., 1:2], mask=clean[..., -1] > 0
    )
    assert_array_equal(read("out.png"), np.dstack([colours, clean[..., -1]]))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_exif_rotation(run, dark, bright, orientation, suffix):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(dark).save(f"in.{suffix}", exif=exif)
    shown = np.asarray(ImageOps.exif_transpose(Image.open(f"in.{suffix}")))
    mask = np.zeros(shown.shape[:2], bool)
    mask[:30, :50] = True
    Image.fromarray(mask).save("mask.png")
    run(f"match in.{suffix} -r ref.png -o out.png --mask mask.png")
    result = Image.open("out.png")
    assert result.getexif().get(274, 1) == 1
    assert_array_equal(result, matched(shown, bright, mask=mask))


def test_depths_are_bridged_by_type_range(run, dark, bright, expected):
    for reference in (bright.astype("u2") * 257, bright / np.float32(255), bright.astype("f4")):
        tifffile.imwrite("deep.tif", reference, photometric="rgb")
        run("match dark.png -r deep.tif -o out.png --overwrite")
        assert_array_equal(read("out.png"), expected, strict=True)
    tifffile.imwrite("deep.tif", bright * 100.0, photometric="rgb")
    assert "uint8 cannot hold" in run("match dark.png -r deep.tif -o no.png", code=1).err


def test_pooled_references_must_have_the_same_channels(run):
    assert (
        "first reference is RGB"
        in run("match dark.png -r ref.png -r grey-ref.png -o o.png", code=1).err
    )


def test_the_content_decides_the_format(run, dark, expected):
    Image.fromarray(dark).save("Grün [1] 写真.JPG", "PNG")
    run("match -r ref.png -o out", "Grün [1] 写真.JPG")
    result = Image.open("out/Grün [1] 写真.JPG")
    assert result.format == "PNG"
    assert_array_equal(result, expected)


def encoded(image, kind):
    stream = io.BytesIO()
    if kind in ("raw", "lzw", "pages"):
        compression = "lzw" if kind == "lzw" else None
        pixels = np.stack([image] * 5) if kind == "pages" else image
        tifffile.imwrite(
            stream,
            pixels,
            compression=compression,
            rowsperstrip=8,
            metadata=None,
            photometric="rgb",
        )
    else:
        Image.fromarray(image).save(stream, kind.split()[0], progressive=" " in kind)
    return stream.getvalue()


KINDS = ["JPEG", "JPEG progressive", "PNG", "WEBP", "raw", "lzw", "pages"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_a_cut_off_file_is_an_error(run, dark, kind, share):
    content = encoded(dark, kind)
    Path("cut").write_bytes(content[: int(len(content) * share)])
    message = run("match cut -r ref.png -o out.tif", code=1).err
    assert message.startswith("Error: cut: it ")
    assert message.count("\n") == 1
    assert "cut" in message[10:]
    assert not Path("out.tif").exists()


@pytest.mark.parametrize("kind", KINDS)
def test_random_damage_gives_a_picture_or_a_plain_error(tmp_path, rng, dark, kind):
    (tmp_path / "file").write_bytes(encoded(dark[:24, :24], kind))
    assert files.read_picture(tmp_path / "file", 10**6).pixels.shape[-3:] == (24, 24, 3)
    for _ in range(50):
        content = np.frombuffer(encoded(dark[:24, :24], kind), "u1").copy()
        content[rng.integers(0, min(content.size, 400), 2)] = rng.choice([0, 1, 77, 255], 2)
        (tmp_path / "file").write_bytes(content)
        try:
            picture = files.read_picture(tmp_path / "file", 10**6)
        except ValueError as error:
            picture, problem = None, str(error)
        if picture is None:
            assert problem.startswith(("it ", "its "))
            continue
        files.write_picture(picture, tmp_path / "copy", picture.format)
        assert files.read_picture(tmp_path / "copy", 10**6).pixels.shape == picture.pixels.shape


def test_a_resolution_unit_that_does_not_exist(run, dark, expected):
    tifffile.imwrite("in.tif", dark, resolution=(3, 3))
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        tiff.pages.first.tags["ResolutionUnit"].overwrite(0)
    run("match in.tif -r ref.png -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), expected)


def claiming(kind, side):
    content = bytearray(encoded(np.zeros((8, 8, 3), "u1"), kind))
    if kind == "PNG":
        struct.pack_into(">II", content, 16, side, side)
        struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    elif kind == "JPEG":
        struct.pack_into(">HH", content, content.index(b"\xff\xc0") + 5, side, side)
    else:
        for place in (18, 30):
            struct.pack_into("<I", content, place, side)
    return content


@pytest.mark.parametrize(
    ("kind", "side", "message"),
    [
        ("PNG", 900_000, "--max-pixels"),
        ("raw", 900_000, "--max-pixels"),
        ("JPEG", 20_000, "cut off"),
    ],
)
def test_absurd_headers_are_refused(run, kind, side, message):
    Path("huge").write_bytes(claiming(kind, side))
    assert message in run("match huge -r ref.png -o out.tif", code=1).err


def test_the_size_limit_is_adjustable(run):
    assert "limit of 100;" in run("match dark.png -r ref.png -o o.png --max-pixels 100", code=1).err


def test_a_200_megapixel_photo_gives_no_warning(run, recwarn):
    Image.fromarray(np.tile(np.arange(250, dtype="u1"), (12_500, 64))).save("big.jpg")
    assert run("match big.jpg -r grey-ref.png -o out.jpg").err == ""
    assert not recwarn.list
    assert files.read_picture(Path("out.jpg"), 10**9).pixels.shape == (12_500, 16_000, 1)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.png", lambda path: path.write_bytes(b""), "it is empty"),
        ("a.png", lambda path: path.write_text("hello"), "can be read: JPEG, PNG, TIFF"),
        ("a.png", lambda path: None, "No such file"),
        ("a.NEF", lambda path: tifffile.imwrite(path, np.ones((4, 4), "u1")), "camera raw"),
        ("a.tif", lambda path: tifffile.imwrite(path, np.ones((4, 4), complex)), "complex128"),
        ("a.tif", lambda path: Image.new("LAB", (4, 4)).save(path), "CIELAB"),
        (
            "a.tif",
            lambda path: [tifffile.imwrite(path, np.eye(n), append=True) for n in (4, 7)],
            "2 separate",
        ),
        (
            "a.png",
            lambda path: Image.new("L", (4, 4)).save(
                path, append_images=[Image.new("L", (4, 4), 9)]
            ),
            "animation",
        ),
    ],
)
def test_other_problems_are_named(run, name, make, message):
    make(Path(name))
    error = run(f"match {name} -r ref.png -o out.tif", code=1).err
    assert error.startswith(f"Error: {name}: ")
    assert message in error
