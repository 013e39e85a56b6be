"""Several positions in one OME-TIFF, and one OME image in several files."""

import os
import shutil
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
from numpy.testing import assert_array_equal
from ome_types import model

from exposure_wha import match_exposure_wha, match_stack

POSITIONS, FRAMES, CHANNELS = 2, 4, 2


@pytest.fixture
def pixels(rng):
    """Position, time, channel, row and column, each step with a brightness of its own."""
    gains = rng.uniform(5, 200, (POSITIONS, FRAMES, CHANNELS, 1, 1))
    return (rng.gamma(3, gains, (*gains.shape[:3], 20, 24))).astype("u2")


def acquire(pixels, file_of, companion=False, **storage):
    """Write planes as a microscope does, time point by time point, into the files named."""
    os.makedirs("in", exist_ok=True)
    files, images = {}, []
    blocks = [[] for _ in pixels]
    for t, p, c in np.ndindex(FRAMES, len(pixels), CHANNELS):
        planes = files.setdefault(name := file_of(p, t, c), [])
        uuid = {"file_name": name, "value": identity(list(files).index(name))}
        blocks[p].append(model.TiffData(first_t=t, first_c=c, ifd=len(planes), uuid=uuid))
        planes.append(pixels[p, t, c])
    for p, found in enumerate(blocks):
        sizes = {"size_x": 24, "size_y": 20, "size_z": 1, "size_c": CHANNELS, "size_t": FRAMES}
        described = model.Pixels(
            dimension_order="XYCZT",
            type="uint16",
            **sizes,
            physical_size_x=0.25,
            channels=[model.Channel(name=name) for name in ("GFP", "Kern-Färbung")],
            tiff_data_blocks=found,
            planes=[model.Plane(the_t=t, the_c=0, the_z=0, delta_t=t) for t in range(FRAMES)],
        )
        images.append(model.Image(name=f"Pos{p}", pixels=described))
    for number, (name, planes) in enumerate(files.items()):
        document = model.OME(images=images, uuid=identity(number))
        if companion:
            Path("in/a.companion.ome").write_text(model.OME(images=images).to_xml(), "utf-8")
            pointer = {"metadata_file": "a.companion.ome", "uuid": identity(99)}
            document = model.OME(binary_only=pointer, uuid=identity(number))
        xml = document.to_xml().encode()
        options = {"photometric": "minisblack", "metadata": None, "ome": False} | storage
        tifffile.imwrite(f"in/{name}", np.array(planes), description=xml, **options)


def identity(number):
    return f"urn:uuid:00000000-0000-4000-8000-{number:012}"


def follow(path):
    """Read each image by following ome-types' view of the metadata, page by page."""
    path = Path(path)
    document = ome_types.from_tiff(path, validate=False)
    if document.binary_only:
        return follow(path.with_name(document.binary_only.metadata_file))
    images = []
    for image in document.images:
        about = image.pixels
        planes = np.zeros((about.size_t * about.size_c, 20, 24), about.type.numpy_dtype)
        for block in about.tiff_data_blocks:
            file = path.with_name(block.uuid.file_name) if block.uuid else path
            assert not block.uuid or block.uuid.value == ome_types.from_tiff(file).uuid
            with tifffile.TiffFile(file) as tiff:
                for i in range(block.plane_count or 1):
                    first = block.first_t * about.size_c + block.first_c
                    planes[first + i] = tiff.pages[block.ifd + i].asarray()
        images.append(planes.reshape(about.size_t, about.size_c, 20, 24))
    return np.array(images)


def pages(path):
    with tifffile.TiffFile(path) as tiff:
        return np.array([page.asarray() for page in tiff.pages])


def corrected(pixels, **options):
    return np.array([match_stack(position, channel_axis=1, **options) for position in pixels])


@pytest.mark.parametrize(
    ("storage", "dtype"),
    [({}, None), ({"byteorder": ">"}, None), ({}, "float32"), ({"compression": "lzw"}, None),
     ({"tile": (16, 16)}, None)],
    ids=str,
)  # fmt: skip
def test_positions_are_corrected_apart_and_stay_in_place(run, pixels, storage, dtype):
    acquire(pixels, lambda p, t, c: "old-name.ome.tif", **storage)
    os.rename("in/old-name.ome.tif", "a.ome.tif")
    assert run("stack a.ome.tif -o out.ome.tif", *["--dtype", dtype] * bool(dtype)).err == ""
    expected = corrected(pixels, dtype=dtype)
    assert_array_equal(follow("out.ome.tif"), expected, strict=True)
    assert_array_equal(pages("out.ome.tif"), expected.swapaxes(0, 1).reshape(-1, 20, 24))
    assert_array_equal(tifffile.imread("out.ome.tif", series=1), expected[1])
    about = ome_types.from_tiff("out.ome.tif", validate=True).images[1].pixels
    assert (about.physical_size_x, about.channels[1].name) == (0.25, "Kern-Färbung")


