import os
import tracemalloc
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha import Histogram, match_exposure_wha, match_stack
from exposure_wha.cli._commands.stack.named_references import WINDOWS
from tests.readers import all_files

SIZES = {"T": 5, "Z": 3, "C": 2, "Y": 12, "X": 14, "S": 3}


def fading(axes, dtype="u2"):
    pixels = np.random.default_rng(0).gamma(3, 20, [SIZES[letter] for letter in axes])
    for i, letter in enumerate(axes):
        if letter in "TZC":
            np.moveaxis(pixels, i, -1)[...] *= np.linspace(1, 0.4, SIZES[letter])
    return pixels.clip(0, 255).astype(dtype)


def corrected(pixels, axes, reference=0, letter="T", **options):
    channel_axis = next((axes.index(c) for c in "CS" if c in axes), None)
    return match_stack(
        pixels, reference, axis=axes.index(letter), channel_axis=channel_axis, **options
    )


@pytest.mark.parametrize("axes", ["TYX", "TZYX", "TCYX", "TZCYX", "TYXS", "ZCYX"])
@pytest.mark.parametrize(
    "storage", [{}, {"compression": "zlib"}, {"truncate": True, "byteorder": ">"}], ids=str
)
def test_imagej(run, axes, storage):
    pixels = fading(axes, "u1" if "S" in axes else "u2")
    metadata = {"axes": axes, "unit": "um", "spacing": 0.7, "finterval": 2.5, "Info": "lab book"}
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata=metadata, resolution=(4, 4), **storage)
    assert run("stack in.tif -o out.tif").err == ""
    with tifffile.TiffFile("out.tif") as result:
        assert result.series[0].axes == metadata.pop("axes")
        assert metadata.items() <= result.imagej_metadata.items()
        assert result.pages.first.resolution == (4, 4)
        assert_array_equal(result.asarray(), corrected(pixels, axes, letter=axes[0]), strict=True)


@pytest.mark.parametrize("axes", ["TYX", "TCZYX", "CZTYX", "ZTYXS", "TSYX"])
@pytest.mark.parametrize("storage", [{}, {"compression": "lzw", "byteorder": ">"}], ids=str)
@pytest.mark.parametrize("dtype", [None, "float32"])
def test_ome(run, axes, storage, dtype):
    pixels = fading(axes)
    metadata = {
        "axes": axes,
        "PhysicalSizeX": 0.11,
        "PhysicalSizeXUnit": "µm",
        "TimeIncrement": 3.0,
    }
    photometric = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite("in.ome.tif", pixels, metadata=metadata, photometric=photometric, **storage)
    assert (
        run("stack in.ome.tif -o out.ome.tif -r mean", *["--dtype", dtype] * bool(dtype)).err == ""
    )
    with tifffile.TiffFile("out.ome.tif") as result:
        assert (result.series[0].kind, result.series[0].axes) == ("ome", axes)
        assert 'PhysicalSizeX="0.11" PhysicalSizeXUnit="µm"' in result.ome_metadata
        assert_array_equal(
            result.asarray(), corrected(pixels, axes, "mean", dtype=dtype), strict=True
        )


@pytest.mark.parametrize("writer", ["pillow", "appended", "shaped"])
def test_plain_pages(run, writer):
    pixels = fading("TYX", "u1")
    if writer == "pillow":
        first, *others = map(Image.fromarray, pixels)
        first.save("in.tif", append_images=others, save_all=True)
    else:
        for part in pixels if writer == "appended" else [pixels]:
            tifffile.imwrite("in.tif", part, append=True)
    run("stack in.tif -o out.tif -r rolling --window 3 --strength 0.5")
    assert_array_equal(
        tifffile.imread("out.tif"), match_stack(pixels, "rolling", window=3, strength=0.5)
    )


