"""Simulated exposures of images that scikit-image ships, for demos and examples."""

from typing import Any

import numpy as np
from skimage import color, data

from ._types import Array

__all__ = ["bleaching_stack", "exposure_pair", "photograph"]

# The camera. The power leads from a pixel's value to linear light, about as sRGB does.
_GAMMA = 2.2
# Electrons at white. Fewer make more shot noise.
_FULL_WELL = 20_000
# A standard deviation in electrons. More makes the shadows noisier.
_READ_NOISE = 3
# Stops under and over, for a pair. More clips more of the bright one.
_BRACKET_STOPS = 1.5

# The time-lapse. These numbers only set how the demo looks.
_N_FRAMES = 30
# The stain at this percentile, and any above it, is the brightest.
_BRIGHTEST_PERCENTILE = 99.9
# A higher power darkens the faint stain, as fluorescence has a dark ground.
_STAIN_POWER = 2.5
# Photons a pixel in the first frame, from the brightest stain and from the ground.
_PEAK_PHOTONS = 150
_BACKGROUND_PHOTONS = 0.5
# The shares of the light that last and that bleach away.
_LASTING_SHARE = 0.12
_BLEACHING_SHARE = 0.88
# The frames in which what bleaches falls to 1/e.
_BLEACHING_FRAMES = 8
# The standard deviation of each frame's gain.
_FLICKER = 0.05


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
    # Shot noise, and then read noise.
    electrons = rng.poisson(light * _FULL_WELL) + rng.normal(0, _READ_NOISE, light.shape)
    signal = (electrons / _FULL_WELL).clip(0, 1)
    signal = 255 * signal ** (1 / _GAMMA)
    return np.rint(signal).astype(np.uint8)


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
    if scene is None:
        scene, _right_view, _disparity = data.stereo_motorcycle()
    dark = photograph(scene, -_BRACKET_STOPS, seed=1)
    bright = photograph(scene, _BRACKET_STOPS, seed=2)
    return dark, bright


def bleaching_stack() -> Array:
    """Simulate a fluorescence time-lapse that fades and flickers.

    Returns
    -------
    ndarray of uint8
        Photon counts of shape (30, 256, 256), from the stain in
        ``skimage.data.immunohistochemistry()``.
    """
    rng = np.random.default_rng(0)
    _haematoxylin, _eosin, dab = np.moveaxis(color.rgb2hed(data.immunohistochemistry()), -1, 0)
    stain = dab[::2, ::2]
    brightness = (stain / np.percentile(stain, _BRIGHTEST_PERCENTILE)).clip(0, 1)
    photons = _PEAK_PHOTONS * brightness**_STAIN_POWER + _BACKGROUND_PHOTONS

    decay = np.exp(-np.arange(_N_FRAMES) / _BLEACHING_FRAMES)
    fading = _LASTING_SHARE + _BLEACHING_SHARE * decay
    flicker = rng.normal(1, _FLICKER, _N_FRAMES)
    gains = fading * flicker
    return rng.poisson(gains[:, None, None] * photons).clip(0, 255).astype(np.uint8)