@pytest.mark.parametrize("series", ["1", "Pos1"])
def test_series_picks_one(run, pixels, series):
    acquire(pixels, lambda p, t, c: "a.ome.tif")
    run(f"stack in/a.ome.tif -o out.ome.tif --series {series}")
    assert_array_equal(follow("out.ome.tif"), corrected(pixels[1:]))
    assert ome_types.from_tiff("out.ome.tif", validate=True).images[0].name == "Pos1"
    error = run("stack in/a.ome.tif -o no.tif --series 2", code=1).err
    assert "its images are 0 (Pos0), 1 (Pos1)" in error


def test_match_and_apply_take_each_position(run, either_way, pixels):
    acquire(pixels, lambda p, t, c: "a.ome.tif")
    tifffile.imwrite("ref.tif", pixels[0, 0], imagej=True, metadata={"axes": "CYX"})
    run("match in/a.ome.tif -r ref.tif -o out.ome.tif")
    expected = [match_exposure_wha(x, pixels[0, :1], channel_axis=1) for x in pixels]
    assert_array_equal(follow("out.ome.tif"), expected)
    line = "match in/a.ome.tif -r ref.tif -o one.tif --save-mapping m.json"
    assert "pick it with --series" in run(line, code=1).err
    run(f"{line} --series 1")
    run("apply m.json in/a.ome.tif -o both.ome.tif")
    assert_array_equal(follow("both.ome.tif")[1], expected[1])
    assert "one PNG file" in run("match in/a.ome.tif -r ref.tif -o o.png", code=1).err


LAYOUTS = {
    "a file a plane": lambda p, t, c: f"p{p}_t{t}_c{c}.ome.tif",
    "a file a channel": lambda p, t, c: f"c{c}.ome.tif",
    "a file a position": lambda p, t, c: f"p{p}.ome.tif",
}


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        *((name, {}) for name in LAYOUTS),
        ("a file a channel", {"companion": True, "compression": 8}),
    ],
    ids=str,
)
def test_a_folder_that_is_one_ome_set(run, pixels, layout, options):
    acquire(pixels, LAYOUTS[layout], **options)
    names = sorted(name for name in os.listdir("in") if name.endswith(".tif"))
    assert run("stack in -o out").err == run("stack in -o one.ome.tif").err == ""
    assert sorted(os.listdir("out")) == names
    assert_array_equal(follow(f"out/{names[-1]}"), corrected(pixels))
    assert_array_equal(follow("one.ome.tif"), corrected(pixels))
    assert_array_equal(tifffile.imread(f"out/{names[0]}"), corrected(pixels)[0])
    os.remove(f"out/{names[0]}")
    assert f"{names[1]} exists" in run("stack in -o out", code=2).err


def test_one_positions_file_stands_alone(run, pixels):
    acquire(pixels, LAYOUTS["a file a position"])
    os.remove("in/p0.ome.tif")
    run("stack in/p1.ome.tif -o out.ome.tif")
    assert_array_equal(follow("out.ome.tif"), corrected(pixels[1:]))


def test_one_file_stands_for_its_image(run, pixels):
    acquire(pixels[:1], LAYOUTS["a file a channel"])
    assert "1 more file" in run("stack in/c1.ome.tif -o out.ome.tif").err
    assert_array_equal(follow("out.ome.tif"), corrected(pixels[:1]))
    run("match in -r out.ome.tif -o matched")
    expected = match_exposure_wha(pixels[0], corrected(pixels)[0], channel_axis=1)
    assert_array_equal(follow("matched/c1.ome.tif")[0], expected)
    os.remove("in/c0.ome.tif")
    assert "missing: c0.ome.tif" in run("stack in/c1.ome.tif -o no.tif", code=1).err


def test_frames_keep_their_own_metadata_and_stack_again(run, pixels):
    acquire(pixels, lambda p, t, c: "a.ome.tif")
    run("stack in/a.ome.tif -o frames")
    assert len(os.listdir("frames")) == POSITIONS * FRAMES
    assert_array_equal(follow("frames/a_s1_t002.ome.tif")[0, 0], corrected(pixels)[1, 2])
    (image,) = ome_types.from_tiff("frames/a_s1_t002.ome.tif", validate=True).images
    assert [(x.the_t, x.delta_t) for x in image.pixels.planes] == [(0, 2)]
    run("stack frames/a_s1* -o again.ome.tif --strength 0")
    assert_array_equal(follow("again.ome.tif"), corrected(pixels[1:]))
    about = ome_types.from_tiff("again.ome.tif", validate=True).images[0].pixels
    assert (about.physical_size_x, about.channels[0].name) == (0.25, "GFP")


