"""Properties of regions, raw arrays, pyramids and the metadata that rasters carry."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram
from exposure_wha.files import Picture, read_picture
from exposure_wha.files._codecs.tiff.reading.pages import region_reader
from exposure_wha.files._metadata.geo.metadata import (
    with_declared_scale_and_nodata,
    without_statistics,
)
from exposure_wha.files._windows.counting import count_parts
from exposure_wha.files._windows.pyramid import box_means
from exposure_wha.files._windows.raw import RawArray
from exposure_wha.files._windows.regions import WINDOW_SAMPLES, shape_of, windows

shapes = st.lists(st.integers(1, 6), min_size=2, max_size=4).map(tuple)
quick = settings(max_examples=25)


def regions_of(shape):
    bounds = (st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in shape)
    return st.tuples(*(pair.map(lambda x: slice(*sorted(x))) for pair in bounds))


@quick
@given(shapes, st.data(), st.integers(1, 40))
def test_windows_cover_everything_once_in_whole_chunks(shape, data, room):
    chunk, visits = [data.draw(st.integers(1, 7)) for _ in shape], np.zeros(shape, int)
    for region in windows(shape, chunk, WINDOW_SAMPLES // room):
        visits[region] += 1
        assert all(span.start % size == 0 for span, size in zip(region, chunk, strict=True))
        assert np.prod(shape_of(region)) <= max(room, np.prod(chunk))
    assert (visits == 1).all()


@quick
@given(shapes, st.data())
def test_a_raw_array_acts_like_an_array(tmp_path, shape, data):
    outer = data.draw(st.integers(0, len(shape) - 1))
    model = np.arange(np.prod(shape), dtype=">u2").reshape(shape)
    planes = model.reshape(int(np.prod(shape[:outer])), -1)
    (path := tmp_path / "raw").write_bytes(b"".join(b"gap" + x.tobytes() for x in planes[::-1]))
    places = [(path, 3 + i * (3 + planes[0].nbytes)) for i in reversed(range(len(planes)))]
    raw = RawArray(shape, model.dtype, places, outer)
    written, read = data.draw(regions_of(shape)), data.draw(regions_of(shape))
    model[written] += 5000
    raw.write(written, model[written])
    assert_array_equal(raw.read(read), model[read])


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize("storage", [{"tile": (16, 32)}, {"rowsperstrip": 7}], ids=str)
def test_any_region_of_compressed_pages(tmp_path, rng, planes, storage):
    pixels = rng.integers(0, 999, (2, 40, 50, 3) if planes == "contig" else (2, 3, 40, 50), "u2")
    options = {"photometric": "rgb", "planarconfig": planes, "compression": "zlib"}
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options, **storage)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        read, _ = region_reader(tiff.series[0])
        for _ in range(20):
            region = [slice(*sorted(rng.choice(n + 1, 2, replace=False))) for n in pixels.shape]
            region[-1 if planes == "contig" else 1] = slice(0, 3)
            assert_array_equal(read(tuple(region)), pixels[tuple(region)])


@quick
@given(st.integers(1, 9), st.sampled_from(["u1", "i2", "f4"]), st.integers(0, 99))
def test_counting_in_parts_is_counting(pieces, dtype, seed):
    rng = np.random.default_rng(seed)
    pixels, valid = rng.integers(0, 99, (9, 5, 3)).astype(dtype), rng.random((9, 5, 3)) < 0.8
    parts = zip(np.array_split(pixels, pieces), np.array_split(valid, pieces), strict=True)
    assert count_parts(parts, True) == Histogram.from_image(pixels, channel_axis=-1, mask=valid)


def test_a_pyramid_averages_around_what_is_missing():
    values = np.float32([[1, 3, -9, -9, 7], [np.nan, 5, -9, -9, -9]])
    assert_allclose(box_means(values, [np.array([0, 2]), np.array([0, 2, 4, 5])], -9), [[3, -9, 7]])


numbers = st.floats(allow_nan=False, allow_infinity=False)


@quick
@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=3), st.booleans())
def test_declared_numbers_outlive_the_statistics(bands, in_aux):
    template = (
        "<PAMRasterBand band='{n}'><Scale>{0!r}</Scale><Offset>{1!r}</Offset><Metadata>"
        "<MDI key='STATISTICS_MEAN'>3</MDI></Metadata></PAMRasterBand>"
        if in_aux
        else "<Item sample='{i}' role='scale'>{0!r}</Item><Item sample='{i}' role='offset'>{1!r}"
        "</Item><Item name='STATISTICS_MEAN' sample='{i}'>3</Item>"
    )
    items = "".join(template.format(*band, i=i, n=i + 1) for i, band in enumerate(bands))
    xml = without_statistics(f"<Root>{items}</Root>".encode())
    picture = with_declared_scale_and_nodata(Picture(np.zeros((1, 1, len(bands)))), xml)
    scale, offset = picture.scale or [1] * len(bands), picture.offset or [0] * len(bands)
    assert list(zip(scale, offset, strict=True)) == bands
    assert b"STATISTICS" not in xml


# The attributes that say where the planes are. No other is needed to read the pixels.
STRUCTURE = {"DimensionOrder", "SamplesPerPixel", "IFD", "PlaneCount"}
STRUCTURE |= {f"Size{letter}" for letter in "XYZCT"}


def test_altered_ome_xml_gives_the_pixels_or_a_plain_error(tmp_path):
    pixels, path = np.arange(120, dtype="u2").reshape(3, 2, 4, 5), tmp_path / "a.ome.tif"
    tifffile.imwrite(path, pixels, metadata={"axes": "TCYX", "PhysicalSizeX": 2})
    root = ElementTree.fromstring(tifffile.tiffcomment(path))
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0])
    attributes = [(element, *item) for element in root.iter() for item in element.items()]
    refusals = {}
    for element, key, original in attributes:
        for value in ("", "0", "-1", "7", "nan", "x"):
            element.set(key, value)
            tifffile.tiffcomment(path, ElementTree.tostring(root))
            try:
                picture = read_picture(path, 10**6)
            except ValueError as error:
                refusals[key, value] = str(error)
            else:
                assert_array_equal(np.sort(picture.pixels, None), pixels.ravel())
        element.set(key, original)
    assert {key for key, _ in refusals} <= STRUCTURE
    assert ("SizeT", "7") in refusals
    assert all("damaged" in message for message in refusals.values())
