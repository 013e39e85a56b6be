"""OME-Zarr stores, made by hand as the specification has them and checked by yaozarrs."""

import asyncio
import os
import signal
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_exposure_wha, match_stack

AXES = [
    {"name": "t", "type": "time", "unit": "second"},
    {"name": "c", "type": "channel"},
    *({"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"),
]


@pytest.fixture
def pixels(rng):
    gains = np.linspace(90, 30, 5)[:, None] * [1, 3]
    return rng.gamma(3, gains[..., None, None, None], (5, 2, 1, 32, 37)).astype("u2")


def describe(group, **keys):
    is_old = group.metadata.zarr_format == 2
    group.attrs.update(keys if is_old else {"ome": {"version": "0.5", **keys}})


def store(path, pixels, version=3, **storage):
    group, datasets = zarr.open_group(path, mode="w", zarr_format=version), []
    storage = {"chunks": (1, 1, 1, 16, 16)} | storage
    if version == 3:
        storage["dimension_names"] = list("tczyx")
    else:
        storage["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    for pyramid_level in (0, 1):
        data = pixels[..., :: 2**pyramid_level, :: 2**pyramid_level]
        group.create_array(str(pyramid_level), shape=data.shape, dtype=data.dtype, **storage)[
            ...
        ] = data
        scale = {
            "type": "scale",
            "scale": [30, 1, 2, 0.5 * 2**pyramid_level, 0.5 * 2**pyramid_level],
        }
        datasets.append({"path": str(pyramid_level), "coordinateTransformations": [scale]})
    window = {"min": 0, "max": 65535, "start": 3, "end": 4}
    channels = [{"label": name, "color": "00FF00", "window": window} for name in ("GFP", "RFP")]
    pyramid = {"axes": AXES, "datasets": datasets} | ({"version": "0.4"} if version == 2 else {})
    describe(group, multiscales=[pyramid], omero={"channels": channels})
    return group


def about(path):
    attributes = zarr.open_group(path, mode="r").attrs.asdict()
    return attributes.get("ome", attributes)


@pytest.mark.parametrize(
    ("version", "storage", "dtype"),
    [(3, {}, None), (2, {"chunks": (2, 2, 1, 32, 20)}, "float32"),
     (3, {"shards": (3, 1, 1, 32, 48)}, "float32")],
    ids=str,
)  # fmt: skip
def test_a_stack_keeps_its_store_and_gets_a_new_pyramid(run, pixels, version, storage, dtype):
    store("in.zarr", pixels, version, **storage).attrs["lab"] = "notes"
    with pytest.warns(match="onsolidated") if version == 3 else np.errstate():
        zarr.consolidate_metadata("in.zarr")
    assert run("stack in.zarr -o out.zarr", *["--dtype", dtype] * bool(dtype)).err == ""
    yaozarrs.validate_zarr_store("out.zarr")
    before, after = (zarr.open_group(name, mode="r") for name in ("in.zarr", "out.zarr"))
    expected = match_stack(pixels, channel_axis=1, dtype=dtype)
    assert_array_equal(after["0"][:], expected, strict=True)
    assert (after["0"].chunks, after["0"].shards) == (before["0"].chunks, before["0"].shards)
    assert (after.metadata.zarr_format, after.attrs["lab"]) == (version, "notes")
    means = expected[..., :36].reshape(5, 2, 1, 16, 2, 18, 2).mean((-1, -3))
    assert_allclose(after["1"][..., :18], means, atol=0.501)
    assert_allclose(after["1"][..., 0, 18], expected[..., :2, 36].mean(-1), atol=0.501)
    old, new = (about(name)["multiscales"][0] for name in ("in.zarr", "out.zarr"))
    assert old.items() <= new.items()
    assert about("out.zarr")["omero"]["channels"][1]["window"]["end"] == expected[:, 1].max()


def test_match_in_place_keeps_labels(run, either_way, pixels):
    store("in.zarr", pixels, chunks=(1, 1, 1, 32, 20))
    store("ref.zarr", pixels[:1])
    labels = zarr.create_array("in.zarr/labels/cells", data=pixels[0, 0] // 500)
    assert "--overwrite" in run("match in.zarr -r ref.zarr -o in.zarr", code=2).err
    assert run("match in.zarr/ -r ref.zarr -o in.zarr/ --overwrite").err == ""
    expected = match_exposure_wha(pixels, pixels[:1], channel_axis=1)
    assert_array_equal(zarr.open_array("in.zarr/0")[:], expected)
    assert_array_equal(labels[:], pixels[0, 0] // 500)
    assert not list(Path().glob(".*"))


def test_each_well_of_a_plate_on_its_own(run, pixels):
    wells = {"A/1": pixels[:2], "A/2": pixels[2:4] // 2}
    places = [{"path": x, "rowIndex": 0, "columnIndex": i} for i, x in enumerate(wells)]
    plate = {"rows": [{"name": "A"}], "columns": [{"name": "1"}, {"name": "2"}], "wells": places}
    describe(root := zarr.open_group("in.zarr"), plate=plate)
    for path, well in wells.items():
        describe(root.create_group(path), well={"images": [{"path": "0"}]})
        store(f"in.zarr/{path}/0", well, chunks=(1, 2, 1, 32, 37))
    run("stack in.zarr -o out.zarr")
    run("stack in.zarr -o well.zarr --series A/2/0")
    for name in ("out.zarr", "well.zarr"):
        yaozarrs.validate_zarr_store(name)
    for path, well in wells.items():
        expected = match_stack(well, channel_axis=1)
        assert_array_equal(zarr.open_array(f"out.zarr/{path}/0/0")[:], expected)
    assert_array_equal(zarr.open_array("well.zarr/0")[:], expected)


def test_axes_and_scales_cross_between_the_formats(run, pixels):
    store("in.zarr", pixels, chunks=(1, 2, 1, 32, 37))
    expected = match_stack(pixels, channel_axis=1)[:, :, 0]
    assert "the pyramid" in run("stack in.zarr -o out.ome.tif").err
    assert_array_equal(tifffile.imread("out.ome.tif"), expected)
    found = ome_types.from_tiff("out.ome.tif", validate=True).images[0].pixels
    assert (found.size_t, found.time_increment, found.physical_size_x) == (5, 30, 0.5)
    run("stack out.ome.tif -o back.zarr --strength 0")
    yaozarrs.validate_zarr_store("back.zarr")
    (pyramid,) = about("back.zarr")["multiscales"]
    assert pyramid["axes"] == [axis for axis in AXES if axis["name"] != "z"]
    assert pyramid["datasets"][0]["coordinateTransformations"][0]["scale"] == [30, 1, 0.5, 0.5]
    assert [x["label"] for x in about("back.zarr")["omero"]["channels"]] == ["GFP", "RFP"]
    assert_array_equal(zarr.open_array(f"back.zarr/{pyramid['datasets'][0]['path']}")[:], expected)


def test_a_wide_photograph_gets_a_pyramid(run, dark, expected):
    tifffile.imwrite("in.tif", np.tile(dark, (1, 10, 1)))
    run("match in.tif -r ref.png -o out.zarr")
    yaozarrs.validate_zarr_store("out.zarr")
    pyramid_levels = [x["path"] for x in about("out.zarr")["multiscales"][0]["datasets"]]
    arrays = [zarr.open_array(f"out.zarr/{pyramid_level}") for pyramid_level in pyramid_levels]
    assert [x.shape for x in arrays] == [(3, 80, 1200), (3, 40, 600), (3, 20, 300)]
    assert_array_equal(np.moveaxis(arrays[0][..., :120], 0, 2), expected)


def test_mistakes_are_named_and_leave_nothing(run, pixels, uninstall):
    zarr.create_array("plain.zarr", data=pixels)
    assert "without an OME-Zarr image" in run("stack plain.zarr -o o.zarr", code=1).err
    store("in.zarr", pixels, chunks=(1, 2, 1, 32, 37))
    Path("in.zarr/0/c/3/0/0/0/0").write_bytes(b"half a chunk")
    assert "damaged" in run("stack in.zarr -o o.zarr", code=1).err
    os.makedirs("mine.zarr/thesis")
    assert "is a folder" in run("stack in.zarr -o mine.zarr --overwrite", code=2).err
    uninstall("ngff_zarr", "_codecs.zarr.read")
    assert 'pip install "exposure-wha[zarr]"' in run("stack in.zarr -o o.zarr", code=1).err
    assert not [name for name in os.listdir() if name[0] == "." or name == "o.zarr"]


@pytest.mark.parametrize("how", ["interrupted", "disk full"])
def test_a_stopped_write_leaves_no_partial_folder(run, pixels, monkeypatch, how):
    store("in.zarr", pixels)
    before, put, started = sorted(os.listdir()), zarr.storage.LocalStore.set, []

    async def put_slowly(self, key, value):
        if "/c/" in f"/{key}":
            started.append(key)
            if len(started) == 1 and how == "disk full":
                raise OSError(28, "No space left on device")
            if len(started) == 1:
                os.kill(os.getpid(), signal.SIGINT)
            await asyncio.sleep(0.2)
            if how == "interrupted" and key == started[0]:  # An impatient second Ctrl-C.
                os.kill(os.getpid(), signal.SIGINT)
        await put(self, key, value)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", put_slowly)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run("stack in.zarr -o out.zarr", code=130 if how == "interrupted" else 1)
    finally:
        signal.signal(signal.SIGINT, handler)
    zarr.core.sync.sync(asyncio.sleep(0.4))
    assert len(started) > 1
    assert sorted(os.listdir()) == before
