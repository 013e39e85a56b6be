"""What a photograph's file holds besides the picture is kept or named, and never lost in place."""

import os
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
from PIL import Image

from exposure_wha.files._codecs.photos.containers.boxes import pack_box, read_boxes
from exposure_wha.files._codecs.photos.containers.heif.items import Item
from exposure_wha.files._codecs.photos.containers.heif.read import read_heif
from exposure_wha.files._codecs.photos.containers.heif.write import pack_heif
from tests.files.colour.test_spaces import save_png
from tests.readers import all_files


def saved(path, pixels, **options):
    Image.fromarray(pixels).save(path, **options)
    return Path(path).read_bytes()


def jpeg_with_second_image(pixels):
    saved("in.jpg", pixels, format="MPO", save_all=True, append_images=[Image.new("L", (8, 8))])


def heic_with_second_image(pixels):
    file = pillow_heif.from_pillow(Image.fromarray(pixels))
    file.add_from_pillow(Image.fromarray(pixels[::-1]))
    file.save("in.heic")


def avif_with(pixels, make_item):
    encoded = imagecodecs.avif_encode(pixels, speed=10)
    file = read_heif(encoded)
    file.items[9] = make_item(file.primary, file.primary_id)
    Path("in.avif").write_bytes(pack_heif(next(read_boxes(encoded)).content, file))


def copy_of(image, **references):
    by_type = {role.encode(): [number] for role, number in references.items()}
    return Item(image.kind, data=image.data, properties=image.properties, references=by_type)


def jp2_with(pixels, extra):
    encoded = imagecodecs.jpeg2k_encode(pixels, codecformat="jp2")
    Path("in.jp2").write_bytes(encoded + extra(dict(read_boxes(encoded))))


def jxl_with(pixels, kind):
    encoded = imagecodecs.jpegxl_encode(pixels, usecontainer=True)
    Path("in.jxl").write_bytes(encoded + pack_box(kind, b"content"))


def webp_with(pixels, chunk=b"", trailer=b""):
    content = saved("in.webp", pixels, lossless=True, xmp=b"<x/>")[8:] + chunk
    Path("in.webp").write_bytes(b"RIFF" + struct.pack("<I", len(content)) + content + trailer)


def gif_with(pixels, extension=b"", trailer=b""):
    Path("in.gif").write_bytes(saved("in.gif", pixels)[:-1] + extension + b";" + trailer)


def exr_that_glows(pixels):
    light = np.dstack([pixels / 255, np.eye(*pixels.shape[:2])]).astype("f4")
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"RGBA": light}).write("in.exr")


def jpeg_with_thumbnail(pixels):
    first = b"\1\0" + struct.pack("<HHII", 274, 3, 1, 1) + struct.pack("<I", 26)
    second = b"\1\0" + struct.pack("<HHII", 259, 3, 1, 6) + bytes(4)
    saved("in.jpg", pixels, exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second)


CONTENT = {
    "such as a gain map": jpeg_with_second_image,
    "further image": heic_with_second_image,
    "embedded images": lambda x: avif_with(x, lambda image, main: copy_of(image)),
    "1 further image(s)": lambda x: jp2_with(x, lambda parts: pack_box(b"jp2c", parts[b"jp2c"])),
    "the HDR gain map": lambda x: jxl_with(x, b"jhgm"),
    "Fireworks' layers": lambda x: save_png("in.png", x, mkBT=b"layer"),
    "transparent pixels": exr_that_glows,
}
METADATA = {
    "PNG chunks (bKGD)": lambda x: save_png("in.png", x, bKGD=bytes(6)),
    "PNG chunks (pHYs)": lambda x: save_png("in.png", x, pHYs=struct.pack(">IIB", 2, 1, 0)),
    "WebP chunks (PSAI)": lambda x: webp_with(x, chunk=b"PSAI\2\0\0\0.."),
    "data after the image": lambda x: webp_with(x, trailer=b"PK zip"),
    "GIF extensions (XMP Data)": lambda x: gif_with(x, b"!\xff\x0bXMP DataXMP\2..\0"),
    "after the image": lambda x: gif_with(x, trailer=b"PK zip"),
    "boxes (jumb)": lambda x: jp2_with(x, lambda parts: pack_box(b"jumb", b"signed")),
    "the comment": lambda x: saved("in.jp2", x, comment=b"my caption"),
    "after the": lambda x: Path("in.bmp").write_bytes(saved("in.bmp", x) + b"PK zip"),
    "XL boxes (jumb)": lambda x: jxl_with(x, b"jumb"),
    "data (uri)": lambda x: avif_with(x, lambda image, main: Item(b"uri ", b"\0urn:x\0", b"..")),
}
OUTDATED = {
    "EXIF thumbnail": jpeg_with_thumbnail,
    "tIME": lambda x: save_png("in.png", x, tIME=b"\x07\xe4\1\1\0\0\0"),
    "the thumbnail": lambda x: avif_with(x, lambda image, main: copy_of(image, thmb=main)),
}


