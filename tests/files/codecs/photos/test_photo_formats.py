"""HEIC, AVIF, JPEG XL, JPEG 2000, BMP, GIF and OpenEXR, checked by other programs."""

import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from exposure_wha import files, match_exposure_wha
from tests.readers import exiftool, ffmpeg, light_of, mean_error, seen_by_ffmpeg, tags_of

SRGB = bytes(imagecodecs.cms_profile("srgb"))
WIDE = bytes(imagecodecs.cms_profile("adobergb"))
WITH_METADATA = ["jpg", "png", "tif", "webp", "avif", "heic", "jxl", "jp2"]


@pytest.mark.parametrize(
    ("name", "options"),
    [("in.bmp", ""), ("in.gif", ""), ("in.jp2", "-pred 1"),
     ("in.j2k", "-c:v jpeg2000 -pred 1 -format j2k"), ("in.jxl", "-distance 0")],
)  # fmt: skip
def test_lossless_formats_are_exact_in_ffmpeg(run, bright, name, options):
    ffmpeg(f"-i dark.png {options} {name}")
    assert run(f"match {name} -r ref.png -o out/").err == ""
    expected = match_exposure_wha(seen_by_ffmpeg(name), bright, channel_axis=-1)
    assert_array_equal(seen_by_ffmpeg(f"out/{name}"), expected)


