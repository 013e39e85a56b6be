"""Bleach correction of cells that multiply, wander or drift: how far their brightness strays.

python -m benchmarks.living [colony.tif]
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.bleaching import OFFSET, exponential_fit
from benchmarks.tables import header, row
from exposure_wha import match_stack

SCENES = {
    "multiply": "18 cells become 43",
    "wander": "cells wander by a pixel a frame",
    "drift": "the stage drifts by a pixel a frame",
}
FIRST_CELLS, LAST_CELLS = 18, 43
BACKGROUND, DIMMEST, BRIGHTEST = 30, 500, 1000
FADED_TO = 0.4


class Living(NamedTuple):
    stack: np.ndarray
    # The photons that each pixel would get without fading.
    truth: np.ndarray

    def worst_error(self, corrected: np.ndarray) -> float:
        """Return how far the cells' mean strays in the worst frame, above the offset."""
        errors = []
        for frame, truth in zip(corrected, self.truth, strict=True):
            in_cells = truth >= BACKGROUND + DIMMEST
            errors.append((frame[in_cells].mean() - OFFSET) / truth[in_cells].mean() - 1)
        return float(np.abs(errors).max())


def draw_cells(side: int, radius: float, centres: np.ndarray, photons: np.ndarray) -> np.ndarray:
    """Return flat-topped discs whose edges are two pixels wide. The brighter one lies on top."""
    image = np.zeros((side, side), np.float32)
    for centre, brightness in zip(centres, photons, strict=True):
        starts = np.clip(centre - radius - 2, 0, side).astype(int)
        stops = np.clip(centre + radius + 3, 0, side).astype(int)
        box = tuple(map(slice, starts, stops))
        y, x = np.ogrid[box]
        cover = np.clip((radius - np.hypot(y - centre[0], x - centre[1]) + 1) / 2, 0, 1)
        image[box] = np.maximum(image[box], brightness * cover)
    return image


def living(
    scene: str, n_frames: int = 70, side: int = 256, radius: float = 9, seed: int = 0
) -> Living:
    rng = np.random.default_rng(seed)
    width = side + n_frames if scene == "drift" else side
    n_cells = LAST_CELLS if scene == "multiply" else FIRST_CELLS * width // side
    centres = rng.uniform(radius, [side - radius, width - radius], (n_cells, 2))
    photons = rng.uniform(DIMMEST, BRIGHTEST, n_cells)

    frames = []
    for n_born in np.linspace(FIRST_CELLS, LAST_CELLS, n_frames).astype(int):
        alive = slice(n_born if scene == "multiply" else None)
        frames.append(BACKGROUND + draw_cells(side, radius, centres[alive], photons[alive]))
        if scene == "wander":
            moved = np.abs(centres + rng.normal(0, 1, centres.shape))
            centres = side - np.abs(side - moved)
        elif scene == "drift":
            centres = centres - np.array([0, 1])

    fading = FADED_TO ** np.linspace(0, 1, n_frames)
    stack = [
        rng.poisson(f * frame).astype(np.uint16) for f, frame in zip(fading, frames, strict=True)
    ]
    return Living(np.array(stack) + OFFSET, np.array(frames))


METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "trend": lambda stack: match_stack(stack, "trend", dtype="float32"),
    "first frame": lambda stack: match_stack(stack, 0, dtype="float32"),
    "exponential fit, told the offset": exponential_fit,
}


def simulated() -> None:
    """Each figure is the worst of three draws."""
    header("scene", "frames", "radius", *METHODS)
    for n_frames, side, radius in (70, 256, 9), (1000, 256, 9), (70, 128, 5), (1000, 128, 5):
        for scene, title in SCENES.items():
            errors = []
            for seed in range(3):
                case = living(scene, n_frames, side, radius, seed)
                errors.append([case.worst_error(method(case.stack)) for method in METHODS.values()])
            row(title, n_frames, radius, *(f"{error:.1%}" for error in np.max(errors, axis=0)))


def contrast_gain(stack: np.ndarray, corrected: np.ndarray) -> float:
    """Return the greatest factor on how far the cells stand out from the medium around them."""
    gains = []
    for frames in zip(stack[::10].astype(float), corrected[::10], strict=True):
        before, after = (frame - ndimage.median_filter(frame, 9) for frame in frames)
        in_cells = before > np.quantile(before, 0.995)
        gains.append(after[in_cells].mean() / before[in_cells].mean())
    return float(max(gains))


def fading_medium(path: str) -> None:
    """The first frame of this stack is a dip of the lamp, so it is left out."""
    stack = tifffile.imread(path)[1:]
    height, width = stack.shape[1:]
    middle = np.zeros((height, width), bool)
    middle[height // 3 : -height // 3, width // 3 : -width // 3] = True
    header("trend with", "the cells' contrast is multiplied by up to", "the median strays by")
    choices = {
        "no option": {},
        "a mask of the middle": {"mask": middle},
        "max_gain=1": {"max_gain": 1},
    }
    for name, options in choices.items():
        corrected = match_stack(stack, "trend", dtype="float32", **options)
        medians = np.median(corrected, axis=(1, 2))
        row(
            name,
            f"{contrast_gain(stack, corrected):.2f}",
            f"{np.abs(medians / medians[0] - 1).max():.0%}",
        )


if __name__ == "__main__":
    simulated()
    for argument in sys.argv[1:]:
        fading_medium(argument)
