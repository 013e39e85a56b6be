"""No command replaces or deletes what is not its own, and a refusal changes nothing."""

import os
import shutil
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image

from tests.files.codecs.test_zarr import store
from tests.files.metadata.test_ome import acquire, corrected, follow
from tests.readers import all_files

WORLD, OTHER_WORLD = "30\n0\n0\n-30\n500015\n3999985\n", "1\n0\n0\n-1\n7\n7\n"


@pytest.fixture
def refused(run):
    def refused(line, code=2):
        before = all_files()
        message = run(line, code=code).err
        assert all_files() == before
        return message

    return refused


@pytest.fixture
def planes(rng):
    """Position, time, channel, row and column."""
    gains = rng.uniform(5, 200, (2, 4, 2, 1, 1))
    return rng.gamma(3, gains, (2, 4, 2, 20, 24)).astype("u2")


@pytest.fixture
def collection(run, planes):
    zarr.open_group("p.zarr", mode="w")
    for name, position in zip("AB", planes, strict=True):
        store(f"p.zarr/{name}", position[:, :, np.newaxis])
    Path("p.zarr/notes.txt").write_text("mine")


def by_position(p, t, c):
    return f"p{p}.ome.tif"


def by_position_and_channel(p, t, c):
    return f"p{p}c{c}.ome.tif"


@pytest.mark.parametrize("command", ["stack {}", "match {} -r wells.ome.tif", "apply look.json {}"])
@pytest.mark.parametrize("output", ["wells.ome.tif", "link.ome.tif", "in/../wells.ome.tif"])
def test_one_position_does_not_replace_several(run, refused, planes, command, output):
    acquire(planes, lambda p, t, c: "wells.ome.tif")
    os.rename("in/wells.ome.tif", "wells.ome.tif")
    os.symlink("wells.ome.tif", "link.ome.tif")
    run("match wells.ome.tif -r wells.ome.tif --series 0 -o one.tif --save-mapping look.json")
    line = f"{command.format('wells.ome.tif')} --series 1 --overwrite -o {output}"
    assert "would lose the 1 image(s) that --series leaves out" in refused(line, 1)


def test_one_position_of_an_axis_does_not_replace_all(refused, planes):
    tifffile.imwrite("a.tif", planes[:, :, 0], metadata={"axes": "PTYX"}, photometric="minisblack")
    assert "--series leaves out" in refused("stack a.tif --series 1 -o a.tif --overwrite", 1)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("stack p.zarr/A -o p.zarr", 2, "all else in it would be deleted"),
        ("stack p.zarr --series A -o p.zarr", 1, "--series leaves out"),
        ("match p.zarr -r p.zarr -o o.zarr --save-mapping p.zarr/zarr.json", 2, "part of p.zarr"),
        ("match dark.png -r p.zarr/A -o p.zarr", 2, "which is the reference"),
        ("match dark.png -r ref.png --mask p.zarr/B -o p.zarr", 2, "which is a mask"),
    ],
)
def test_a_store_is_not_replaced_by_a_part_of_it(refused, collection, line, code, message):
    assert message in refused(f"{line} --overwrite", code)


@pytest.mark.parametrize("dtype", [[], ["--dtype", "float32"]], ids=str)
def test_a_store_in_place_keeps_every_other_file(run, collection, planes, dtype):
    others = ["p.zarr/notes.txt", "p.zarr/A/0/README", "p.zarr/download.partial"]
    for name in others:
        Path(name).write_text("mine")
    run("stack p.zarr -o p.zarr --overwrite", *dtype)
    assert [Path(name).read_text() for name in others] == ["mine"] * 3
    expected = corrected(planes, dtype=dtype[1] if dtype else None)
    assert_array_equal(zarr.open_array("p.zarr/B/0")[:, :, 0], expected[1], strict=True)


def test_a_store_keeps_its_links_and_never_writes_through_them(run, planes):
    store("p.zarr", planes[0][:, :, np.newaxis])
    os.rename("p.zarr/0", "level")
    os.symlink("../level", "p.zarr/0")
    os.symlink("..", "p.zarr/up")
    os.chmod("p.zarr", 0o700)
    before = all_files("level")
    run("stack p.zarr -o p.zarr --overwrite")
    assert Path("p.zarr/up").readlink() == Path.cwd()
    assert Path("p.zarr").stat().st_mode & 0o777 == 0o700
    assert all_files("level") == before


