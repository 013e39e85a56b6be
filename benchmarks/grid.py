"""Speed beside scikit-image on everyday sizes and types of image, and on stacks, in one run."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from skimage.exposure import match_histograms

from benchmarks.grid_figures import plot_grid, plot_sizes
from benchmarks.pairs import find_pairs, read_rgb
from benchmarks.speed_data import KINDS, bleaching_stack, pair_of
from benchmarks.tables import header, row, side_by_side
from exposure_wha import estimate_mapping, match_exposure_wha, match_stack
from exposure_wha._kernels import INSTRUCTION_SET

SIDES = (64, 224, 512, 2048)
# Three to each doubling, so that a step where one method hands over to the next would show.
MANY_SIDES = tuple(round(32 * 2 ** (step / 3)) for step in range(20))
# Each as its number of frames and their side.
STACKS = ((400, 128), (100, 500))
# How long each call is repeated in one turn.
SECONDS = 0.05

Photos = list[np.ndarray]


def speed_up(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    ours()  # What it imports and caches is no part of its time.
    our_time, their_time = side_by_side([ours, theirs], SECONDS)
    return their_time / our_time


def on_pair(match: Callable, images: list[np.ndarray]) -> Callable[[], object]:
    channel_axis = -1 if images[0].ndim == 3 else None
    return partial(match, *images, channel_axis=channel_axis)


def beside_scikit_image(match: Callable, images: list[np.ndarray]) -> float:
    return speed_up(on_pair(match, images), on_pair(match_histograms, images))


def measure_grid(photos: Photos, sides: Sequence[int] = SIDES) -> np.ndarray:
    """Return the speed-ups, of shape (sides, kinds, 2), where grey comes before RGB."""
    ratios = np.empty((len(sides), len(KINDS), 2))
    for side, kind, is_rgb in np.ndindex(ratios.shape):
        images = pair_of(photos, list(KINDS)[kind], sides[side], grey=not is_rgb)
        ratios[side, kind, is_rgb] = beside_scikit_image(match_exposure_wha, images)
    return ratios


def grid(photos: Photos, figures: Path | None) -> None:
    ratios = measure_grid(photos)
    header("side, grey / RGB", *KINDS)
    for side, cells in zip(SIDES, ratios, strict=True):
        row(side, *(f"{grey:.1f} / {rgb:.1f}" for grey, rgb in cells))
    mean = np.exp(np.log(ratios).mean())
    print(f"\nFrom {ratios.min():.1f} to {ratios.max():.0f}, with a geometric mean of {mean:.1f}")
    if figures:
        plot_grid(ratios, SIDES, list(KINDS)).savefig(figures / "speed-grid.png")


def sizes(photos: Photos, figures: Path | None) -> None:
    """Time grey images of many sizes."""
    nanoseconds = np.empty((len(KINDS), len(MANY_SIDES), 2))
    for kind, side in np.ndindex(nanoseconds.shape[:2]):
        images = pair_of(photos, list(KINDS)[kind], MANY_SIDES[side], grey=True)
        calls = [on_pair(match, images) for match in (match_exposure_wha, match_histograms)]
        nanoseconds[kind, side] = 1e6 * np.array(side_by_side(calls, SECONDS)) / images[0].size
    header("ns a pixel, ours / scikit-image", *KINDS)
    for side, cells in zip(MANY_SIDES, nanoseconds.swapaxes(0, 1), strict=True):
        row(side, *(f"{ours:.1f} / {theirs:.1f}" for ours, theirs in cells))
    if figures:
        plot_sizes(nanoseconds, MANY_SIDES, list(KINDS)).savefig(figures / "speed-sizes.png")


def loop_over_frames(stack: np.ndarray) -> np.ndarray:
    result = np.empty_like(stack)
    for index, frame in enumerate(stack):
        result[index] = match_histograms(frame, stack[0])
    return result


def stacks(photos: Photos) -> None:
    header(
        "uint16 stack",
        "to frame 0",
        "mean",
        "rolling",
        "trend",
        "deflicker",
        "to frame 0, with a mask",
    )
    for n_frames, side in STACKS:
        stack = bleaching_stack(photos[1], n_frames, side)
        references = 0, "mean", "rolling", "trend", "deflicker"
        calls = [partial(match_stack, stack, reference) for reference in references]
        calls.append(partial(match_stack, stack, mask=disc_within(stack[0])))
        ratios = [speed_up(call, partial(loop_over_frames, stack)) for call in calls]
        row(f"{n_frames} frames of {side} x {side}", *(f"{ratio:.2g}" for ratio in ratios))


def disc_within(image: np.ndarray) -> np.ndarray:
    y, x = np.ogrid[-1 : 1 : image.shape[0] * 1j, -1 : 1 : image.shape[1] * 1j]
    return np.hypot(y, x) < 1


def estimate_and_apply(image: np.ndarray, reference: np.ndarray, channel_axis: int) -> np.ndarray:
    mapping = estimate_mapping(image, reference, channel_axis=channel_axis)
    return mapping.apply(image, channel_axis=channel_axis)


def options(photos: Photos) -> None:
    names = "mask", "nodata", "estimate_mapping, then apply", "luminance_only", "cross_channel"
    header("RGB", *names)
    for side in 64, 240, 2000:
        for kind in "uint8", "uint16", "float32":
            images = pair_of(photos, kind, side, grey=False)
            matches = [
                partial(match_exposure_wha, mask=disc_within(images[0])),
                partial(match_exposure_wha, nodata=0),
                estimate_and_apply,
                partial(match_exposure_wha, luminance_only=True),
                partial(match_exposure_wha, cross_channel=True),
            ]
            ratios = [beside_scikit_image(match, images) for match in matches]
            row(f"{kind}, {side} x {side}", *(f"{ratio:.2g}" for ratio in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs; the first is used")
    parser.add_argument("--table", choices=["grid", "sizes", "stacks", "options"])
    parser.add_argument("--figures", type=Path, help="a folder to save the two figures in")
    arguments = parser.parse_args()
    pair = find_pairs(arguments.pairs)[0]
    photos = [read_rgb(pair.dark), read_rgb(pair.bright)]
    print(f"Scene {pair.name}, {INSTRUCTION_SET} kernels. Ratios are their time over ours.")
    tables = {
        "grid": partial(grid, photos, arguments.figures),
        "sizes": partial(sizes, photos, arguments.figures),
        "stacks": partial(stacks, photos),
        "options": partial(options, photos),
    }
    for name in [arguments.table] if arguments.table else tables:
        tables[name]()


if __name__ == "__main__":
    main()