def match(run, in_place, code=0):
    (path,) = Path().glob("in.*")
    return run(
        f"match {path} -r ref.png --overwrite -o", path if in_place else "out/", code=code
    ).err


@pytest.mark.parametrize("name", CONTENT)
def test_pixels_and_layers_are_named_and_refused_in_place(run, dark, name):
    CONTENT[name](dark)
    assert name in match(run, in_place=False)
    before = all_files()
    assert name in match(run, in_place=True, code=1)
    assert all_files() == before


@pytest.mark.parametrize("name", METADATA)
def test_parts_that_no_reader_knows_are_named(run, dark, name):
    METADATA[name](dark)
    assert name in match(run, in_place=False)
    assert name in match(run, in_place=True)


@pytest.mark.parametrize("name", OUTDATED)
def test_what_shows_the_old_pixels_is_named_in_place(run, dark, name):
    OUTDATED[name](dark)
    assert match(run, in_place=False) == ""
    assert name in match(run, in_place=True)


def test_a_cameras_preview_does_not_prevent_a_run_in_place(run, dark):
    jpeg_with_second_image(dark)
    content = bytearray(Path("in.jpg").read_bytes())
    with Image.open("in.jpg") as image:
        size = image.mpinfo[0xB002][1]["Size"]
    struct.pack_into("<I", content, content.index(struct.pack("<II", 0, size)), 0x010002)
    Path("in.jpg").write_bytes(content)
    assert "previews" in match(run, in_place=True)


def test_every_comment_of_a_jpeg_is_kept(run, dark):
    content = saved("in.jpg", dark, comment=b"second")
    Path("in.jpg").write_bytes(content[:2] + b"\xff\xfe\0\7first" + content[2:])
    assert match(run, in_place=True) == ""
    with Image.open("in.jpg") as image:
        assert [text for kind, text in image.applist if kind == "COM"] == [b"first", b"second"]


def test_extended_attributes_stay_in_place(run, dark):
    saved("in.png", dark)
    try:
        os.setxattr("in.png", "user.xdg.tags", b"holiday")
    except (AttributeError, OSError):
        pytest.skip("this system has no extended attributes")
    match(run, in_place=True)
    assert os.getxattr("in.png", "user.xdg.tags") == b"holiday"


def test_data_after_a_png_is_kept(run, dark):
    Path("in.png").write_bytes(saved("in.png", dark) + b"PK zip")
    assert match(run, in_place=True) == ""
    assert Path("in.png").read_bytes().endswith(b"IEND\xaeB`\x82PK zip")


def test_a_misnamed_file_does_not_lose_its_alpha_in_place(run, dark):
    saved("in.jpg", np.dstack([dark, dark[..., 0]]), format="PNG")
    before = all_files()
    assert "would lose alpha" in match(run, in_place=True, code=1)
    assert all_files() == before


def test_no_frame_is_replaced_if_one_would_lose_its_layers(run, dark):
    save_png("dark2.png", dark, mkBT=b"layer")
    before = all_files()
    assert "layers" in run("stack dark.png dark2.png ref.png -o . --overwrite", code=1).err
    assert all_files() == before