def test_a_store_that_the_input_links_into_is_not_replaced(refused, planes):
    for name in ("a.zarr", "b.zarr"):
        store(name, planes[0][:, :, np.newaxis])
    os.mkdir("b.zarr/tables")
    Path("b.zarr/tables/t.csv").write_text("mine")
    os.symlink("../b.zarr/tables", "a.zarr/tables")
    assert "tables is a link into it" in refused("stack a.zarr -o b.zarr --overwrite", 1)


def test_a_link_within_a_store_leads_within_its_copy(run, planes):
    store("p.zarr", planes[0][:, :, np.newaxis])
    os.mkdir("p.zarr/extra")
    os.symlink("../p.zarr/extra", "p.zarr/link")
    run("stack p.zarr -o far/q.zarr")
    assert Path("far/q.zarr/link").samefile("far/q.zarr/extra")


def test_a_file_that_was_replaced_before_its_plot_counts_as_done(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("exposure_wha.cli._figures.save_diagnosis", interrupt)
    line = "match dark.png grey-ref.png -r ref.png -o . --overwrite --plot plots/"
    assert "stopped at grey-ref.png, after 1 of 2 files" in run(line, code=130).err


def test_resuming_says_what_it_cannot_know(run, refused, planes):
    assert "cannot tell" in refused("match dark.png -r ref.png -o . --skip-existing")
    acquire(planes, by_position)
    run("match in -r in -o out")
    os.remove("out/p1.ome.tif")
    assert "p1.ome.tif of its set" in run("match in -r in -o out --skip-existing").err


def test_an_interrupted_batch_says_where_it_stopped(run, monkeypatch):
    def interrupt_the_second(file):
        if os.path.exists("out/dark.png"):
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt_the_second)
    said = run("match dark.png ref.png -r dark.png -r ref.png -o out", code=130).err
    assert "stopped at ref.png, after 1 of 2 files" in said


def test_another_format_names_what_else_a_store_holds(run, planes):
    group = store("in.zarr", planes[0][:, :, np.newaxis])
    group.attrs["lab"] = "notes"
    group.create_group("tables")
    note = run("stack in.zarr -o out.tif").err
    assert "other content (tables)" in note
    assert "other attributes (lab)" in note


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("output", ["in/p0.ome.tif", "in/ --format tif"])
def test_one_file_of_a_set_is_not_corrected_in_place(refused, planes, companion, output):
    acquire(planes, by_position, companion)
    line = f"match in/p0.ome.tif -r in/p1.ome.tif -o {output} --overwrite"
    assert "the description of 1 image(s) in other files" in refused(line, 1)


def test_an_image_of_several_files_does_not_become_its_first(refused, planes):
    acquire(planes[:1], by_position_and_channel)
    assert "1 more file(s)" in refused("stack in/p0c0.ome.tif -o in/p0c0.ome.tif --overwrite")


def test_the_file_that_describes_an_input_is_not_replaced(refused, planes):
    acquire(planes, by_position)
    pointer = {"metadata_file": "p0.ome.tif", "uuid": ome_types.from_tiff("in/p0.ome.tif").uuid}
    xml = ome_types.OME(binary_only=pointer, uuid=ome_types.from_tiff("in/p1.ome.tif").uuid)
    tifffile.tiffcomment("in/p1.ome.tif", xml.to_xml())
    assert "describes in/p1.ome.tif" in refused("stack in/p1.ome.tif -o in/p0.ome.tif --overwrite")


def test_a_whole_set_is_corrected_in_place(run, planes):
    acquire(planes, by_position)
    assert run("stack in -o in --overwrite").err == ""
    assert_array_equal(follow("in/p1.ome.tif"), corrected(planes))


