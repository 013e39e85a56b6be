"""Every page and every tag of a TIFF is kept or named, or the file is refused."""

import contextlib
import io
import os
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from exposure_wha.cli import main
from tests.readers import all_files

KEEP = "-r grey-ref.png --strength 0"
# How the samples are stored, which a result may change.
STORAGE = {256, 257, 258, 259, 262, 273, 277, 278, 279, 284, 317, 322, 323, 324, 325, 339}


def write_pages(path, pages, **file):
    with tifffile.TiffWriter(path, **file) as writer:
        for pixels, options in pages:
            photometric = "rgb" if pixels.ndim == 3 else "minisblack"
            writer.write(pixels, photometric=photometric, **{"metadata": None} | options)


def pages_in(path):
    """Return each page's pixels and tags, as tifffile reads that page on its own."""
    with tifffile.TiffFile(path) as tiff:
        return [
            (page.asarray(), {tag.code: tag.value for tag in reversed(page.tags.values())})
            for page in (page.aspage() for page in tiff.pages)
        ]


@pytest.fixture
def plane(rng):
    return lambda *shape, dtype="u1": rng.integers(1, 250, shape or (12, 16)).astype(dtype)


@pytest.mark.parametrize("odd", [{"shape": (14, 16)}, {"shape": (12, 16, 3)}, {"dtype": "u2"}])
@pytest.mark.parametrize("command", ["stack in.tif", "match in.tif -r grey-ref.png"])
def test_one_page_of_another_kind_is_an_image_of_its_own(run, plane, odd, command):
    planes = [plane() for _ in range(12)]
    planes[3] = plane(*odd.get("shape", ()), dtype=odd.get("dtype", "u1"))
    write_pages("in.tif", [(pixels, {}) for pixels in planes])
    assert "2 separate images" in run(f"{command} -o out.tif", code=1).err
    run(f"{command} -o out.tif --series 0 --strength 0")
    assert_array_equal(tifffile.imread("out.tif"), planes[:3] + planes[4:])
    run(f"match in.tif {KEEP} -o odd.tif --series 1")
    assert_array_equal(tifffile.imread("odd.tif"), planes[3], strict=True)


def test_only_its_flag_makes_a_smaller_page_an_overview(run, plane):
    write_pages("in.tif", [(plane(64, 64), {}), (plane(32, 32), {})])
    assert "2 separate images" in run(f"match in.tif {KEEP} -o in.tif --overwrite", code=1).err
    write_pages("in.tif", [(plane(64, 64), {}), (plane(32, 32), {"subfiletype": 1})])
    assert "overviews" in run(f"match in.tif {KEEP} -o in.tif --overwrite").err


def test_no_page_of_a_scanimage_file_is_guessed(run, plane):
    planes = [plane() for _ in range(14)]
    options = [{"description": f"state.frame = {i**i if i > 7 else 0}"} for i in range(14)]
    write_pages("in.tif", zip(planes, options, strict=True))
    assert run("stack in.tif -o out.tif --strength 0").err == ""
    with tifffile.TiffFile("out.tif", is_scanimage=False) as tiff:
        assert_array_equal(tiff.asarray(), planes)


def test_pages_that_repeat_an_old_arrays_shape_are_a_stack(run, plane):
    planes = [plane() for _ in range(4)]
    write_pages(
        "in.tif", [(pixels, {"description": '{"shape": [3, 12, 16]}'}) for pixels in planes]
    )
    run("stack in.tif -o out.tif --strength 0")
    assert_array_equal(tifffile.imread("out.tif"), planes)


def test_several_flagged_pages_of_one_size_are_no_pyramid(run, plane):
    small = [(plane(32, 32), {"subfiletype": 1}) for _ in range(3)]
    write_pages("in.tif", [(plane(64, 64), {}), *small])
    assert "2 page(s)" in run(f"match in.tif {KEEP} -o in.tif --overwrite", code=1).err


@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"compression": "lzw"}], ids=str)
def test_data_after_the_last_page_is_named(run, plane, options):
    tifffile.imwrite("in.tif", plane(5, 12, 16), **options)
    assert run("stack in.tif -o out.tif").err == ""
    Path("in.tif").write_bytes(Path("in.tif").read_bytes() + Path("ref.png").read_bytes())
    assert "data after the last page" in run("stack in.tif -o in.tif --overwrite").err


def test_imagejs_annotations_are_named_where_they_cannot_stay(run, plane):
    metadata = {"axes": "TYX", "Info": "notes", "Labels": list("abcde")}
    tifffile.imwrite("in.tif", plane(5, 12, 16), imagej=True, metadata=metadata)
    assert "(Info, Labels)" in run("stack in.tif -o out.tif --dtype float64").err


