"""Georeferenced files, as GDAL writes and reads them."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.rpc import RPC

from exposure_wha import match_exposure_wha

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
WORLD = "30\n0\n0\n-30\n500015\n3999985\n"


def create(name, bands, **options):
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    dataset = rasterio.open(name, "w", **shape, **PLACE | options)
    dataset.write(bands)
    return dataset


def read(name):
    with rasterio.open(name) as dataset:
        return dataset.read()


def matched(image, reference, **options):
    return match_exposure_wha(image, reference, channel_axis=0, **options)


@pytest.fixture
def bands(dark):
    return np.moveaxis(dark, 2, 0)


@pytest.fixture
def target(bright):
    return np.moveaxis(bright, 2, 0)


@pytest.fixture
def covered(dark):
    return np.add(*np.indices(dark.shape[:2])) > 60


@pytest.mark.parametrize(
    ("name", "internal"), [("in.tif", True), ("in.tif", False), ("in.png", False)]
)
def test_a_mask_is_honoured_and_kept(run, either_way, bands, target, covered, name, internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        with create("in.tif", bands * covered, **TILES) as dataset:
            dataset.write_mask(covered)
        with create("ref.tif", target * ~covered) as dataset:
            dataset.write_mask(~covered)
        if name == "in.png":
            rasterio.shutil.copy("in.tif", name, driver="PNG")
    assert os.path.exists(f"{name}.msk") != internal
    assert run(f"match {name} -r ref.tif -o out/").err == ""
    with rasterio.open(f"out/{name}") as result:
        assert_array_equal(result.dataset_mask() > 0, covered)
        assert (result.crs, result.transform) == tuple(PLACE.values())
        expected = matched(bands, target, mask=covered, reference_mask=~covered)
        assert_array_equal(result.read(), expected * covered)


@pytest.mark.parametrize("name", ["goes.tif", "cogeo.tif"])
def test_the_real_masked_files(run, shared_data, target, name):
    assert run("match -r ref.png -o out.tif", shared_data / "files" / name).err == ""
    with rasterio.open(shared_data / "files" / name) as before, rasterio.open("out.tif") as after:
        valid, pixels = before.dataset_mask() > 0, before.read()
        assert_array_equal(after.dataset_mask() > 0, valid)
        assert after.mask_flag_enums[0] == [MaskFlags.per_dataset]
        expected = np.where(valid, matched(pixels, target, mask=valid), pixels)
        assert_array_equal(after.read(), expected)
        for trait in ("crs", "transform", "colorinterp", "block_shapes"):
            assert getattr(after, trait) == getattr(before, trait)
        assert after.overviews(1) == before.overviews(1)
        layouts = [x.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") for x in (before, after)]
        assert layouts[0] == layouts[1]


@pytest.mark.parametrize("internal", [True, False])
def test_a_mask_without_rasterio_names_the_extra(run, uninstall, bands, covered, internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), create("in.tif", bands) as dataset:
        dataset.write_mask(covered)
    uninstall("rasterio", "_metadata.geo.gdal")
    assert 'pip install "exposure-wha[geo]"' in run("match in.tif -r ref.png -o o.tif", code=1).err
    assert not Path("o.tif").exists()


@pytest.mark.parametrize(
    "storage",
    [{}, {"compress": "lzw", **TILES}, {"compress": "zstd", "interleave": "band"}],
    ids=str,
)
def test_all_that_gdal_says_stays(run, any_install, either_way, bands, target, storage):
    image = np.concatenate([bands, bands[:1]]).astype("i2") * 9
    reference = np.concatenate([target, target[:1]]).astype("i2") * 9
    image[:, :5] = -9999
    with create("in.tif", image, nodata=-9999, photometric="rgb", **storage) as dataset:
        dataset.descriptions, dataset.units = ("r", "g", "b", "près-IR"), ("W/m²",) * 4
        dataset.update_tags(SITE="Zürich", TIFFTAG_COPYRIGHT="© Ämter", AREA_OR_POINT="Point")
        dataset.update_tags(4, WAVELENGTH="0.86 µm", STATISTICS_MEAN="3")
    create("ref.tif", reference).close()
    assert run("match in.tif -r ref.tif -o out.tif").err == ""
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        for trait in ("crs", "transform", "nodata", "descriptions", "units", "compression"):
            assert getattr(after, trait) == getattr(before, trait)
        assert after.colorinterp == (*before.colorinterp[:3], ColorInterp.undefined)
        assert (after.colorinterp[0], after.interleaving) == (ColorInterp.red, before.interleaving)
        assert before.tags().items() <= after.tags().items()
        assert after.tags(4) == {"WAVELENGTH": "0.86 µm"}
        assert_array_equal(after.read(), matched(image, reference, nodata=-9999), strict=True)


def test_control_points_stay(run, bands):
    points = [GroundControlPoint(r, c, 10 + c, 50 - r) for r, c in [(0, 0), (0, 9), (9, 0)]]
    create("in.tif", bands, gcps=points, crs="EPSG:4326", transform=None).close()
    run("match in.tif -r ref.png -o out.tif")
    with rasterio.open("out.tif") as result:
        assert [(x.x, x.y) for x in result.gcps[0]] == [(10, 50), (19, 50), (10, 41)]


@pytest.mark.parametrize("external", [False, True])
def test_overviews_show_the_new_pixels(run, either_way, uninstall, bands, external):
    create("in.tif", bands, **TILES).close()
    with rasterio.Env(TIFF_USE_OVR=external), rasterio.open("in.tif", "r+") as dataset:
        dataset.build_overviews([2, 4])
    assert run("match in.tif -r ref.png -o out.tif").err == ""
    with rasterio.open("out.tif", overview_level=1) as small:
        means = read("out.tif").reshape(3, 20, 4, 30, 4).mean((2, 4))
        assert_allclose(small.read(), means, atol=1.01)
    uninstall("rasterio", "_metadata.geo.gdal")
    assert "overviews (pip install" in run("match in.tif -r ref.png -o in.tif --overwrite").err
    with rasterio.open("in.tif") as result:
        assert result.overviews(1) == []


@pytest.mark.parametrize(("source", "world"), [("png", "pgw"), ("jpg", "wld"), ("tif", "TFW")])
@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_world_files_and_aux_xml_travel(run, any_install, dark, source, world, suffix):
    os.mkdir("in")
    Image.fromarray(dark).save(f"in/a.{source}")
    Path(f"in/a.{world}").write_text(WORLD)
    Path(f"in/a.{source}.aux.xml").write_text(
        "<PAMDataset><SRS>EPSG:32633</SRS><PAMRasterBand band='1'><Description>rot</Description>"
        "<Histograms><HistItem><HistMin>0</HistMin></HistItem></Histograms><Metadata>"
        "<MDI key='STATISTICS_MEAN'>3</MDI></Metadata></PAMRasterBand></PAMDataset>"
    )
    assert run(f"match in -r ref.png -o out --format {suffix}").err == ""
    with rasterio.open(f"out/a.{suffix}") as result:
        assert (result.crs, result.transform) == tuple(PLACE.values())
        assert (result.descriptions[0], result.tags(1)) == ("rot", {})
    assert "Hist" not in Path(f"out/a.{suffix}.aux.xml").read_text()


def test_a_turned_photograph_keeps_its_place(run, dark, expected):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(dark).save("in.png", exif=exif)
    Path("in.pgw").write_text(WORLD)
    run("match in.png -r ref.png -o out.png")
    assert_array_equal(read("out.png"), np.moveaxis(expected, 2, 0))


def test_nodata_in_aux_xml(run, bands, target):
    bands = bands * (np.arange(120) > 30).astype("u1")
    create("in.png", bands, driver="PNG").close()
    bands_xml = "".join(
        f"<PAMRasterBand band='{b}'><NoDataValue>0.0E+00</NoDataValue></PAMRasterBand>"
        for b in (1, 2, 3)
    )
    Path("in.png.aux.xml").write_text(f"<PAMDataset>{bands_xml}</PAMDataset>")
    assert run("match in.png -r ref.png -o out.png").err == ""
    with rasterio.open("out.png") as result:
        assert result.nodata == 0
        assert_array_equal(result.read() == 0, bands == 0)
        assert_allclose(result.read(masked=True).mean((1, 2)), target.mean((1, 2)), atol=0.5)


def test_an_older_files_sidecars_go(run, bands, covered):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True):
        with create("out.tif", bands, tfw=True) as dataset:
            dataset.write_mask(covered)
        with rasterio.open("out.tif", "r+") as dataset:
            dataset.build_overviews([2])
        with rasterio.open("out.tif") as dataset:
            dataset.stats()
    assert len(list(Path().glob("out.*"))) >= 5
    run("match dark.png -r ref.png -o out.tif --overwrite")
    assert list(Path().glob("out.*")) == [Path("out.tif")]


def test_scale_and_offset_are_honoured(run, any_install, either_way, bands, target):
    with create("in.tif", bands.astype("u2") * 40) as dataset:
        dataset.scales, dataset.offsets = (1e-4, 1e-4, 2e-4), (-0.1,) * 3
    create("ref.tif", reflectance := (target / 500).astype("f4")).close()
    assert "after scale and offset" in run("match in.tif -r ref.tif -o out.tif").err
    with rasterio.open("out.tif") as result:
        measured = result.read().mean((1, 2)) * result.scales + result.offsets
    assert_allclose(measured, reflectance.mean((1, 2)), atol=1e-4)
    run("match ref.tif -r out.tif -o back.tif")
    assert_allclose(read("back.tif").mean((1, 2)), measured, atol=1e-5)


@pytest.mark.parametrize(("bits", "dtype"), [(12, "u2"), (4, "u1")])
def test_declared_bits_stay_with_their_nodata(run, any_install, either_way, bands, bits, dtype):
    white = 2**bits - 1
    image = (bands[:1] / 256 * white).astype(dtype)
    image[:, :9] = white
    create("in.tif", image, nbits=bits, nodata=white, compress="lzw").close()
    run("match in.tif -r grey-ref.png -o out.tif")
    with rasterio.open("out.tif") as result:
        assert (result.nodata, result.tags(1, "IMAGE_STRUCTURE")["NBITS"]) == (white, str(bits))
        assert_array_equal(result.read() == white, image == white)
        brightness = np.mean(Image.open("grey-ref.png")) / 255
        assert result.read(masked=True).mean() / white == pytest.approx(brightness, abs=0.02)


@pytest.mark.parametrize("nodata", [0, 7, 255])
def test_a_palettes_nodata_stays(run, any_install, bands, target, nodata):
    indices = np.where(bands[:1] == nodata, 9, bands[:1])
    indices[:, :40] = nodata
    with create("in.tif", indices, nodata=nodata, photometric="palette") as dataset:
        dataset.write_colormap(1, {i: (i, 255 - i, i // 2) for i in range(256)})
    run("match in.tif -r ref.png -o out.tif")
    with rasterio.open("out.tif") as result:
        assert_array_equal(result.read_masks() == 0, np.repeat(indices == nodata, 3, 0))
        assert_allclose(result.read(masked=True).mean((1, 2)), target.mean((1, 2)), atol=1)


def test_scenes_of_a_time_series_keep_their_places(run, bands, covered):
    os.mkdir("in")
    for day in range(3):
        place = rasterio.Affine(30, 0, day, 0, -30, 0)
        with create(f"in/{day}.tif", bands // (day + 1), transform=place) as dataset:
            dataset.write_mask(covered)
    assert run("stack in -o out").err == ""
    with rasterio.open("out/2.tif") as result:
        assert result.transform.c == 2
        assert_array_equal(result.dataset_mask() > 0, covered)
        expected = matched(bands // 3, bands, mask=covered, reference_mask=covered)
        assert_array_equal(result.read(), np.where(covered, expected, bands // 3))
    assert "the mask" in run("stack in -o all.tif").err
    assert tifffile.imread("all.tif").shape == (3, 80, 120, 3)


def test_damaged_aux_xml_is_named(run):
    Path("dark.png.aux.xml").write_text("<PAMDataset><SRS>")
    assert ".aux.xml file is damaged" in run("match dark.png -r ref.png -o o.png", code=1).err


@pytest.mark.parametrize("where", [{}, {"rpb": True}, {"rpctxt": True}], ids=str)
def test_a_satellites_camera_model_stays(run, bands, where):
    terms = [f"{axis}_{part}_coeff" for axis in ("line", "samp") for part in ("num", "den")]
    sizes = [
        f"{x}_{y}" for x in ("height", "lat", "long", "line", "samp") for y in ("off", "scale")
    ]
    model = RPC(**dict.fromkeys(terms, [0.5] * 20), **dict.fromkeys(sizes, 2.0))
    only_beside = {"profile": "baseline"} if where else {}
    create("in.tif", bands, rpcs=model, crs=None, transform=None, **only_beside, **where).close()
    run("match in.tif -r ref.png -o out.tif")
    with rasterio.open("out.tif") as result:
        assert (result.rpcs.line_num_coeff, result.rpcs.lat_off) == ([0.5] * 20, 2)


def test_absent_tiles_are_the_least_float(run, any_install, caplog, bands, target):
    least = float(np.finfo("f4").min)
    image = np.where(np.arange(120) < 48, least, bands[:1]).astype("f4")
    create("in.tif", image, nodata=least, sparse_ok=True, **TILES).close()
    run("match in.tif -r grey-ref.png -o out.tif")
    assert not caplog.records
    assert_allclose(read("out.tif"), matched(image, target[1:2], nodata=least), rtol=1e-6)


def test_a_cloud_optimised_file_keeps_the_texts_that_gdal_knows(run, bands):
    texts = {"TIFFTAG_DOCUMENTNAME": "survey", "TIFFTAG_HOSTCOMPUTER": "plane"}
    with create("plain.tif", bands) as dataset:
        dataset.update_tags(**texts)
    rasterio.shutil.copy("plain.tif", "in.tif", driver="COG")
    assert run("match in.tif -r ref.png -o out.tif").err == ""
    with rasterio.open("out.tif") as dataset:
        assert dataset.tags().items() >= texts.items()
