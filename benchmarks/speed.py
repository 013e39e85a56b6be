"""Time and peak memory of calls on large images, beside scikit-image and OpenCV in one run."""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import cv2
import numpy as np
from skimage.exposure import match_histograms

import exposure_wha
from benchmarks.pairs import find_pairs, read_rgb
from benchmarks.tables import (
    header,
    in_new_process,
    milliseconds,
    peak_megabytes,
    row,
    side_by_side,
)
from exposure_wha import Histogram, match_exposure_wha
from exposure_wha._kernels import INSTRUCTION_SET
from exposure_wha.scene import match_exposure_aligned

Maker = Callable[[np.ndarray, tuple[int, int]], np.ndarray]


def rgb8(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return cv2.resize(photo, size, interpolation=cv2.INTER_CUBIC)


def smooth(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    grey = cv2.cvtColor(photo.astype(np.float32) / 255, cv2.COLOR_RGB2GRAY)
    return cv2.resize(grey, size, interpolation=cv2.INTER_CUBIC).clip(0, 1)


def grey16(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return np.rint(smooth(photo, size) * 65535).astype(np.uint16)


def signed16(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return (grey16(photo, size) ^ np.uint16(0x8000)).view(np.int16)


def few_floats(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return np.rint(smooth(photo, size) * 4095) / 4095


def distinct_doubles(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return smooth(photo, size) + np.random.default_rng(0).normal(0, 1 / 1024, size[::-1])


def distinct_floats(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Give each pixel its own float32, in the order of the photograph with a little grain."""
    grey = distinct_doubles(photo, size)
    ranks = np.empty(grey.size, np.uint32)
    ranks[np.argsort(grey, axis=None)] = np.arange(grey.size, dtype=np.uint32)
    bits = np.float32(1).view(np.uint32) - 3 * ranks.max() + 3 * ranks
    return bits.view(np.float32).reshape(grey.shape)


def through_histogram(image: np.ndarray, reference: np.ndarray, channel_axis: int) -> np.ndarray:
    counted = Histogram.from_image(reference, channel_axis=channel_axis)
    return match_exposure_wha(image, counted, channel_axis=channel_axis)


by_luminance = partial(match_exposure_wha, luminance_only=True)
debanded = partial(match_exposure_wha, deband=True)


class Case(NamedTuple):
    make: Maker = rgb8
    size: tuple[int, int] = (6000, 4000)
    match: Callable = match_exposure_wha
    kernels: str | None = None


SQUARE = (4096, 4096)
CASES = {
    "uint8 RGB, 24 MP": Case(),
    "the same, making a Histogram": Case(match=through_histogram),
    "the same, luminance_only": Case(match=by_luminance),
    "the same, cross_channel": Case(match=partial(match_exposure_wha, cross_channel=True)),
    "the same, deband": Case(match=debanded),
    "the same, match_exposure_aligned": Case(match=match_exposure_aligned),
    "the same, held to AVX2": Case(kernels="avx2"),
    "the same, AVX2, making a Histogram": Case(match=through_histogram, kernels="avx2"),
    "the same, AVX2, luminance_only": Case(match=by_luminance, kernels="avx2"),
    "the same, AVX2, deband": Case(match=debanded, kernels="avx2"),
    "the same, portable C": Case(kernels="portable"),
    "the same, no compiled kernels": Case(kernels="numpy"),
    "the same, no compiled kernels, deband": Case(match=debanded, kernels="numpy"),
    "uint16, 16 MP": Case(grey16, SQUARE),
    "the same, deband in 16 bits": Case(grey16, SQUARE, debanded),
    "int16, 16 MP, signed": Case(signed16, SQUARE),
    "float32, 16 MP, 4096 levels": Case(few_floats, SQUARE),
    "float32, 16 MP, all distinct": Case(distinct_floats, SQUARE),
    "float64, 16 MP, all distinct": Case(distinct_doubles, SQUARE),
}


def opencv(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    tables = []
    for channel in range(3):
        ours, theirs = (
            cv2.calcHist([x], [channel], None, [256], [0, 256]).ravel().cumsum(dtype=float)
            for x in (image, reference)
        )
        tables.append(np.interp(ours / ours[-1], theirs / theirs[-1], np.arange(256)))
    return cv2.LUT(image, np.stack(tables, axis=-1).astype(np.uint8)[np.newaxis])


def bound(function: Callable, images: list[np.ndarray], **options: object) -> Callable:
    return partial(function, *images, channel_axis=-1 if images[0].ndim == 3 else None, **options)


def measure(name: str, photos: list[np.ndarray]) -> None:
    case = CASES[name]
    images = [case.make(photo, case.size) for photo in photos]
    calls = [bound(function, images) for function in (case.match, match_histograms)]
    calls[0]()  # What it imports and caches is no part of its peak.
    (peak, result), (their_peak, _) = map(peak_megabytes, calls)
    ours, theirs = side_by_side(calls)
    times = (f"{taken:.3g}" if taken < 100 else f"{taken:.0f}" for taken in (ours, theirs))
    row(name, *times, f"{theirs / ours:.1f}x", *(f"{n:.1f}" for n in (result, peak, their_peak)))


def compare(photos: list[np.ndarray], names: list[str]) -> None:
    peaks = "result MB", "peak MB", "scikit-image peak MB"
    header("case", "ms", "scikit-image ms", "speed-up", *peaks)
    for name in names:
        if (kernels := CASES[name].kernels) is None:
            measure(name, photos)
        elif kernels == "avx2" and INSTRUCTION_SET not in ("avx512", "avx2"):
            row(name, "not on this processor")
        else:
            with mock.patch.dict(os.environ, EXPOSURE_WHA_KERNELS=kernels):
                in_new_process(measure, name, photos)


def options(photos: list[np.ndarray]) -> None:
    images = [rgb8(photo, (6000, 4000)) for photo in photos]
    planar = [np.ascontiguousarray(np.moveaxis(image, -1, 0)) for image in images]
    y, x = np.ogrid[:4000, :6000]
    disc = np.hypot(y - 2000, x - 3000) < 1900
    calls = {
        "plain": bound(match_exposure_wha, images),
        "both masks": bound(match_exposure_wha, images, mask=disc, reference_mask=disc),
        "strength 0.5": bound(match_exposure_wha, images, strength=0.5),
        "planar": partial(match_exposure_wha, *planar, channel_axis=0),
        "BGR view": bound(match_exposure_wha, [image[..., ::-1] for image in images]),
        "OpenCV: six calcHist and LUT": partial(opencv, *images),
    }
    times = dict(zip(calls, side_by_side(list(calls.values())), strict=True))
    header("uint8 RGB, 24 MP", "ms", "time over plain's")
    for name, taken in times.items():
        row(name, f"{taken:.1f}", f"{taken / times['plain']:.2f}x")


def scaling(photos: list[np.ndarray], names: list[str]) -> None:
    header("from half to five times the pixels", "time", "peak memory")
    for name in names:
        make, (width, height), *_ = CASES[name]
        if width > 2000 and not name.startswith("the same"):
            figures = []
            for rows in (height // 2, 5 * height):
                call = bound(match_exposure_wha, [make(photo, (width, rows)) for photo in photos])
                figures.append((milliseconds(call), peak_megabytes(call)[0]))
            row(name, *(f"{large / small:.1f}x" for small, large in zip(*figures, strict=True)))


def import_time() -> None:
    code = "import numpy, timeit; print(timeit.timeit('import exposure_wha', number=1))"
    compileall.compile_dir(Path(exposure_wha.__file__).parent, quiet=1)  # As pip does.
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
    print(f"\nimport exposure_wha, after numpy: {1000 * statistics.median(runs):.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs; the first is used")
    parser.add_argument("--case", nargs="+", help="only the cases whose name holds such a text")
    parser.add_argument("--table", choices=["cases", "options", "scaling", "import"])
    arguments = parser.parse_args()
    names = [name for name in CASES if any(text in name for text in arguments.case or [""])]
    if not names:
        parser.error(f"--case matches none of: {'; '.join(CASES)}")
    pair = find_pairs(arguments.pairs)[0]
    photos = [read_rgb(pair.dark), read_rgb(pair.bright)]
    print(f"Scene {pair.name}, {INSTRUCTION_SET} kernels")
    tables = {
        "cases": partial(compare, photos, names),
        "options": partial(options, photos),
        "scaling": partial(scaling, photos, names),
        "import": import_time,
    }
    only = arguments.table or (arguments.case and "cases")
    for name in [only] if only else tables:
        tables[name]()


if __name__ == "__main__":
    main()
