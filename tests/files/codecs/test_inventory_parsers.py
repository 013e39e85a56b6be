"""The parsers that list what a file holds, on sound input and on damaged input."""

import contextlib
import io
import json

import numpy as np
import pytest
import tifffile
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image

from exposure_wha import files
from exposure_wha.files._codecs.tiff.tags.descriptions import array_record
from exposure_wha.files._metadata.ifd import FIELD_SIZES, IfdFile, TagValue, encode_directory


@st.composite
def values(draw):
    kind = draw(st.sampled_from(sorted(FIELD_SIZES)))
    length = draw(st.integers(1, 4)) * int(np.prod(FIELD_SIZES[kind]))
    return TagValue(kind, draw(st.binary(min_size=length, max_size=length)))


DIRECTORIES = st.dictionaries(st.integers(1, 30000), values(), min_size=1, max_size=6)


@given(DIRECTORIES, DIRECTORIES)
def test_a_directory_reads_back_as_it_was_written(first, exif):
    first = first | {34665: exif}
    content = b"II*\0\x08\0\0\0" + encode_directory(first, 8)
    assert IfdFile(io.BytesIO(content)).first_directory(first) == first


@given(
    st.one_of(st.binary(), st.text('[]{}(),:1-.e"shape=').map(lambda x: f'{{"shape":{x}'.encode())),
    st.lists(st.integers(-1, 4), max_size=3),
)
def test_any_description_is_a_sound_record_or_none(text, shape):
    record = array_record(text)
    assert record is None or all(side > 0 for side in record["shape"])
    # Random text is hardly ever a record, so one is also made on purpose.
    is_sound = all(side > 0 for side in shape)
    stated = {"shape": shape}
    assert array_record(json.dumps(stated).encode()) == (stated if is_sound else None)


def sound_file(suffix):
    pixels, content = np.arange(192, dtype="u1").reshape(8, 8, 3), io.BytesIO()
    image = Image.fromarray(pixels)
    if suffix == "tif":
        with tifffile.TiffWriter(content) as writer:
            for number in range(3):
                writer.write(pixels[..., number], description=str(number), metadata=None)
    elif suffix == "jpg":
        image.save(content, "MPO", save_all=True, append_images=[image])
    else:
        image.save(content, suffix, comment=b"text")
    return content.getvalue()


@pytest.mark.parametrize("suffix", ["tif", "jpg", "gif", "webp"])
@settings(max_examples=60)
@example(changes=[])
@given(st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=3))
def test_a_damaged_file_is_copied_whole_or_refused(tmp_path, suffix, changes):
    content = bytearray(sound_file(suffix))
    for place, byte in changes:
        content[int(place * len(content))] = byte
    source, target = tmp_path / f"in.{suffix}", tmp_path / "out.tif"
    source.write_bytes(content)
    picture = None
    with contextlib.suppress(ValueError):
        picture = files.read_picture(source, 10**5)
    if picture is None:
        assert changes
        return
    files.write_picture(picture, target, "TIFF")
    assert np.array_equal(files.read_picture(target, 10**5).pixels, picture.pixels)