@pytest.mark.parametrize("suffix", ["jp2", "jxl"])
def test_16_bits_are_kept(run, rng, suffix):
    image = rng.integers(0, 65536, (20, 30, 3), "u2")
    imagecodecs.imwrite("in.png", image)
    assert run(f"match in.png -r in.png -o out.{suffix}").err == ""
    assert_array_equal(seen_by_ffmpeg(f"out.{suffix}", "rgb48be"), image)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_is_turned_as_pillow_shows_it(run, dark, bright, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(dark).save("in.avif", exif=exif, quality=95, subsampling="4:4:4", speed=10)
    shown = np.asarray(ImageOps.exif_transpose(Image.open("in.avif")))
    run("match in.avif -r ref.png -o out.png")
    assert mean_error(Image.open("out.png"), match_exposure_wha(shown, bright, channel_axis=-1)) < 1


@pytest.mark.parametrize(("bits", "dtype"), [(8, "u1"), (10, "u2")])
def test_avif_with_a_false_depth_is_refused(tmp_path, dark, bits, dtype):
    data = bytearray(imagecodecs.avif_encode(dark.astype(dtype), bitspersample=bits, speed=10))
    data[data.index(b"av1C") + 6] ^= 0x40  # The flag for more than 8 bits.
    # The decoder checks the header against this property, which a file need not have.
    (tmp_path / "in.avif").write_bytes(data.replace(b"pixi", b"free"))
    with pytest.raises(ValueError, match="its header says"):
        files.read_picture(tmp_path / "in.avif", max_pixels=dark.size)


def test_avif_keeps_10_bits_and_alpha(run, dark, bright):
    alpha = np.linspace(1, 1023, dark.size // 3).reshape(dark.shape[:2]).astype("u2")
    deep = np.dstack([dark.astype("u2") * 4, alpha])
    Path("in.avif").write_bytes(imagecodecs.avif_encode(deep, bitspersample=10, speed=10))
    assert "the image is 10 bits" in run("match in.avif -r ref.png -o out.avif").err
    result = imagecodecs.imread("out.avif")
    assert_array_equal(result[..., 3], alpha)
    assert_allclose(result[..., :3].mean((0, 1)), bright.mean((0, 1)) * 1023 / 255, atol=1)
    assert mean_error(Image.open("out.avif"), result / 1023 * 255) < 0.5


def test_a_turned_heic_comes_out_upright_once(run, dark, bright):
    exif = Image.Exif()
    exif[274] = 6
    pillow_heif.from_bytes("RGB", (120, 80), dark.tobytes()).save("in.heic", exif=exif.tobytes())
    run("match in.heic -r ref.png -o out.heic")
    run("match in.heic -r ref.png -o out.jpg")
    shown = np.asarray(pillow_heif.open_heif("in.heic"))
    assert shown.shape == (120, 80, 3)
    expected = match_exposure_wha(shown, bright, channel_axis=-1)
    assert mean_error(pillow_heif.open_heif("out.heic"), expected) < 4
    assert mean_error(Image.open("out.jpg"), expected) < 4
    assert [tags["EXIF:Orientation"] for tags in tags_of("out.heic", "out.jpg")] == [1, 1]


def test_the_real_heif(run, shared_data, bright):
    assert run("match -r ref.png -o out/", shared_data / "files" / "sample.heif").err == ""
    result = np.asarray(pillow_heif.open_heif("out/sample.heif"))
    assert result.shape == (426, 640, 3)
    assert_allclose(result.mean((0, 1)), bright.mean((0, 1)), atol=2.5)


def test_what_else_a_heic_holds_is_named(run, dark):
    file = pillow_heif.from_bytes("RGB", (120, 80), dark.tobytes())
    file.add_frombytes("RGB", (120, 80), dark.tobytes())
    file.save("in.heic", quality=20)
    with open("in.heic", "ab") as opened:
        opened.write(b"\0\0\0\x18mpvd\0\0\0\x10ftypmp42\0\0\0\0")
    note = run("match in.heic -r ref.png -o out.jpg").err
    assert note.endswith("does not keep: 1 further image(s), the motion photo's video\n")


def test_text_and_profiles_pass_through_every_format(run, dark):
    texts = {"EXIF:Artist": "Jörg 写真", "EXIF:Copyright": "© 2024", "XMP:Title": "5 µm"}
    Image.fromarray(dark[:32, :32]).save("in.jpg", icc_profile=WIDE)
    exiftool(*(f"-{tag}={text}" for tag, text in texts.items()), "-GPSLatitude=48.5", "in.jpg")
    written = []
    for suffix in WITH_METADATA:
        written += [f"there.{suffix}", f"back-from-{suffix}.png"]
        run(f"match in.jpg -r in.jpg -o {written[-2]}")
        run(f"match {written[-2]} -r in.jpg -o {written[-1]}")
    for name, tags in zip(written, tags_of(*written), strict=True):
        assert {tag: tags.get(tag) for tag in texts} == texts, name
        assert tags["EXIF:GPSLatitude"] == 48.5, name
        if name != "there.jxl":  # It gives the space by numbers, which exiftool does not read.
            red = [float(x) for x in tags["ICC_Profile:RedMatrixColumn"].split()]
            assert red == pytest.approx([0.6097, 0.3111, 0.0195], abs=3e-4), name


def test_a_format_without_profiles_gets_srgb(run, dark):
    Image.fromarray(dark).save("wide.png", icc_profile=WIDE)
    assert "(converted to sRGB)" in run("match wide.png -r wide.png -o out.bmp").err
    srgb = imagecodecs.cms_profile("srgb")
    expected = imagecodecs.cms_transform(dark, WIDE, srgb, colorspace="rgb", intent=1)
    assert mean_error(expected, dark) > 1
    assert mean_error(Image.open("out.bmp"), expected) < 0.2


def test_a_gif_keeps_its_transparent_colour(run, dark):
    Image.fromarray(dark).quantize(40).save("in.gif", transparency=3)
    run("match in.gif -r ref.png -o out.gif")
    before, after = (Image.open(f"{name}.gif").convert("RGBA") for name in ("in", "out"))
    assert after.getextrema()[3] == (0, 255)
    assert_array_equal(after.getchannel("A"), before.getchannel("A"))
    assert "colours beyond 256" in run("match dark.png -r ref.png -o many.gif").err


def save_exr(path, channels, **header):
    OpenEXR.File({"type": OpenEXR.scanlineimage, **header}, channels).write(path)


def test_exr_keeps_highlights_other_channels_and_attributes(run, dark, bright):
    image, reference = (np.float16(light_of(x) * 6) for x in (dark, bright))
    depth = dark[..., 0].astype("f4")
    save_exr("in.exr", {"RGB": image, "Z": depth}, owner="Jörg")
    save_exr("ref.exr", {"RGB": reference})
    assert run("match in.exr -r ref.exr -o out.exr").err == ""
    with OpenEXR.File("out.exr") as result:
        expected = match_exposure_wha(image, reference, channel_axis=-1, dtype="f2")
        assert_array_equal(result.channels()["RGB"].pixels, expected, strict=True)
        assert_array_equal(result.channels()["Z"].pixels, depth)
        assert result.header()["owner"] == "Jörg"


def test_exr_is_linear_light_on_the_way_in_and_out(run, dark, bright, expected):
    run("match dark.png -r dark.png -o dark.exr")
    assert_allclose(OpenEXR.File("dark.exr").channels()["RGB"].pixels, light_of(dark), atol=1e-4)
    run("match dark.exr -r ref.png -o out.exr")
    result = OpenEXR.File("out.exr").channels()["RGB"].pixels
    assert_allclose(result.mean((0, 1)), light_of(bright).mean((0, 1)), rtol=2e-3)
    run("match dark.exr -r ref.png -o out.png")
    assert mean_error(imagecodecs.imread("out.png") / 257, expected) < 0.6


def test_floats_without_a_profile_are_linear_beside_an_exr(run, dark, bright):
    image, reference = (np.float32(light_of(x)) for x in (dark, bright))
    tifffile.imwrite("in.tif", image, photometric="rgb")
    save_exr("ref.exr", {"RGB": reference})
    run("match in.tif -r ref.exr -o out.tif")
    assert_allclose(
        tifffile.imread("out.tif"), match_exposure_wha(image, reference, channel_axis=-1)
    )


@pytest.mark.parametrize(("suffix", "module"), [("heic", "pillow_heif"), ("exr", "OpenEXR")])
def test_a_missing_codec_gives_the_install_command(run, monkeypatch, suffix, module):
    run(f"match dark.png -r ref.png -o in.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    for line in (f"in.{suffix} -o out.png", f"dark.png -o out.{suffix}"):
        assert 'pip install "exposure-wha[photo]"' in run(f"match {line} -r ref.png", code=1).err
    assert not list(Path().glob("*out*"))


@pytest.mark.parametrize("suffix", ["gif", "avif", "jxl"])
def test_animations_are_refused(run, dark, bright, suffix):
    if suffix == "jxl":
        imagecodecs.imwrite("in.jxl", np.stack([dark, bright]), effort=1)
    else:
        frames = [Image.fromarray(bright)]
        Image.fromarray(dark).save(f"in.{suffix}", save_all=True, append_images=frames, speed=10)
    assert "it is an animation" in run(f"match in.{suffix} -r ref.png -o o.png", code=1).err


def test_a_long_heic_is_tiled_and_keeps_its_profile(run, dark):
    image = np.tile(dark[:16], (1, 35, 1))
    Image.fromarray(image).save("in.png", icc_profile=WIDE)
    run("match in.png -r in.png -o out.heic")
    result = pillow_heif.open_heif("out.heic")
    assert (result.info["tiling"]["tile_width"], result.info["icc_profile"]) == (1024, WIDE)
    assert mean_error(result, image) < 3


@pytest.mark.parametrize("lossless", [False, True])
def test_a_webp_is_lossy_only_if_it_was(run, dark, lossless):
    Image.fromarray(dark).save("in.webp", lossless=lossless, icc_profile=SRGB + bytes(99_999))
    run("match in.webp -r ref.png -o out.webp")
    assert (b"VP8L" in Path("out.webp").read_bytes()) == lossless
