"""Simulated exposures of images that scikit-image ships, for demos and examples."""

from typing import Any

import numpy as np
from skimage import color, data

from ._types import Array

__all__ = ["bleaching_stack", "exposure_pair", "photograph"]

_GAMMA = 2.2
_FULL_WELL = 20_000  # electrons
_READ_NOISE = 3  # electrons


def photograph(scene: Any, stops: float, *, seed: int = 0) -> Array:
    """Simulate a photograph: linear light, gain, noise, clipping and 8-bit quantisation.

    Parameters
    ----------
    scene : array_like of uint8
        A picture that stands for the scene.
    stops : float
        The exposure. At 0 the scene's white just fills the sensor.
    seed : int, optional
        Chooses the noise.

    Returns
    -------
    ndarray of uint8
    """
    rng = np.random.default_rng(seed)
    light = (np.asarray(scene) / 255) ** _GAMMA * 2.0**stops
    electrons = rng.poisson(light * _FULL_WELL) + rng.normal(0, _READ_NOISE, light.shape)
    return np.rint(255 * (electrons / _FULL_WELL).clip(0, 1) ** (1 / _GAMMA)).astype(np.uint8)


def exposure_pair(scene: Any = None) -> tuple[Array, Array]:
    """Simulate a dark and a bright photograph, three stops apart.

    Parameters
    ----------
    scene : array_like of uint8, optional
        The default is the left view of ``skimage.data.stereo_motorcycle()``.

    Returns
    -------
    dark, bright : ndarray of uint8
        The bright one has clipped highlights.
    """
    scene = data.stereo_motorcycle()[0] if scene is None else scene
    return photograph(scene, -1.5, seed=1), photograph(scene, 1.5, seed=2)


def bleaching_stack() -> Array:
    """Simulate a fluorescence time-lapse that fades and flickers.

    Returns
    -------
    ndarray of uint8
        Photon counts of shape (30, 256, 256), from the stain in
        ``skimage.data.immunohistochemistry()``.
    """
    rng = np.random.default_rng(0)
    stain = color.rgb2hed(data.immunohistochemistry())[::2, ::2, 2]
    photons = 150 * (stain / np.percentile(stain, 99.9)).clip(0, 1) ** 2.5 + 0.5
    gains = (0.12 + 0.88 * np.exp(-np.arange(30) / 8)) * rng.normal(1, 0.05, 30)
    return rng.poisson(gains[:, None, None] * photons).clip(0, 255).astype(np.uint8)