def test_a_companion_file_follows_its_set(run, planes):
    acquire(planes, by_position, companion=True)
    run("stack in -o in --overwrite --dtype float32")
    images = ome_types.from_xml("in/a.companion.ome").images
    assert [(x.name, x.pixels.type.value) for x in images] == [("Pos0", "float"), ("Pos1", "float")]
    for image, expected in zip(images, corrected(planes, dtype="f4"), strict=True):
        link = image.pixels.tiff_data_blocks[0].uuid
        assert link.value == ome_types.from_tiff(f"in/{link.file_name}").uuid
        stored = tifffile.imread(f"in/{link.file_name}", is_ome=False)
        assert_array_equal(stored.reshape(expected.shape), expected)
    run("stack in -o again")


@pytest.fixture
def two_file_tiles(run, planes):
    acquire(planes, by_position_and_channel)
    Path("in/tiles.txt").write_text("dim = 2\np0c0.ome.tif; ; (0, 0)\np1c0.ome.tif; ; (12, 0)\n")


def test_tiles_checks_every_file_of_a_tile(refused, two_file_tiles):
    os.mkdir("out")
    Path("out/p1c1.ome.tif").write_text("someone's")
    assert "p1c1.ome.tif exists" in refused("tiles in/tiles.txt -o out")


def test_tiles_corrects_a_whole_set_in_place(run, two_file_tiles, planes):
    run("tiles in/tiles.txt -o out")
    run("tiles in/tiles.txt -o in --overwrite")
    expected = [follow(f"out/p{position}c0.ome.tif")[0] for position in range(2)]
    assert_array_equal(follow("in/p1c1.ome.tif"), expected)
    assert not np.array_equal(expected, planes)


def test_tiles_replaces_none_if_it_cannot_replace_all(refused, dark):
    tifffile.imwrite("layered.tif", dark, extratags=[(37724, 7, 8, b"8BIMLayr")])
    line = "tiles dark.png layered.tif --offset 0 0 --offset 0 0 -o . --overwrite"
    assert "layers" in refused(line, 1)


