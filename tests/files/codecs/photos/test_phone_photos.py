"""What phones put in and after a JPEG."""

import struct
from pathlib import Path

import pytest
from PIL import Image

from tests.readers import exiftool, tags_of

VIDEO = b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom\0\0\1\x08mdat" + bytes(range(256))
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" xmlns:GCamera="http://ns.google.com/photos/1.0/camera/"
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/"
 xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:xmp="http://ns.adobe.com/xap/1.0/"
 GCamera:MotionPhoto="1" hdrgm:Version="1.0" xmp:Rating="5">
<Container:Directory><rdf:Seq>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary"/></rdf:li>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="GainMap"/></rdf:li>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="MotionPhoto"/></rdf:li>
</rdf:Seq></Container:Directory></rdf:Description></rdf:RDF></x:xmpmeta>"""


@pytest.fixture
def motion_photo(run, dark):
    """A still, its gain map and a video, one after the other."""
    gain_map = Image.fromarray(dark[::4, ::4, 1])
    Image.fromarray(dark).save("in.jpg", "MPO", save_all=True, append_images=[gain_map])
    content = Path("in.jpg").read_bytes()
    xmp = b"http://ns.adobe.com/xap/1.0/\0" + XMP
    segment = b"\xff\xe1" + struct.pack(">H", len(xmp) + 2) + xmp
    Path("in.jpg").write_bytes(content[:2] + segment + content[2:] + VIDEO)


def test_a_motion_photo_keeps_its_video_and_disowns_its_gain_map(run, motion_photo):
    note = run("match in.jpg -r ref.png -o out.jpg").err
    assert note == "Note: out.jpg does not keep: embedded images (such as a gain map)\n"
    content = Path("out.jpg").read_bytes()
    assert content.endswith(b"\xff\xd9" + VIDEO)
    assert content.count(b"\xff\xd8\xff") == 1
    (tags,) = tags_of("out.jpg")
    assert exiftool("-a", "-s3", "-DirectoryItemSemantic", "out.jpg") == b"Primary\nMotionPhoto\n"
    assert (tags["XMP:MotionPhoto"], tags.get("XMP:Version")) == (1, None)


def test_another_format_names_the_video_and_does_not_promise_it(run, motion_photo):
    assert "the motion photo's video" in run("match in.jpg -r ref.png -o out.png").err
    (tags,) = tags_of("out.png")
    assert {tag for tag in tags if tag.startswith("XMP:")} == {"XMP:Rating"}


def test_extended_xmp_is_kept_or_named(run, dark):
    Image.fromarray(dark).save("in.jpg")
    text = "Grüße, " * 20_000 + "end"
    Path("text").write_text(text, encoding="utf-8")
    exiftool("-XMP:Description<=text", "-XMP:Rating=4", "in.jpg")
    assert Path("in.jpg").read_bytes().count(b"/xmp/extension/") > 1
    assert run("match in.jpg -r ref.png -o out.jpg").err == ""
    assert run("match in.jpg -r ref.png -o out.webp").err.endswith("keep: extended XMP\n")
    kept, other = tags_of("out.jpg", "out.webp")
    assert kept["XMP:Description"] == text
    assert (other["XMP:Rating"], other.get("XMP:HasExtendedXMP")) == (4, None)


def test_segments_of_other_programs_are_named(run, dark):
    Image.fromarray(dark).save("in.jpg", extra=b"\xff\xeb\0\x08JP\0\0c2\xff\xea\0\x06AROT")
    note = run("match in.jpg -r ref.png -o out.jpg").err
    assert note.endswith("other programs' data (APP11, Apple's HDR gain curve)\n")