def test_an_old_lsm_file_with_its_bits_out_of_line_is_read(run, plane):
    planes, about = plane(3, 2, 12, 16), np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 0x0400494C, "StructureSize": about.nbytes, "ScanType": 3}
    sizes = zip(("X", "Y", "Z", "Channels", "Time"), (16, 12, 1, 2, 3), strict=True)
    for key, value in (fields | {f"Dimension{axis}": size for axis, size in sizes}).items():
        about[key] = value
    with tifffile.TiffWriter("in.lsm") as writer:
        for frame in planes:
            tags = [(34412, "B", about.nbytes, about.tobytes())]
            planar = {"planarconfig": "separate", "metadata": None}
            writer.write(frame, photometric="minisblack", extratags=tags, **planar)
            writer.write(plane(3, 6, 8), photometric="rgb", subfiletype=1, **planar)
    content = bytearray(Path("in.lsm").read_bytes())
    for entry in re.finditer(re.escape(struct.pack("<HHI", 258, 3, 2)), bytes(content)):
        struct.pack_into("<I", content, entry.end(), len(content))
        content += struct.pack("<2H", 8, 8)
    Path("in.lsm").write_bytes(content)
    assert "Zeiss LSM metadata" in run("stack in.lsm -o out.tif --strength 0").err
    assert_array_equal(tifffile.imread("out.tif").squeeze(), planes)


def test_frames_that_get_the_first_pages_gdal_metadata_say_so(run, plane):
    texts = [f'<GDALMetadata><Item name="day">{day}</Item></GDALMetadata>' for day in range(3)]
    write_pages("in.tif", [(plane(), {"extratags": [(42112, "s", 0, text)]}) for text in texts])
    assert "42112" in run("stack in.tif -o frames/").err
    assert run("stack in.tif -o out.tif").err == ""
    assert [tags[42112] for _, tags in pages_in("out.tif")] == texts


def test_empty_xmp_on_the_first_page_costs_no_other_page_its_own(run, plane):
    tags = [(700, "s", 0, ""), (700, "B", 8, b"<second>")]
    write_pages("in.tif", [(plane(), {"extratags": [tag]}) for tag in tags])
    run("stack in.tif -o in.tif --overwrite")
    assert pages_in("in.tif")[1][1][700] == b"<second>"


def test_a_slides_label_is_not_lost_as_an_overview(run, plane):
    write_pages("in.tif", [(plane(64, 64), {}), (plane(10, 40), {"subfiletype": 1})])
    assert "1 page(s) that are part of no image" in run(f"match in.tif {KEEP} -o out.tif").err
    assert "in place" in run(f"match in.tif {KEEP} -o in.tif --overwrite", code=1).err


def test_photoshops_paths_are_kept_and_its_layers_never_lost_in_place(run, dark, either_way):
    paths = b"8BIM\x07\xd0\0\0\0\0\0\x04path"
    tags = [(34377, "B", len(paths), paths), (37724, 7, 8, b"8BIMLayr"), (65100, "H", 2, (7, 9))]
    write_pages("in.tif", [(dark, {"extratags": tags})])
    assert run("match in.tif -r ref.png -o out.tif").err.endswith("layers (tag 37724)\n")
    ((_, kept),) = pages_in("out.tif")
    assert (kept[34377], kept[65100], 37724 in kept) == (paths, (7, 9), False)
    assert re.search("37724.*34377.*65100", run("match in.tif -r ref.png -o out.png").err)

    before = all_files()
    assert "layers" in run("match in.tif -r ref.png -o in.tif --overwrite", code=1).err
    assert all_files() == before


@pytest.fixture
def described_pages(run, plane):
    def about(i):
        return {
            "description": f"frame {i}",
            "datetime": f"2020:01:01 00:00:0{i}",
            "resolution": (10 + i, 10 + i),
            "extratags": [(285, "s", 0, f"name {i}")],
        }

    write_pages("in.tif", [(plane(), about(i)) for i in range(5)])
    return [(f"frame {i}", f"2020:01:01 00:00:0{i}", (10 + i, 1), f"name {i}") for i in range(5)]


def own_tags(*paths):
    pages = [tags for path in paths for _, tags in pages_in(path)]
    return [tuple(tags.get(code) for code in (270, 306, 282, 285)) for tags in pages]


@pytest.mark.parametrize("command", ["stack in.tif", "match in.tif -r grey-ref.png"])
def test_each_page_keeps_its_own_tags(run, described_pages, command, either_way):
    assert run(f"{command} -o out.tif").err == ""
    assert own_tags("out.tif") == described_pages
    assert tifffile.imread("out.tif").shape == (5, 12, 16)


def test_tags_follow_frames_into_files_and_back(run, described_pages):
    assert run("stack in.tif -o frames/").err == ""
    assert own_tags(*sorted(Path("frames").iterdir())) == described_pages
    # The first page of a joined stack describes it for ImageJ.
    assert "ImageDescription" in run("stack frames -o joined.tif").err
    assert own_tags("joined.tif")[1:] == described_pages[1:]
    assert "tags of later pages" in run("stack in.tif -o out.zarr").err


@pytest.mark.parametrize("shape", [(12, 16), (5, 12, 16)])
def test_tifffiles_json_is_kept_or_named(run, plane, shape, either_way):
    tifffile.imwrite("in.tif", plane(*shape), metadata={"exposure_ms": 40, "lab": "Köln"})
    assert run("match in.tif -r grey-ref.png -o out.tif").err == ""
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.shaped_metadata[0].items() >= {"exposure_ms": 40, "lab": "Köln"}.items()
    for output in ("out.ome.tif", "out.zarr"):
        assert "JSON metadata" in run(f"match in.tif -r grey-ref.png -o {output}").err


