"""The errors for input that leaves an estimate nothing to go by."""

from collections.abc import Sequence

from .._pixels.image import Pixels
from .counted_image import Side
from .histogram.counts import ChannelHistogram
from .histogram.image import ImageHistograms


def require_rgb(side: Side, name: str, option: str) -> None:
    """Refuse an argument without three channels. `option` names what needs them."""
    if side.n_channels == 3:
        return
    found = str(side.n_channels)
    if isinstance(side, Pixels):
        found += f" (shape {side.array.shape}, channel_axis={side.channel_axis})"
    raise ValueError(
        f"{option} needs 3 channels, but {name} has {found}; pass RGB without alpha, and its "
        "channel_axis"
    )


def require_pixels(histograms: ImageHistograms, name: str, mask_name: str | None) -> None:
    """Refuse an argument with an empty channel. `mask_name` names its mask, if it has one."""
    has_pixels = [histogram.total > 0 for histogram in histograms.for_curves]
    if has_pixels and all(has_pixels):
        return
    where = " in one of its channels" if any(has_pixels) else ""
    if mask_name:
        raise ValueError(
            f"{mask_name} leaves no valid pixel of {name}{where}; True marks the pixels to "
            "estimate from"
        )
    raise ValueError(
        f"{name} has no valid pixel{where}: it is empty, or all NaN, infinite, nodata or masked; "
        "pass one that has some"
    )


def require_pixels_for_frame(
    frame: ImageHistograms, reference: ImageHistograms, name: str, mask_name: str | None
) -> None:
    """As `require_pixels` for a reference, but it may lack a channel that the frame lacks too."""
    pairs = zip(frame.for_curves, reference.for_curves, strict=True)
    if any(channel.total and not wanted.total for channel, wanted in pairs):
        require_pixels(reference, name, mask_name)


def lacks_only_some_channels(reference: Side, histograms: ImageHistograms) -> bool:
    """Tell whether a reference may be the average of a stack that has a channel of nodata alone."""
    has_pixels = [histogram.total > 0 for histogram in histograms.for_curves]
    return not isinstance(reference, Pixels) and any(has_pixels) and not all(has_pixels)


def require_reference_frame(channels: Sequence[ChannelHistogram], frame: int) -> None:
    """Refuse a stack's frame as the reference if all of its channels are empty."""
    if not any(channel.total for channel in channels):
        raise ValueError(
            f"reference is frame {frame}, which is blank or wholly masked out; pass another frame, "
            "or 'mean'"
        )


def require_mask(marks_any_pixel: bool) -> None:
    """Refuse a stack's mask that is False everywhere."""
    if not marks_any_pixel:
        raise ValueError("mask leaves no pixel of stack; True marks the pixels to estimate from")
