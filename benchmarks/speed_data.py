"""The kinds of data that the speed benchmarks time, all made from a real photograph."""

from collections.abc import Callable

import cv2
import numpy as np

# The photons that one 8-bit level stands for. That makes 12-bit data, as most cameras give.
PHOTONS_PER_LEVEL = 16

Converter = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def with_shot_noise(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(photo * float(PHOTONS_PER_LEVEL))


def with_grain(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return float64 from 0 to 1, with each level spread evenly over its step."""
    return (photo + rng.random(photo.shape)) / 256


KINDS: dict[str, Converter] = {
    "uint8": lambda photo, rng: photo,
    "uint16": lambda photo, rng: with_shot_noise(photo, rng).astype(np.uint16),
    "int16": lambda photo, rng: with_shot_noise(photo, rng).astype(np.int16),
    "float32, 8-bit levels": lambda photo, rng: photo / np.float32(255),
    "float32": lambda photo, rng: with_grain(photo, rng).astype(np.float32),
    "float64": with_grain,
}


def square(photo: np.ndarray, side: int, *, grey: bool) -> np.ndarray:
    """Return an 8-bit RGB photograph scaled to a square."""
    scaled = cv2.resize(photo, (side, side), interpolation=cv2.INTER_CUBIC)
    if grey:
        return cv2.cvtColor(scaled, cv2.COLOR_RGB2GRAY)
    return scaled


def pair_of(photos: list[np.ndarray], kind: str, side: int, *, grey: bool) -> list[np.ndarray]:
    """Return an image and its reference, as one of the `KINDS`."""
    rng = np.random.default_rng(0)
    return [KINDS[kind](square(photo, side, grey=grey), rng) for photo in photos]


def bleaching_stack(photo: np.ndarray, n_frames: int, side: int) -> np.ndarray:
    """Return uint16 frames with shot noise, which fade to a third."""
    rng = np.random.default_rng(0)
    scene = square(photo, side, grey=True)
    brightness = np.geomspace(1, 1 / 3, n_frames)
    return np.array([with_shot_noise(scene * share, rng) for share in brightness], np.uint16)
