"""Whole calls that between them reach every kernel.

All instruction sets must give the same bytes.
"""

import hashlib
import json
import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from exposure_wha import Histogram, load_mapping, match_exposure_wha, match_stack
from exposure_wha._kernels import INSTRUCTION_SET, fused
from tests.kernels import scenarios_luminance, scenarios_lut3d

ROOT = Path(__file__).parents[2]


def photograph(rng, shape, dtype):
    """Return grain from 0 to 1, or over an integer type's range, clipped in places."""
    values = rng.gamma(2, 0.2, shape).clip(0, 1)
    values[: len(values) // 9] = 1
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype)
    return (values * min(np.iinfo(dtype).max, 2**20)).astype(dtype)


def results():
    rng = np.random.default_rng(0)

    def match(image, reference, **options):
        return match_exposure_wha(image, reference, channel_axis=-1, **options)

    for dtype in "u1", "u2", "i2", "f2", "i4", "f4", "f8":
        image, reference = (photograph(rng, (n, 211, 3), dtype) for n in (190, 41))
        mask = image[..., 0] > image[..., 1]
        yield f"{dtype} plain", match(image, reference)
        yield f"{dtype} masked", match(image, reference, mask=mask, strength=0.7)
        yield f"{dtype} luminance", match(image, reference, luminance_only=True)
        counted = Histogram.from_image(reference, channel_axis=-1, mask=mask[-41:])
        options = {"luminance_only": True, "strength": 0.7}
        yield f"{dtype} counted", match(image[::-1, :, ::-1], counted, **options)

    for channels in 1, 2, 3, 4:
        image = photograph(rng, (1051 // channels + 1, 1001, channels), "u1")
        yield f"{channels} long rows of bytes", match(image, image[-50:] // 2)

    for dtype in "f4", "f8":
        image, reference = (photograph(rng, (n, 401, 1), dtype) - 0.3 for n in (400, 350))
        image[::7, ::9] = np.nan
        yield f"{dtype} many levels", match(image, reference)
        yield f"{dtype} many levels, blended", match(image, reference, strength=0.5)
        yield f"{dtype} few levels", match(np.tile(image, (2, 1, 1)).round(2), reference[-9:])

    stack = photograph(rng, (6, 40, 50, 3), "u2") // np.uint16([1, 2, 3, 4, 5, 6]).reshape(
        -1, 1, 1, 1
    )
    stack[3] = 5
    yield "stack", match_stack(stack, channel_axis=-1, strength=0.7)
    yield "stack, mean", match_stack(stack.view("i2")[..., 0], "mean", dtype="f4")

    scene = photograph(rng, (90, 140, 2), "u2").astype(float) / 4
    views = [
        scene[:, 3 * t : 3 * t + 100] * gain for t, gain in enumerate([1, 0.7, 0.9, 1.2, 0.8, 0.7])
    ]
    clip = rng.poisson(views).astype("f4")
    clip[2, :9] = np.nan
    for reference in "trend", "deflicker":
        with warnings.catch_warnings(action="ignore"):  # Some frames may go by histograms.
            result = match_stack(clip, reference, channel_axis=-1)
        yield f"stack, {reference}", result.round()

    lut3d = load_mapping(ROOT / "tests/released/saved/aligned.json")
    image = photograph(rng, (150, 301, 3), "u1")
    yield "lut3d", lut3d.apply(image, channel_axis=-1)
    yield "lut3d, blended", lut3d.apply(image.T, channel_axis=0, strength=0.3, dtype="u2")

    for dtype in "u1", "u2":
        for shape in (150, 131, 3), (2, 40, 1, 2), (1, 70, 1):
            ramp = np.indices(shape).sum(axis=0) / 20
            image = (ramp + rng.gamma(0.05, 4, shape) + 1).astype(dtype)
            image[rng.random(shape) < 0.01] = np.iinfo(dtype).max
            image[rng.random(shape) < 0.01] = 0
            yield (
                f"{dtype} {shape} debanded",
                match(image, image, deband=True, nodata=0, dtype="f8"),
            )
    yield from scenarios_luminance.results()
    yield from scenarios_lut3d.results()


def spy_on_kernel(name):
    """Return a context that notes the calls of a compiled kernel, and lets them through."""
    from exposure_wha._kernels import _c

    return mock.patch.object(_c, name, wraps=getattr(_c, name))


def refill_after(monkeypatch, owner, name, array, values):
    """Have each call of a function end by writing these values to the array."""
    function = getattr(owner, name)

    def call_and_refill(*arguments):
        result = function(*arguments)
        array[...] = values
        return result

    monkeypatch.setattr(owner, name, call_and_refill)


def partition_after_a_refill(pixels, mask, refill):
    """Return a partition for which `refill` was called between labelling and scattering."""
    plan = fused.RadixPlan.from_sample(pixels, mask)
    label = fused.RadixPlan.label

    def label_and_refill(*arguments):
        label(*arguments)
        refill()

    with mock.patch.object(fused.RadixPlan, "label", label_and_refill):
        return fused.RadixPartition(pixels, mask, plan)


def evaluate_any_levels(levels, values, samples):
    """Return the kernel's results for a curve whose values lie from 1 to 2, with flat ends."""
    flat_ends = 1, 0, 0, 1, 0, levels.size - 1
    kernel = fused.CurveKernel(levels, values, (*flat_ends, 1, 2, 1))
    results = np.empty((samples.size, 1))
    kernel.evaluate(samples[:, np.newaxis], kernel.index_for(10**9), results)
    return results[:, 0]


def partition_and_search_after_a_refill():
    """Give the kernels for floats any bits in any bucket, and levels in no order."""
    rng = np.random.default_rng(0)
    for dtype in np.dtype("f4"), np.dtype("f8"):
        pixels = rng.random((300, 300, 1), dtype)
        noise = np.frombuffer(rng.bytes(pixels.nbytes), dtype)
        refill = partial(np.copyto, pixels, noise.reshape(pixels.shape))
        partition = partition_after_a_refill(pixels, None, refill)
        partition.match(np.float32([1, 2]), np.uint32([5, 9]), 1000)
        partition.collect(pixels)
        for levels in noise, noise[:5000]:
            evaluate_any_levels(levels, np.ones(levels.size), noise[-9000:])


def digests():
    return {name: hashlib.sha256(result.tobytes()).hexdigest() for name, result in results()}


def digests_under(**settings):
    """Return the digests of a new process with these environment variables."""
    command = [sys.executable, "-m", __name__]
    instruction_set, found = json.loads(
        subprocess.check_output(command, cwd=ROOT, env=os.environ | settings)
    )
    assert instruction_set == settings["EXPOSURE_WHA_KERNELS"]
    return found


if __name__ == "__main__":
    print(json.dumps([INSTRUCTION_SET, digests()]))
