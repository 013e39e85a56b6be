"""The shading that all images of a set share: vignetting, as from a lens, and a tilt.

Both are gains, and so add to log levels. Black is one level everywhere: see `response.black_level`.
"""

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channel_axis
from .response import Response

# A tilt's likely size, in log levels across an image.
_TILT = 0.12
# The odds of a far steeper ramp.
_STEEP_ODDS = 0.1
# With this many images, a ramp is as likely to be chance as a tilt.
_SMALL_SET = 8
# Degrees of freedom. With fewer, the exposures' scatter is unknown.
_LEAST_FREEDOM = 3
# In standard errors. Only a very even scene will do: others may slope just against a tilt.
_SURE = 20
# Points a side at which the shading is worked out, before it is enlarged.
_GRID = 64
# In log levels. Less shading than this is left in.
_VISIBLE = 0.02


def vignetting_terms(positions: Array) -> Array:
    """Return smooth terms of (row, column) from -1 to 1, which are zero at the centre."""
    y, x = np.moveaxis(positions, -1, 0)
    return np.stack([y * y, x * x, x * y, (x * x + y * y) ** 2 / 4], axis=-1)


def darkens_corners(vignetting: Array) -> bool:
    """Tell whether lenses and lamps could have made this vignetting."""
    return bool(vignetting_terms(np.array([[1, 1], [1, -1]])).sum(axis=0) @ vignetting < 0)


def remove_shading(
    view: Array, vignetting: Array, tilts: Array, response: Response, white: float
) -> Array:
    """Take the shading out of an integer view, unless there is too little to see."""
    positions = np.moveaxis(np.indices((_GRID, _GRID)) + 0.5, 0, -1) * 2 / _GRID - 1
    fall_off = vignetting_terms(positions)[..., : vignetting.size] @ vignetting
    shading = fall_off[..., np.newaxis] + positions @ tilts.T / 2
    if np.ptp(shading) < _VISIBLE:
        return view
    # Each pixel takes its share of the greatest change. That is exact unless the response bends.
    greatest = -shading.flat[np.abs(shading).argmax()]
    levels = np.arange(np.iinfo(view.dtype).max + 1.0).clip(0, white)
    changes = (response.apply_log_gain(levels, greatest) - levels).astype(np.float32)
    changes *= levels < white  # What is clipped stays white.
    shares = np.expm1(-shading) / np.expm1(greatest) * np.ones(view.shape[-1])
    change = with_channel_axis(cv2.resize(shares.astype(np.float32), view.shape[1::-1]))
    change *= with_channel_axis(cv2.LUT(view, changes)) if view.dtype == np.uint8 else changes[view]
    change += view
    return np.rint(change.clip(0, white, out=change), out=change).astype(view.dtype)


def estimate_tilt(centres: Array, exposures: Array, brightness: Array) -> Array:
    """Return the change of log level across an image, down and to the right.

    Overlaps cannot tell a tilt from a steady change of exposure along the set. A ramp in the
    exposures is taken for a tilt, unless it is too steep for one, or may be chance in a small
    set, or is just what makes an even scene uniform, as after bleaching.

    `centres` are in image sizes. The others are logarithms: each image's exposure as solved
    without a tilt, and its mean level after that correction.
    """
    count = len(centres)
    spread, sizes, axes = np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)
    # Across a single row there is only the stage's wobble, which shows nothing.
    wide = sizes > 0.15 * count**0.5
    spread = spread[:, wide]
    sizes = sizes[wide]
    axes = axes[wide]
    freedom = count - 1 - len(sizes)
    if freedom < _LEAST_FREEDOM:
        return np.zeros(2)

    def slope_and_error(values: Array) -> tuple[Array, Array]:
        along = spread.T @ values
        scatter = np.linalg.norm(values - values.mean() - spread @ along) / freedom**0.5
        return along / sizes, scatter / sizes + 1e-6

    ramp, ramp_error = slope_and_error(-exposures)
    tilted = _normal_density(ramp, np.hypot(ramp_error, _TILT))
    by_chance = (_SMALL_SET / count) ** 3 * _normal_density(ramp, ramp_error)
    too_steep = _STEEP_ODDS * _normal_density(ramp, 1 + ramp**2)
    untilted = by_chance + too_steep
    found = ramp * _TILT**2 / (_TILT**2 + ramp_error**2) * tilted / (tilted + untilted)

    slope_left, its_error = slope_and_error(brightness)
    evens_the_scene = (np.abs(slope_left) < np.abs(ramp) / 8) & (np.abs(ramp) > _SURE * its_error)
    return np.where(evens_the_scene, 0, found) @ axes


def _normal_density(x: Array, spread: Array) -> Array:
    """Return the density but for a constant factor."""
    return np.exp(-0.5 * (x / spread) ** 2) / spread
