"""The warning about a reference that holds far less signal than the frames."""

import re
import warnings

import dask.array as da
import numpy as np
import pytest
from PIL import Image

from exposure_wha import Histogram, match_stack

# Each makes a reference of one frame of a stack.
REFERENCES = {
    "index": lambda stack, i: i,
    "image": lambda stack, i: stack[i],
    "histogram": lambda stack, i: Histogram.from_image(stack[i]),
    "0 to 1": lambda stack, i: stack[i] / stack.max(),
    "bytes": lambda stack, i: np.rint(stack[i] / stack.max() * 255).astype("u1"),
    "each": lambda stack, i: [stack[i]] * len(stack),
    "key": lambda stack, i: {len(stack) // 2: stack[i]},
}
PATHS = {
    "integers": lambda stack: (stack, {}),
    "floats": lambda stack: (stack.astype("f4"), {}),
    "nodata": lambda stack: (stack, {"nodata": 0}),
    "max_gain": lambda stack: (stack, {"max_gain": 3}),
    "dask": lambda stack: (da.from_array(stack, (1, 48, 96)), {}),
}


def record(rng, amounts, share=0.3, offset=100):
    """Return frames with these amounts of a tissue that covers a share of them."""
    tissue = rng.normal(800, 80, (96, 96)) * (rng.random((96, 96)) < share)
    signal = np.multiply.outer(amounts, tissue)
    return rng.normal(offset + signal, 2 + np.sqrt(signal) / 4).clip(0).round().astype("u2")


def warned(stack, reference, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        np.asarray(match_stack(stack, reference, dtype="f4", **options))
    return [str(x.message) for x in caught if "far less" in str(x.message)]


@pytest.mark.parametrize("share", [0.003, 0.3, 1])
@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("name", ["index", "image", "histogram", "each", "key"])
def test_a_plane_outside_the_sample(rng, name, path, share):
    stack = record(rng, [0, 0, 1, 1, 1, 1], share)
    if share == 1:  # Over another scale, only contrast tells.
        stack[2:, :8] = stack[0, :8]
    stack, options = PATHS[path](stack)
    (message,) = warned(stack, REFERENCES[name](np.asarray(stack), 0), **options)
    frames = "frames 0 to 5" if name == "key" else "frames 2 to 5"
    assert (", and maybe of others," if path == "dask" else frames) in message
    assert "leave out the empty frames" in message


@pytest.mark.parametrize("name", ["0 to 1", "bytes"])
def test_an_empty_plane_on_another_scale(rng, name):
    stack = record(rng, [0, 1, 1, 1])
    assert warned(stack, REFERENCES[name](stack, 0))


@pytest.mark.parametrize("share", [0.003, 1])
@pytest.mark.parametrize("name", ["index", "image"])
def test_an_empty_plane_without_an_offset(rng, name, share):
    stack = record(rng, [0, 1, 1, 1], share, offset=0)
    assert warned(stack, REFERENCES[name](stack, 0))
    assert not warned(stack, REFERENCES[name](stack, 0), strength=0)


@pytest.mark.parametrize(("reference", "options"), [("mean", {}), ("rolling", {"window": 79})])
def test_an_average_of_mostly_empty_planes(rng, reference, options):
    (message,) = warned(record(rng, np.arange(70) == 30), reference, **options)
    assert "frame 30 is" in message


def test_a_trend_that_starts_outside_the_sample(rng):
    assert warned(record(rng, np.arange(40) >= 20), "trend", window=15)


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("share", [0.003, 0.3, 1])
@pytest.mark.parametrize("name", REFERENCES)
def test_bleaching_and_other_scales_are_not_remarked_on(rng, name, share, offset):
    stack = record(rng, np.geomspace(1, 0.1, 6), share, offset)
    assert not warned(stack, REFERENCES[name](stack, 0))
    assert not warned(stack, REFERENCES[name](stack, 5))


def test_real_bleaching_is_not_remarked_on(shared_data):
    paths = (shared_data / "bleaching").glob("*[0-9]*")
    in_order = sorted(paths, key=lambda path: int(re.findall(r"\d+", path.name)[-1]))
    stack = np.array([np.asarray(Image.open(path)) for path in in_order[::2]])
    for reference in (0, -1, stack[-1], stack[-1] / 255, "mean", "rolling", "trend", "deflicker"):
        assert not warned(stack, reference)