def test_one_file_of_many_frames_names_what_only_later_ones_held(run, plane):
    os.mkdir("frames")
    for i in range(3):
        Image.fromarray(plane()).save(f"frames/{i}.jpg", comment=b"late" * (i == 2))
    assert "comment of later frames" in run("stack frames -o out.tif").err


TEXT = st.text("abc XYZ-09", min_size=1, max_size=30).map(str.strip).filter(bool)
VALUES = st.one_of(
    st.tuples(st.just("s"), st.just(0), TEXT),
    st.binary(min_size=2, max_size=40).map(lambda x: (7, len(x), x)),
    st.lists(st.integers(0, 65535), min_size=1, max_size=5).map(lambda x: ("H", len(x), x)),
    st.lists(st.floats(-9, 9), min_size=1, max_size=3).map(lambda x: ("d", len(x), x)),
    st.tuples(st.just("2I"), st.just(1), st.tuples(st.integers(1, 99), st.integers(1, 99))),
)
TAGS = st.fixed_dictionaries(
    {},
    optional={
        **dict.fromkeys((269, 285, 315, 316), st.tuples(st.just("s"), st.just(0), TEXT)),
        **dict.fromkeys((34377, 37724), st.just((7, 6, b"8BIM.."))),
        **dict.fromkeys((40000, 60000, 65500), VALUES),
        281: st.just(("H", 1, 255)),
    },
)
OPTIONS = st.fixed_dictionaries(
    {"extratags": TAGS.map(lambda tags: [(code, *value) for code, value in tags.items()])},
    optional={
        "description": TEXT,
        "software": TEXT,
        "datetime": st.integers(1, 9).map("2020:01:0{} 00:00:00".format),
        "resolution": st.tuples(st.integers(1, 600), st.integers(1, 600)),
    },
)
KINDS = st.sampled_from(
    [
        ((12, 16), "u1", {}),
        ((12, 16), "u2", {}),
        ((12, 16), "u1", {"compression": "lzw"}),
        ((14, 16), "u1", {"tile": (16, 16)}),
        ((12, 16, 3), "u1", {}),
        ((6, 8), "u1", {}),
        ((6, 8), "u1", {"subfiletype": 1}),
    ]
)


@st.composite
def tiffs(draw):
    usual, count = draw(KINDS), draw(st.integers(1, 12))
    odd = draw(st.dictionaries(st.integers(0, 2 * count), KINDS, max_size=1))
    rng, pages = np.random.default_rng(count), []
    for number in range(count):
        shape, dtype, storage = odd.get(number, usual)
        pages.append((rng.integers(1, 250, shape).astype(dtype), storage | draw(OPTIONS)))
    return pages, {"byteorder": draw(st.sampled_from("<>")), "bigtiff": draw(st.booleans())}


def exit_code_and_messages(line):
    with contextlib.redirect_stderr(io.StringIO()) as said, pytest.raises(SystemExit) as stopped:
        main(line.split())
    return stopped.value.code, said.getvalue()


def reasons_to_refuse(pages, command, in_place):
    """Return the words of each refusal that these pages give cause for."""
    images = [(pixels, options) for pixels, options in pages if "subfiletype" not in options]
    kinds = {
        (pixels.shape, pixels.dtype, options.get("compression"), options.get("tile"))
        for pixels, options in images
    }
    has_layers = any(tag[0] == 37724 for _, options in images for tag in options["extratags"])
    causes = {
        "only previews": not images,
        "separate images": len(kinds) > 1,
        "single image": command == "stack" and len(images) == 1,
        "in place": in_place and (has_layers or len(images) < len(pages)),
    }
    return [reason for reason, has_cause in causes.items() if has_cause]


@settings(max_examples=120)
@given(tiffs(), st.sampled_from(["match -r grey-ref.png", "stack"]), st.booleans())
def test_random_pages_and_tags_are_kept_named_or_refused(run, tiff, command, in_place):
    pages, file = tiff
    write_pages("in.tif", pages, **file)
    before, content = pages_in("in.tif"), Path("in.tif").read_bytes()
    output = "in.tif" if in_place else "out.tif"
    code, said = exit_code_and_messages(f"{command} in.tif --strength 0 --overwrite -o {output}")
    if code:
        assert any(reason in said for reason in reasons_to_refuse(pages, command, in_place))
        assert Path("in.tif").read_bytes() == content
        return

    images = [page for page in before if not page[1].get(254)]
    assert len(images) == len(before) or re.search("overviews|part of no image", said)
    for (pixels, tags), (new_pixels, new_tags) in zip(images, pages_in(output), strict=True):
        assert_array_equal(new_pixels, pixels, strict=True)
        assert not (in_place and 37724 in tags)
        for code in tags.keys() - STORAGE:
            assert new_tags.get(code) == tags[code] or str(code) in said
        assert new_tags.keys() - STORAGE - {270} <= tags.keys()
