"""Whole calls that between them reach every kernel of `luminance_only`, for `scenarios`."""

import numpy as np

from exposure_wha import estimate_mapping, match_exposure_wha

LUMINANCE = {"channel_axis": -1, "luminance_only": True}


def picture(rng, dtype, low, high, shape=(60, 301)):
    """Return colours between two values, with a clipped part and some greys."""
    shares = rng.random((*shape, 1)) * rng.uniform(0.5, 1, (*shape, 3))
    shares[: shape[0] // 9] = 1
    shares[-3:] = shares[-3:, :, :1]
    return (low + shares * (high - low)).astype(dtype)


def results():
    rng = np.random.default_rng(0)
    # The first three are counted in tables and found by their codes. The others are sorted.
    ranges = [("u1", 0, 255), ("u2", 9, 400), ("i2", -300, 99), ("u2", 0, 65535)]
    ranges += [("f4", -0.1, 1), ("f8", 0, 1), ("i4", 0, 99999)]
    for dtype, low, high in ranges:
        name = f"luminance of {dtype} up to {high}"
        image = picture(rng, dtype, low, high)
        reference = picture(rng, dtype, low, high)
        if image.dtype.kind == "f":
            image[9, :2, 0] = np.nan, np.inf
        mask = rng.random(image.shape[:2]) < 0.7
        mask[:20] = True
        mask[20:30] = False

        yield name, match_exposure_wha(image, reference, **LUMINANCE)
        mapping = estimate_mapping(image, reference, mask=mask, **LUMINANCE)
        yield f"{name}, masked", mapping.apply(image[::-1, :, ::-1], channel_axis=-1, strength=0.6)
        yield f"{name}, as floats", mapping.apply(image.T, channel_axis=0, dtype="f4")

        reference[:30] = high  # So that highlights fade.
        yield f"{name}, bounded", match_exposure_wha(image, reference, max_gain=2, **LUMINANCE)
