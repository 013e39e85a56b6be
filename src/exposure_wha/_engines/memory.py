"""The engine for arrays in memory, and for stacks that are read and written frame by frame."""

from typing import Any

from .._method.counted_image import Kind, Side
from .._method.diagnostics import Diagnostics, Fit, flat_warning, flattened_between
from .._method.estimate import Estimator
from .._method.histogram.image import ImageHistograms
from .._method.narrow_mask import NARROW_MASK_WARNING, is_one_value, is_too_narrow
from .._method.requirements import require_pixels
from .._method.transform import Transform
from .._pixels.image import Pixels
from .._pixels.output import Output
from .counting import count, count_pair
from .frames import average, match_frames
from .mapping import map_image
from .shortcuts.choice import find_shortcut
from .warn_once import WarnOnce

__all__ = ["apply", "average", "count_for_kinds", "estimate", "match", "match_frames"]


def count_for_kinds(side: Side, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Return what each of these kinds of transform needs to know of one side."""
    return {kind: count(side, kind) for kind in kinds}


def estimate(source: Side, reference: Side, estimator: Estimator) -> Transform:
    """Count both sides, and return the transform between them."""
    fit = _fit(source, reference, estimator, allow_empty=False)
    mask_warning = NARROW_MASK_WARNING if fit.has_narrow_mask else None
    WarnOnce()({"flat": flat_warning(fit.flattened), "mask": mask_warning})
    return fit.transform


def _fit(source: Side, reference: Side, estimator: Estimator, *, allow_empty: bool) -> Fit:
    """With `allow_empty`, a source without valid pixels is an error only if it has a mask."""
    source_counts, reference_counts = count_pair(source, reference, estimator.kind)
    # With a mask, `check_and_fit` raises an error that names it.
    if not (allow_empty or estimator.has_mask):
        require_pixels(source_counts, "image", mask_name=None)
    return fit_image(estimator, source_counts, reference_counts, source)


def fit_image(
    estimator: Estimator,
    source: ImageHistograms,
    reference: ImageHistograms,
    image: Side | None = None,
) -> Fit:
    """Return the fit between two counts. `image` is what `source` was counted from, if at hand."""
    pixels = image if isinstance(image, Pixels) else None
    flattened = flattened_between(source, reference)
    has_narrow_mask = False
    if estimator.has_mask and not any(flattened):
        has_narrow_mask = is_one_value(source) if pixels is None else is_too_narrow(pixels, source)
    # Counts that were made just now belong to no one else, so the curves may take their memory.
    transform = estimator.check_and_fit(source, reference, reuse=pixels is not None)
    return Fit(transform, flattened=flattened, has_narrow_mask=has_narrow_mask)


def apply(transform: Transform, pixels: Pixels, output: Output) -> Any:
    """Return the mapped image, and warn if its strength blends two scales."""
    return _map_and_warn(Fit(transform), pixels, output)


def _map_and_warn(fit: Fit, pixels: Pixels, output: Output) -> Any:
    result = map_image(fit.transform, pixels, output)
    if output.strength != 1 or any(fit.flattened) or fit.has_narrow_mask:
        diagnostics = Diagnostics(output.strength, result.dtype)
        WarnOnce()(diagnostics.warnings([fit.summary()], all_frames=True))
    return result


def match(pixels: Pixels, reference: Side, estimator: Estimator, output: Output) -> Any:
    """Estimate and apply, without keeping the transform."""
    shortcut = find_shortcut(pixels, reference, estimator, output)
    if shortcut is not None:
        return map_image(shortcut, pixels, output)
    if not output.deband:  # That moves samples off the counted levels.
        estimator = estimator.for_mapping_only(pixels)
    return _map_and_warn(_fit(pixels, reference, estimator, allow_empty=True), pixels, output)
