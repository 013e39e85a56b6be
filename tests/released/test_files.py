"""Programs written against `exposure_wha.files` of release 0.1.0."""

from dataclasses import replace

import numpy as np
import tifffile
from numpy.testing import assert_array_equal

from exposure_wha import files, match_exposure_wha, match_stack

LIMIT = 10**6


def test_matching_pictures_and_stacks(tmp_path, rng):
    pixels = rng.integers(0, [[[200]], [[150]], [[120]], [[100]], [[90]]], (5, 8, 9), "u1")
    chosen = np.arange(72).reshape(8, 9) < 50
    for name, content in {
        "stack": pixels,
        "a": pixels[4],
        "b": pixels[0],
        "mask": chosen * np.uint8(255),
    }.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", content)
    mask = files.read_mask(tmp_path / "mask.tif", LIMIT)
    picture, reference = files.read_picture(tmp_path / "a.tif", LIMIT), files.Reference(None)
    reference.add(files.read_picture(tmp_path / "b.tif", LIMIT))
    result = files.apply_mapping(files.estimate(picture, reference, mask, False), picture, 1.0)
    expected = match_exposure_wha(pixels[4], pixels[0], mask=chosen, dtype="u1")
    assert_array_equal(result.pixels[..., 0], expected)
    assert files.histogram_of(picture, mask).counts[0].sum() == 50
    assert len(reference.pictures) == 1

    with (
        files.open_stack([tmp_path / "stack.tif"], None, None, mask, LIMIT) as frames,
        files.stack_writer(frames, tmp_path / "out.tif", frames.dtype, set()) as out,
    ):
        target = reference.histogram_for(frames.first)
        match_stack(frames, target, channel_axis=-1, mask=frames.mask, out=out)
        frames.close()
    expected = match_stack(pixels, pixels[0], mask=chosen)
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)


def test_new_pixels_of_another_type_rescale_nodata_as_asked():
    picture = files.Picture(np.uint8([[[255], [10]]]), nodata=255)

    def result(pixels, **options):
        changed = picture.with_pixels(np.uint16(pixels)[None, :, None], **options)
        return changed.nodata, changed.pixels.ravel().tolist()

    assert result([0, 2570], rescale=True) == (65535, [65535, 2570])
    assert result([0, 10], rescale=False) == (255, [255, 10])
    # The first release rescaled by default, and the second never did.
    assert result([65535, 2570]) == (65535, [65535, 2570])
    assert result([255, 10]) == (255, [255, 10])
    assert result([255, 2700]) == (255, [255, 2700])
    picture = files.Picture(np.uint8([[[20], [10]]]), nodata=255)
    assert (result([5140, 2570])[0], result([40, 20])[0]) == (65535, 255)


def test_metadata_that_a_program_removes_is_on_no_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        for page in range(3):
            tags = [(code, "s", 0, "secret") for code in (269, 315)] + [(700, "B", 6, b"secret")]
            text = {"description": f"secret {page}", "metadata": None}
            writer.write(np.eye(8, dtype="u1"), extratags=tags, **text)
    picture = files.read_picture(tmp_path / "in.tif", LIMIT)
    stripped = replace(picture, exif=None, xmp=None, native={})
    files.write_picture(stripped, tmp_path / "out.tif", "TIFF")
    assert b"secret" not in (tmp_path / "out.tif").read_bytes()


def test_removed_exif_and_xmp_go_from_pages_that_had_their_own(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        for page in range(3):
            text = f"secret{page}"
            tags = [(315, "s", 0, text), (700, "B", 7, text.encode())]
            writer.write(np.eye(8, dtype="u1"), extratags=tags, metadata=None)
    picture = files.read_picture(tmp_path / "in.tif", LIMIT)
    files.write_picture(replace(picture, exif=None, xmp=None), tmp_path / "out.tif", "TIFF")
    assert b"secret" not in (tmp_path / "out.tif").read_bytes()
