"""Whole calls that between them reach the kernels that estimate and apply 3D LUTs."""

import numpy as np

from exposure_wha import estimate_mapping
from exposure_wha._api.mapping import transform_of


def scene(rng, n_rows, dtype, gain):
    """Return pixels whose channels go together, and clip at a gain above 1."""
    brightness = rng.random((n_rows, 101, 1))
    values = (gain * brightness * rng.uniform(0.6, 1, (n_rows, 101, 3))).clip(0, 1)
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype)
    return (values * min(np.iinfo(dtype).max, 2**20)).astype(dtype)


def results():
    rng = np.random.default_rng(0)
    for dtype in "u1", "i2", "i4", "f4", "f8":
        image = scene(rng, 60, dtype, gain=1.7)
        reference = scene(rng, 40, dtype, gain=0.8)
        unseen = scene(rng, 70, dtype, gain=3)[..., ::-1]
        if image.dtype.kind == "f":
            image[::7, ::9, 1] = np.nan
        mask = rng.random(image.shape[:2]) < 0.8
        mapping = estimate_mapping(image, reference, channel_axis=-1, cross_channel=True, mask=mask)
        yield f"{dtype} lattice", transform_of(mapping).correction.lattice
        yield f"{dtype} cross-channel", mapping.apply(image, channel_axis=-1)
        yield f"{dtype} cross-channel, unseen", mapping.apply(unseen, channel_axis=-1, strength=0.7)