def test_tiles_in_place_leaves_the_configuration_with_its_comments(run, dark):
    Image.fromarray(dark[:, :80]).save("a.png")
    Image.fromarray(dark[:, 40:] // 2).save("b.png")
    config = "# From the stage\ndim = 2\na.png; ; (0, 0)\nb.png; ; (40, 0)\n"
    Path("tiles.txt").write_text(config)
    run("tiles tiles.txt -o . --overwrite")
    assert Path("tiles.txt").read_text() == config
    assert "its comments" in run("tiles tiles.txt -o . --overwrite --format tif").err


@pytest.mark.parametrize("storage", [{"compression": "zlib"}, {"rowsperstrip": 8}], ids=str)
def test_the_files_of_a_set_may_be_packed_differently(run, planes, storage):
    acquire(planes[:1], by_position_and_channel, **storage)
    os.rename("in/p0c1.ome.tif", "packed")
    acquire(planes[:1], by_position_and_channel)
    os.replace("packed", "in/p0c1.ome.tif")
    run("stack in -o out.ome.tif")
    assert_array_equal(follow("out.ome.tif"), corrected(planes[:1]))


def test_resuming_replaces_no_file_of_a_set(refused, planes):
    acquire(planes, by_position)
    os.mkdir("out")
    Path("out/p1.ome.tif").write_text("someone's")
    assert "p1.ome.tif exists" in refused("match in -r in -o out --skip-existing")


@pytest.fixture
def placed(run, dark):
    tifffile.imwrite("map.tif", dark)
    Path("map.tfw").write_text(WORLD)
    Path("map.prj").write_text("the raster's")


@pytest.mark.parametrize("overwrite", ["", "--overwrite"])
def test_a_shapefile_keeps_its_projection(refused, placed, overwrite):
    Path("roads.shp").write_text("roads")
    Path("roads.prj").write_text("the shapefile's")
    message = refused(f"match map.tif -r ref.png -o roads.png {overwrite}")
    assert "roads.prj, which also places roads.shp" in message


def test_a_sidecar_that_is_the_same_is_shared(run, placed):
    run("match map.tif -r ref.png -o map.png")
    run("match map.tif -r ref.png -o map.tiff")
    assert sorted(map(str, Path().glob("map.*w"))) == ["map.pgw", "map.tfw"]
    assert Path("map.prj").read_text() == "the raster's"


def test_the_world_file_of_a_namesake_is_never_replaced_or_deleted(run, refused, placed):
    shutil.copy("map.tif", "a.tif")
    Path("a.tfw").write_text(OTHER_WORLD)
    assert "also places a.tif" in refused("match map.tif -r ref.png -o a.tiff")
    for _ in range(2):
        assert "a.tfw is left" in run("match dark.png -r ref.png -o a.tiff --overwrite").err
    assert Path("a.tfw").read_text() == OTHER_WORLD


def test_a_new_world_file_does_not_place_a_namesake(run, placed):
    shutil.copy("map.tif", "a.tif")
    run("match map.tif -r ref.png -o a.tiff")
    assert list(Path().glob("a.*w")) == [Path("a.tiffw")]


@pytest.mark.parametrize("ending", [".prj", ".pgw", ".png.aux.xml", ".png.msk", ".png.ovr"])
def test_a_leftover_sidecar_goes_only_with_overwrite(run, refused, placed, ending):
    leftover = Path(f"out{ending}")
    leftover.write_text("old")
    assert f"{leftover} exists" in refused("match map.tif -r ref.png -o out.png")
    run("match map.tif -r ref.png -o out.png --overwrite")
    assert not leftover.exists() or leftover.read_text() != "old"


def test_two_results_cannot_share_different_sidecars(refused, placed):
    os.mkdir("more")
    shutil.copy("dark.png", "more/map.png")
    Path("more/map.prj").write_text("another")
    assert "both be written to out/map.prj" in refused("match map.tif more -r ref.png -o out")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("match dark.png -r ref.png -o o.png --plot dark.png", "dark.png is an input"),
        ("match dark.png -r ref.png -o o.png --plot ref.png", "ref.png is the reference"),
        ("match dark.png -r ref.png -o out/ --plot .", "dark.png is an input"),
        ("match dark.png -r ref.png -o link.png", "link.png is the reference"),
        ("match dark.png -r ref.png --mask grey-ref.png -o grey-ref.png", "is a mask"),
        ("match dark.png grey-ref.png -r ref.png --mask grey-ref.png -o .", "is a mask"),
        ("export look.json -o look.json", "look.json is the mapping"),
        ("panorama dark.png ref.png -o dark.png", "dark.png is a view"),
        ("panorama dark.png ref.png -o o.png --valid ref.png", "ref.png is a view"),
        ("stack dark.png frame.tif -o frame.tif", "frame.tif is an input"),
        ("stack dark.png ref.png -r frame.tif -o frame.tif", "frame.tif is the reference"),
    ],
)
def test_only_its_own_result_replaces_an_input(run, refused, line, message):
    run("match dark.png -r ref.png -o frame.tif --save-mapping look.json")
    os.symlink("ref.png", "link.png")
    assert message in refused(f"{line} --overwrite")


def test_a_large_reference_in_its_own_batch_is_replaced_last(run, stream, dark, bright):
    os.mkdir("in")
    tifffile.imwrite("in/a.tif", bright)
    tifffile.imwrite("in/b.tif", dark.astype("u2") * 257)
    Image.fromarray(dark[..., 0] > 20).save("mask.png")
    stream()
    run("match in -r in/a.tif --mask mask.png -o out")
    run("match in -r in/a.tif --mask mask.png -o in --overwrite")
    assert_array_equal(tifffile.imread("in/b.tif"), tifffile.imread("out/b.tif"))


@pytest.mark.parametrize(
    "line",
    [
        "match map.tif -r ref.png -o out/ --format png --plot out/c/",
        "match map.tif -r ref.png -o out/ --save-mapping out/",
        "match in -r in -o out/",
        "stack in -o out/",
        "stack in -o out/ --format tif",
        "stack map.tif dark.png -o out/",
        "stack map.tif dark.png -o out/all.tif",
        "tiles map.tif dark.png -o out --offset 0 0 --offset 0 0",
    ],
)
def test_whatever_a_command_writes_it_has_planned(run, placed, planes, line):
    """Each file that it writes is put there first, as someone else's."""
    acquire(planes, by_position)
    run(line)
    written = all_files("out")
    assert written
    for path in written:
        shutil.rmtree("out")
        path.parent.mkdir(parents=True)
        path.write_text("someone's")
        assert f"{path} exists" in run(line, code=2).err
        assert all_files("out") == {path: b"someone's"}
