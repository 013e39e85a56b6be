"""Chooses what the library estimates a mapping from, out of the pixels that GIMP sent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exposure_wha import Histogram, IntensityMapping, estimate_mapping, rescale_reference

from .histograms import saved_reference

Array = NDArray[Any]
Side = tuple[Array, Array | None]


def has_alpha(pixels: Array) -> bool:
    return pixels.shape[-1] in (2, 4)


def colours(pixels: Array) -> Array:
    return pixels[..., :-1] if has_alpha(pixels) else pixels


def white_of(pixels: Array) -> int:
    return 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max


def estimate(
    arrays: Mapping[str, Array],
    sides: list[dict[str, Any]],
    patch: bool,
    same_scene: bool,
    luminance_only: bool,
    cross_channel: bool,
    max_gain: float | None,
) -> IntensityMapping:
    ours, theirs = sides
    image, mask = _side(arrays, ours)
    is_rgb = image.shape[-1] == 3
    colour = {"cross_channel": cross_channel and is_rgb}
    method: dict[str, Any] = {"luminance_only": luminance_only and is_rgb, "max_gain": max_gain}
    if "histogram" in theirs:
        histogram = saved_reference(theirs, image.dtype, image.shape[-1])
        return estimate_mapping(image, histogram, channel_axis=-1, mask=mask, **method, **colour)

    reference, reference_mask = _side(arrays, theirs)
    if image.dtype != np.uint8:
        reference = _as_8_bits_if_it_was(reference)
    if reference.dtype != image.dtype:
        counted: Any = reference
        if not (patch or same_scene):  # A histogram is spread exactly, and at no cost.
            counted = Histogram.from_image(
                reference, channel_axis=-1, mask=reference_mask, **colour
            )
            reference_mask = None
        reference = rescale_reference(counted, image.dtype, channel_axis=-1)
    if patch:
        (image, mask), (reference, reference_mask) = _anchored(
            (image, mask), (reference, reference_mask)
        )
    options: dict[str, Any] = {"channel_axis": -1, "mask": mask, "reference_mask": reference_mask}
    if same_scene:
        from exposure_wha.scene import estimate_aligned_mapping

        return estimate_aligned_mapping(image, reference, **options)
    return estimate_mapping(image, reference, **options, **method, **colour)


def _side(arrays: Mapping[str, Array], side: dict[str, Any]) -> Side:
    pixels = arrays[side["pixels"]]
    masks = [pixels[..., -1] > 0] if has_alpha(pixels) else []
    if "look" in side:
        masks.append(arrays[side["look"]][..., -1] > 0)
    if "selection" in side:
        masks.append(arrays[side["selection"]][..., 0] >= 128)
    mask = np.logical_and.reduce(masks) if masks else None
    if mask is not None and not mask.any():
        raise ValueError(
            f"{side['name']} has no pixel to estimate from: "
            "all are transparent, masked or unselected"
        )
    return colours(pixels), None if mask is None or mask.all() else mask


def _as_8_bits_if_it_was(reference: Array) -> Array:
    """Undo the conversion of a JPEG that was opened as a layer of a deeper image."""
    if reference.dtype == np.uint8:
        return reference
    for part in reference[::61, ::61], reference:  # A glance settles it for most.
        levels = np.multiply(part, 255 / white_of(reference), dtype=np.float32)
        whole = levels.round().clip(0, 255)
        # Storing it as linear 16-bit moves a level by up to 0.03.
        if not (abs(levels - whole) < 0.05).all():
            return reference
    return whole.astype(np.uint8)


def _anchored(ours: Side, theirs: Side) -> tuple[Side, Side]:
    """Pad two patches so that beyond them the curve is a gain, as a change of exposure is.

    A grey card's few levels are mostly noise, which must not set the slope for all others.
    Black, the patch and a highlight each fill a third of both sides, so they pair up.
    """
    patches = [
        pixels.reshape(-1, pixels.shape[-1]) if mask is None else pixels[mask]
        for pixels, mask in (ours, theirs)
    ]
    tops = np.array([x.max(axis=0, where=np.isfinite(x), initial=0) for x in patches], float)
    highlights = tops * white_of(patches[0]) / np.where(tops.any(axis=0), tops.max(axis=0), 1)
    if patches[0].dtype.kind != "f":
        highlights = highlights.round()
    # An end that the layer's patch reaches needs no anchor.
    has_room = highlights[0] > tops[0]
    needed = np.array([patches[0].min(axis=0) > 0, np.ones_like(has_room), has_room])

    def padded(patch: Array, highlight: Array) -> Side:
        thirds = np.zeros((3, *patch.shape), patch.dtype)
        thirds[1], thirds[2] = patch, highlight
        return thirds, np.broadcast_to(needed[:, None], thirds.shape)

    return padded(patches[0], highlights[0]), padded(patches[1], highlights[1])