def test_axis_mask_nodata_and_reference_file(run, bright):
    pixels = fading("TZYX", "u1")
    pixels[..., 0] = 255
    mask = np.arange(12 * 14).reshape(12, 14) < 100
    Image.fromarray(mask).save("mask.png")
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata={"axes": "TZYX"})
    run("stack in.tif -o out.tif --axis z --mask mask.png --nodata 255 -r grey-ref.png")
    stack, reference = (np.ma.masked_equal(x, 255) for x in (pixels, bright[None, ..., 1]))
    expected = match_stack(stack, reference, axis=1, mask=np.broadcast_to(mask, pixels.shape))
    assert_array_equal(tifffile.imread("out.tif"), expected.clip(0, 254).filled(255))


def test_match_keeps_a_hyperstacks_axes_and_lut(run):
    pixels, lut = fading("ZCYX"), np.tile(np.arange(256, dtype="u1"), (3, 1))
    metadata = {"axes": "ZCYX", "unit": "um", "LUTs": [lut, lut // 2]}
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata=metadata)
    tifffile.imwrite("plane.tif", pixels[0] * 2, imagej=True, metadata={"axes": "CYX"})
    run("match in.tif -r plane.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as result:
        assert_array_equal(result.imagej_metadata["LUTs"][1], lut // 2)
        assert_array_equal(
            result.asarray(), match_exposure_wha(pixels, pixels[:1] * 2, channel_axis=1)
        )
    assert "PNG cannot hold a stack" in run("match in.tif -r plane.tif -o out.png", code=1).err


def test_an_imagej_palette_is_only_for_show(run):
    pixels, palette = fading("TYX", "u1"), np.outer([0, 256, 0], np.arange(256)).astype("u2")
    tifffile.imwrite("in.tif", pixels, imagej=True, colormap=palette, metadata={"axes": "TYX"})
    run("stack in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), match_stack(pixels))
    assert_array_equal(tifffile.TiffFile("out.tif").pages.first.colormap, palette)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_a_folder_of_frames_in_natural_order(run, mode):
    pixels = fading("TYX" if mode == "L" else "TYXS", "u1")
    expected = corrected(pixels, "TYX" if mode == "L" else "TYXS")
    if mode == "RGBA":
        pixels, expected = (np.insert(x, 3, 200, axis=-1) for x in (pixels, expected))
    Path("in").mkdir()
    Path("in/Thumbs.db").touch()
    for t, frame in enumerate(pixels):
        Image.fromarray(frame).save(f"in/mito_{t + 8}.png")
    run("stack in -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), expected)
    assert tifffile.TiffFile("out.tif").series[0].axes[0] == "T"
    run("stack -o out", *sorted(Path("in").iterdir()))
    assert_array_equal([Image.open(f"out/mito_{t + 8}.png") for t in range(5)], expected)


def test_an_odd_frame_is_named_and_nothing_is_written(run):
    for t, frame in enumerate(fading("TYX", "u1")):
        Image.fromarray(frame[: 12 - (t == 3)]).save(f"f{t}.png")
    assert (
        "frame f3.png is 14 x 11 uint8 grey, but f0.png is 14 x 12"
        in run("stack f*.png -o out", code=1).err
    )
    assert os.listdir("out") == []


@pytest.mark.parametrize(
    "options",
    [{"imagej": True}, {"ome": True}, {"metadata": None}, {"compression": "zlib"}, {}],
    ids=str,
)
def test_a_cut_off_stack_is_an_error(run, options):
    tifffile.imwrite(
        "in.tif", np.tile(fading("TYX"), (1, 9, 9)), **{"metadata": {"axes": "TYX"}, **options}
    )
    os.truncate("in.tif", os.path.getsize("in.tif") * 7 // 10)
    assert "cut" in run("stack in.tif -o out.tif", code=1).err
    assert not Path("out.tif").exists()


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [("dark.png -o o.tif", 1, "single image"), ("in.tif -o o.png", 2, "name a .tif"),
     ("in.tif -o o.tif --axis T", 1, "axes are ZYX"), ("in.tif -o o.tif -r 9", 1, "frame 9"),
     ("in.tif -o o.tif -r trnd", 2, "rolling or trend"),
     ("in.tif -o o.tif --window 3", 2, "--window needs"), ("in.tif -o in.tif", 2, "--overwrite")],
)  # fmt: skip
def test_mistakes_are_named(run, line, code, message):
    tifffile.imwrite("in.tif", fading("ZYX"), imagej=True, metadata={"axes": "ZYX"})
    assert message in run(f"stack {line}", code=code).err


def test_the_stack_is_never_all_in_memory(run, rng):
    pixels = rng.integers(0, 255, (150, 512, 512), "u1")
    tifffile.imwrite("in.tif", pixels, compression="zlib", compressionargs={"level": 0})
    tracemalloc.start()
    run("stack in.tif -o in.tif --overwrite -r mean")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < pixels.nbytes / 3
    assert_array_equal(tifffile.imread("in.tif"), match_stack(pixels, "mean"))


@pytest.mark.parametrize(
    ("line", "options"),
    [("-r trend", {"reference": "trend"}),
     ("-r deflicker --window 5", {"reference": "deflicker", "window": 5}),
     ("-r trend --window 9 --nodata 0", {"reference": "trend", "window": 9, "nodata": 0}),
     ("-r mean --nodata 0 --max-gain 1.2", {"reference": "mean", "nodata": 0, "max_gain": 1.2})],
)  # fmt: skip
@pytest.mark.parametrize("source", ["in.tif", "f*.tif"])
def test_the_librarys_options(run, rng, source, line, options):
    pixels = rng.poisson(np.geomspace(900, 300, 40)[:, None, None] * np.linspace(0.1, 1, 14))
    pixels = np.pad(pixels.astype("u2"), [(0, 0), (0, 1), (0, 0)])
    tifffile.imwrite("in.tif", pixels)
    for t, frame in enumerate(pixels):
        tifffile.imwrite(f"f{t}.tif", frame)
    run(f"stack {source} -o out.tif {line}")
    assert_array_equal(tifffile.imread("out.tif"), match_stack(pixels, **options), strict=True)


def test_a_reference_file_follows_the_scale_rule(run):
    pixels = fading("TYX", "f4")
    pixels[0] /= 255  # On its own, the first frame would pass for a photograph.
    tifffile.imwrite("in.tif", pixels)
    mean = np.mean(Image.open("grey-ref.png"))
    for option, expected in (("auto", mean), ("range", mean / 255)):
        run(f"stack in.tif -r grey-ref.png -o {option}.tif --scale {option}")
        assert tifffile.imread(f"{option}.tif").mean((1, 2)) == pytest.approx(expected, rel=0.01)


def test_frames_in_other_colour_spaces_are_converted(run, bright):
    srgb, wide = (imagecodecs.cms_profile(name) for name in ("srgb", "adobergb"))
    Image.fromarray(bright).save("f0.png")
    converted = imagecodecs.cms_transform(bright, srgb, wide, colorspace="rgb", outcolorspace="rgb")
    Image.fromarray(converted).save("f1.png", icc_profile=bytes(wide))
    assert "colour space of f0.png" in run("stack f0.png f1.png -o out").err
    result = Image.open("out/f1.png")
    assert "icc_profile" not in result.info
    assert np.abs(np.asarray(result, int) - bright).mean() < 0.5


@pytest.mark.parametrize(("axis", "suffix"), [("T", "png"), ("T", "tif"), ("C", "tif")])
def test_pages_become_a_folder_of_frames(run, axis, suffix):
    pixels = fading(axis + "YX")
    metadata = {"axes": axis + "YX", "unit": "um"}
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata=metadata, resolution=(4, 4))
    run(f"stack in.tif -o out --axis {axis} --format {suffix}")
    names = [f"in_{axis.lower()}00{i}.{suffix}" for i in range(len(pixels))]
    assert sorted(os.listdir("out")) == names
    assert_array_equal([Image.open(f"out/{name}") for name in names], match_stack(pixels))
    if suffix == "tif":
        assert tifffile.TiffFile(f"out/{names[1]}").imagej_metadata["unit"] == "um"
    assert "exists" in run(f"stack in.tif -o out --axis {axis} --format {suffix}", code=2).err


def test_results_beyond_the_declared_bits_are_not_clipped(run, rng):
    pixels = rng.poisson(np.geomspace(3800, 1500, 40)[:, None, None] * np.linspace(0.1, 1, 99))
    pixels[35] *= 2
    pixels = np.repeat(pixels.astype("u2"), 2, axis=1)
    tifffile.imwrite("in.ome.tif", pixels, metadata={"axes": "TYX", "SignificantBits": 12})
    for reference, declared in (("0", True), ("trend", False)):
        run(f"stack in.ome.tif -o out.ome.tif -r {reference} --overwrite")
        with tifffile.TiffFile("out.ome.tif") as result:
            assert ("SignificantBits" in result.ome_metadata) == declared
            assert (result.asarray().max() < 4096) == declared


def test_keys_take_images_histograms_and_keep(run):
    pixels = fading("TYX") * 200
    look = fading("TYX", "u1")[0]
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("look.tif", look)
    Histogram.from_image(pixels[0]).save("look.json")
    run("stack in.tif -o one.tif --reference look.tif")
    assert (
        "Warning"
        not in run("stack in.tif -o out.tif --key 0 keep --key 2 look.tif --key -1 look.json").err
    )
    result = tifffile.imread("out.tif")
    assert_array_equal(result[0], pixels[0])
    assert_array_equal(result[2], tifffile.imread("one.tif")[2])
    assert_array_equal(result[4], match_stack(pixels, 0)[4])
    run("stack in.tif -o in.tif --overwrite --key 0 keep --key -1 look.json")
    assert_array_equal(tifffile.imread("in.tif"), match_stack(pixels, {0: None, -1: pixels[0]}))


def test_a_grey_key_matches_luminance(run):
    tifffile.imwrite("in.tif", fading("TYXS", "u1"), imagej=True, metadata={"axes": "TYXS"})
    run("stack in.tif -o one.tif --reference grey-ref.png")
    run("stack in.tif -o out.tif --key 1 grey-ref.png --key 4 ref.png")
    assert_array_equal(tifffile.imread("out.tif")[1], tifffile.imread("one.tif")[1])


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--key 0 keep --reference 0", 2, "--reference or --key, not both"),
        ("--key 0 keep --key 0 look.tif", 2, "frame 0 twice"),
        ("--key 0 none", 2, "pass a file, or keep"),
        ("--key first look.tif", 2, "not a valid integer"),
        ("--key 0 keep --scale none", 2, "--scale needs an image file as --key"),
        ("--key 0 look.tif --window 5", 2, "--window needs"),
        ("--key 0 look.tif -o look.tif", 2, "look.tif"),
        ("--reference trend --window 3", 2, "at least 5"),
        ("--key 5 look.tif", 1, "stack has 5 frames"),
        ("--key 4 look.tif --key -1 keep", 1, "both frame 4"),
    ],
)
def test_wrong_keys_and_windows_write_nothing(run, options, code, message):
    tifffile.imwrite("in.tif", fading("TYX"), imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("look.tif", fading("YX"))
    before = all_files()
    assert message in run(f"stack in.tif -o out.tif {options}", code=code).err
    assert all_files() == before


@pytest.mark.parametrize("name", WINDOWS)
def test_the_commands_windows_are_the_librarys(rng, name):
    stack = rng.random((40, 8, 8)) * np.geomspace(1, 0.3, 40)[:, None, None]
    default, least = WINDOWS[name]
    assert_array_equal(match_stack(stack, name, window=default), match_stack(stack, name))
    match_stack(stack, name, window=least)
    with pytest.raises(ValueError, match=f"at least {least}"):
        match_stack(stack, name, window=least - 2)


def test_an_empty_first_plane_is_warned_of(run, rng):
    planes = rng.normal(100, 2, (5, 40, 40))
    planes[1:, :9] += 800
    tifffile.imwrite("in.tif", planes.astype("u2"), imagej=True, metadata={"axes": "ZYX"})
    assert "Warning: in.tif: the signal of frames 1 to 4" in run("stack in.tif -o out.tif").err
