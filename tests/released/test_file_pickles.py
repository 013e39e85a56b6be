"""Pickles of what `files` returned in the releases. See make_file_pickles.py."""

import lzma
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from exposure_wha import files
from tests.released.make_file_pickles import LIMIT, SAVED, fields_of

PICKLES, FIELDS = {}, {}
for release in (1, 2):
    cases = pickle.loads(lzma.decompress((SAVED / f"file-pickles-{release}.xz").read_bytes()))
    for name, (content, fields) in cases.items():
        PICKLES[f"release {release}, {name}"] = content
        FIELDS[f"release {release}, {name}"] = fields


def run_python(code, content=b""):
    subprocess.run([sys.executable, "-c", code], input=content, check=True)


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_from_files_keeps_its_fields(name):
    found = fields_of(pickle.loads(PICKLES[name]))
    assert_equal({key: found[key] for key in FIELDS[name]}, FIELDS[name])


@pytest.mark.parametrize("name", ["ome.tif", "imagej.tif", "geo.tif"])
def test_a_pickled_picture_is_written_with_its_metadata(tmp_path, name):
    picture = pickle.loads(PICKLES[f"release 2, {name}"])
    assert files.write_picture(picture, tmp_path / name, "TIFF") == []
    written = files.read_picture(tmp_path / name, LIMIT)
    assert_array_equal(written.pixels, picture.pixels)
    assert written.native.keys() == picture.native.keys()


def test_a_png_picture_keeps_its_chunks_as_the_plain_pairs_of_the_releases(tmp_path):
    native = {"PNG text": [(b"tEXt", b"Title\0Dusk")]}
    hints = {"colour chunks": (None, [(b"sRGB", b"\0")])}
    pixels = np.zeros((2, 2, 1), np.uint8)
    picture = files.Picture(pixels, format="PNG", native=native, hints=hints)
    assert files.write_picture(picture, tmp_path / "dusk.png", "PNG") == []
    written = files.read_picture(tmp_path / "dusk.png", LIMIT)
    assert (written.native, written.hints) == (native, hints)
    assert b"_codecs" not in pickle.dumps((written.native, written.hints))


def test_a_pickled_saved_mapping_applies():
    saved = pickle.loads(PICKLES["release 2, saved mapping"])
    picture = pickle.loads(PICKLES["release 2, hdr.avif"])
    assert_array_equal(files.apply_saved(saved, picture, 1).pixels, picture.pixels // 2)


def test_a_pickle_loads_before_files_is_imported():
    content = PICKLES["release 2, saved mapping"]
    run_python("import pickle, sys; pickle.load(sys.stdin.buffer)", content)


def test_the_old_names_import_no_optional_library():
    run_python("import sys, exposure_wha.files; assert 'rasterio' not in sys.modules")
