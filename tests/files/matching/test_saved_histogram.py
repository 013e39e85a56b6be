"""A saved histogram stands in for the image that it was counted from."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha import Histogram


def save(name, pixels, **options):
    Histogram.from_image(pixels, channel_axis=-1 if pixels.ndim == 3 else None, **options).save(
        name
    )


def as_type(pixels, dtype):
    return (pixels * {"u2": 257.0, "f4": 1 / 255}.get(dtype, 1)).astype(dtype)


@pytest.mark.parametrize(
    ("image_type", "reference_type"),
    [("u1", "u1"), ("u2", "u1"), ("u1", "u2"), ("u1", "f4"), ("u1", "i4")],
)
@pytest.mark.parametrize("option", ["", "--luminance-only", "--cross-channel"])
def test_it_gives_the_result_of_its_image(run, dark, bright, image_type, reference_type, option):
    tifffile.imwrite("in.tif", as_type(dark, image_type), photometric="rgb")
    tifffile.imwrite("ref.tif", as_type(bright, reference_type), photometric="rgb")
    save("ref.json", as_type(bright, reference_type), cross_channel=True)
    for name in ("tif", "json"):
        run(f"match in.tif -r ref.{name} -o {name}.tif {option}")
    difference = tifffile.imread("json.tif") - tifffile.imread("tif.tif").astype(float)
    # Luminance is rescaled after it is counted, and an image's before.
    allowed = 0.5 * 257 ** (image_type == "u2") if option and image_type != reference_type else 0
    assert np.abs(difference).mean() <= allowed


def test_its_type_does_not_change_an_exported_table(run, bright):
    save("ref.json", bright.astype("i8"))
    for name in ("png", "json"):
        run(
            f"match dark.png -r ref.{name} -o {name}.png --save-mapping {name}.cube --plot p{name}/"
        )
    assert Path("json.cube").read_text() == Path("png.cube").read_text()


def test_it_serves_a_stack_and_pools_with_images(run, dark, bright, expected):
    save("ref.json", bright)
    run("stack dark.png ref.png -r ref.json -o out/")
    assert_array_equal(Image.open("out/dark.png"), expected)
    run("match dark.png -r ref.json -r dark.png -o a.png")
    run("match dark.png -r ref.png -r dark.png -o b.png")
    assert_array_equal(Image.open("a.png"), Image.open("b.png"))


def test_one_of_the_images_type_has_its_declared_bits(run, dark, bright):
    for name, pixels in (("in", dark), ("ref", bright)):
        twelve_bits = pixels[..., 1].astype("u2") * 16
        tifffile.imwrite(f"{name}.ome.tif", twelve_bits, metadata={"SignificantBits": 12})
    save("ref.json", twelve_bits)
    for name in ("ome.tif", "json"):
        assert run(f"match in.ome.tif -r ref.{name} -o {name}.tif").err == ""
    assert_array_equal(tifffile.imread("json.tif"), tifffile.imread("ome.tif.tif"))


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("-r look.json", 1, "holds a mapping, not a histogram"),
        ("-r grey.json", 1, "the histogram has 1 channel"),
        ("-r empty.json", 1, "no pixels"),
        ("-r wide.json", 1, "uint8 cannot hold the histogram's values"),
        ("-r light.json", 1, "--scale range"),
        ("-r ref.json --same-scene", 2, "cannot be a histogram"),
        ("-r ref.json --reference-mask ref.png", 1, "no pixels to mask"),
        ("-r ref.json --cross-channel", 1, "cross"),
        ("-r ref.json -r ref.png --cross-channel", 1, "cannot pool"),
        ("-r ref.json --save-mapping ref.json --overwrite", 2, "ref.json is the reference"),
        ("-r absent.json", 1, "absent.json: No such file"),
    ],
)
def test_mistakes_are_named(run, bright, line, code, message):
    run("match dark.png -r ref.png -o first.png --save-mapping look.json")
    save("ref.json", bright)
    save("grey.json", bright[..., 0])
    save("empty.json", bright, mask=np.zeros(bright.shape, bool))
    save("wide.json", bright.astype("i2") * 4)
    save("light.json", (bright / 255) ** 9 * 40)
    assert message in run(f"match dark.png -o out.png {line}", code=code).err
    assert not Path("out.png").exists()
