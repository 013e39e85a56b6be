"""Time and peak memory of whole calls, beside scikit-image and OpenCV in one run."""

import argparse
import compileall
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from skimage.exposure import match_histograms

import exposure_wha
from benchmarks.pairs import find_pairs, read_rgb
from benchmarks.tables import header, milliseconds, peak_megabytes, row
from exposure_wha import match_exposure_wha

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


def distinct_floats(photo: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Give each pixel its own float32, in the order of the photograph with a little grain."""
    grey = smooth(photo, size) + np.random.default_rng(0).normal(0, 1 / 1024, size[::-1])
    ranks = np.empty(grey.size, np.uint32)
    ranks[np.argsort(grey, axis=None)] = np.arange(grey.size, dtype=np.uint32)
    return (
        (np.float32(1).view(np.uint32) - 3 * ranks.max() + 3 * ranks)
        .view(np.float32)
        .reshape(grey.shape)
    )


CASES: dict[str, tuple[Maker, tuple[int, int]]] = {
    "uint8 RGB, 6000 x 4000": (rgb8, (6000, 4000)),
    "uint8 RGB, 1600 x 1000": (rgb8, (1600, 1000)),
    "uint8 RGB, 256 x 256": (rgb8, (256, 256)),
    "uint16, 4096 x 4096": (grey16, (4096, 4096)),
    "int16, 4096 x 4096": (signed16, (4096, 4096)),
    "float32, 4096 x 4096, 4096 levels": (few_floats, (4096, 4096)),
    "float32, 4096 x 4096, all distinct": (distinct_floats, (4096, 4096)),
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


def compare(photos: list[np.ndarray], wanted: str) -> None:
    header(
        "case",
        "WHA ms",
        "scikit-image ms",
        "speed-up",
        "image MB",
        "result MB",
        "WHA peak MB",
        "scikit-image peak MB",
    )
    for name, (make, size) in CASES.items():
        if wanted in name:
            images = [make(photo, size) for photo in photos]
            calls = [bound(f, images) for f in (match_exposure_wha, match_histograms)]
            ours, theirs = map(milliseconds, calls)
            (peak, result), (their_peak, _) = map(peak_megabytes, calls)
            sizes = images[0].nbytes / 1e6, result, peak, their_peak
            row(
                name,
                f"{ours:.2f}",
                f"{theirs:.1f}",
                f"{theirs / ours:.1f}x",
                *(f"{n:.1f}" for n in sizes),
            )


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
        "luminance only": bound(match_exposure_wha, images, luminance_only=True),
        "OpenCV: six calcHist and LUT": partial(opencv, *images),
    }
    times = {name: milliseconds(call) for name, call in calls.items()}
    header("uint8 RGB, 6000 x 4000", "ms", "against plain")
    for name, taken in times.items():
        row(name, f"{taken:.1f}", f"{taken / times['plain']:.2f}x")


def scaling(photos: list[np.ndarray]) -> None:
    header("at ten times the pixels", "time", "peak memory")
    for name, (make, (width, height)) in CASES.items():
        if width > 2000:
            figures = []
            for rows in (height // 2, 5 * height):
                call = bound(match_exposure_wha, [make(photo, (width, rows)) for photo in photos])
                figures.append((milliseconds(call), peak_megabytes(call)[0]))
            growth = [f"{large / small:.1f}x" for small, large in zip(*figures, strict=True)]
            row(name.replace(f" x {height}", f" x {height // 2} to {5 * height}"), *growth)


def import_time() -> None:
    code = "import numpy, timeit; print(timeit.timeit('import exposure_wha', number=1))"
    compileall.compile_dir(Path(exposure_wha.__file__).parent, quiet=1)  # As pip does.
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
    print(f"\nimport exposure_wha, after numpy: {1000 * statistics.median(runs):.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs; the first is used")
    parser.add_argument("--case", help="run only the cases whose name holds this text")
    arguments = parser.parse_args()
    pair = find_pairs(arguments.pairs)[0]
    photos = [read_rgb(pair.dark), read_rgb(pair.bright)]
    print(f"Scene {pair.name}, {exposure_wha.KERNELS} kernels")
    compare(photos, arguments.case or "")
    if arguments.case is None:
        options(photos)
        scaling(photos)
        import_time()


if __name__ == "__main__":
    main()