def test_the_real_micro_manager_file(run, shared_data):
    path = shared_data / "files" / "two-positions_MMStack.ome.tif"
    assert run("stack -o out.ome.tif", path).err == ""
    before, after = pages(path), pages("out.ome.tif")
    for position in (0, 1):
        assert_array_equal(after[position::2], match_stack(before[position::2]))
    with tifffile.TiffFile(path) as old, tifffile.TiffFile("out.ome.tif") as new:
        assert new.series[0].shape == old.series[0].shape
        assert new.pages[7].tags[51123].value == old.pages[7].tags[51123].value
    as_ome = tifffile.imread("out.ome.tif", series=1, is_mmstack=False)
    assert_array_equal(as_ome, after[1::2])
    assert "Micro-Manager metadata" in run("stack -o one.ome.tif --series 1", path).err
    assert_array_equal(tifffile.imread("one.ome.tif"), after[1::2])


def test_the_real_multi_file_image(run, shared_data):
    shutil.copytree(shared_data / "files" / "ome-multifile", "in", copy_function=os.symlink)
    expected = match_stack(tifffile.imread("in/multifile-Z1.ome.tiff"), "mean")
    run("stack in -o out -r mean")
    assert_array_equal(tifffile.imread("out/multifile-Z1.ome.tiff"), expected)
    for z, plane in enumerate(expected, 1):
        assert_array_equal(pages(f"out/multifile-Z{z}.ome.tiff")[0], plane)
        ome_types.from_tiff(f"out/multifile-Z{z}.ome.tiff", validate=True)


@pytest.mark.parametrize(("positions", "axes"), [(1, "TYX"), (2, "TYXS")])
def test_a_pyramid_is_built_again(run, pixels, positions, axes):
    pixels = pixels[:positions, :, [0, 1, 1]].transpose(0, 1, 3, 4, 2)
    pixels = pixels if "S" in axes else pixels[..., 0]
    options = {"tile": (16, 16), "photometric": "rgb" if "S" in axes else "minisblack"}
    with tifffile.TiffWriter("in.ome.tif") as writer:
        for image in pixels:
            writer.write(image, subifds=2, metadata={"axes": axes}, **options)
            for step in (2, 4):
                writer.write(image[:, ::step, ::step], subfiletype=1, **options)
    assert run("stack in.ome.tif -o out.ome.tif").err == ""
    expected = match_stack(pixels[-1], channel_axis=-1 if "S" in axes else None)
    assert_array_equal(tifffile.imread("out.ome.tif", series=positions - 1), expected)
    smallest = tifffile.imread("out.ome.tif", series=positions - 1, level=2)
    means = expected.reshape(FRAMES, 5, 4, 6, 4, -1).mean((2, 4))
    assert np.abs(smallest.reshape(means.shape) - means).max() <= 1
    run("stack in.ome.tif -o frames --series 0")
    assert tifffile.imread("frames/in_t001.ome.tif", level=1).shape[:2] == (10, 12)


def test_a_result_that_is_named_ome_is_one(run, pixels, expected):
    metadata = {"axes": "TCYX", "unit": "micron", "finterval": 2.5}
    tifffile.imwrite("in.tif", pixels[0], imagej=True, metadata=metadata, resolution=(4, 4))
    run("stack in.tif -o a.ome.tif")
    assert_array_equal(follow("a.ome.tif"), corrected(pixels[:1]))
    about = ome_types.from_tiff("a.ome.tif", validate=True).images[0].pixels
    assert (about.physical_size_y, about.time_increment) == (0.25, 2.5)
    assert run("stack dark.png ref.png -r 1 -o b.ome.tif").err == ""
    assert run("match dark.png -r ref.png -o c.ome.tif").err == ""
    for name, frames in (("b.ome.tif", 2), ("c.ome.tif", 1)):
        about = ome_types.from_tiff(name, validate=True).images[0].pixels
        assert (about.size_t, about.size_c) == (frames, 3)
        assert_array_equal(tifffile.imread(name).reshape(-1, *expected.shape)[0], expected)


def test_pages_that_the_metadata_leaves_out_are_named(run, pixels):
    tifffile.imwrite("in.ome.tif", pixels[0, :3], metadata={"axes": "TCYX"})
    tifffile.imwrite("in.ome.tif", pixels[0, 3], append="force", ome=False, metadata=None)
    assert "2 page(s) that its OME metadata" in run("stack in.ome.tif -o out.ome.tif").err
