"""Counts the pixels of an image layer into a histogram."""

from typing import Any, NamedTuple

from exposure_wha import Histogram
from exposure_wha.plugin_support.plot_samples import sample_colours, sample_quantiles

from .._job_token import JobToken
from .._layers.snapshot import ImageSnapshot


class MaskedImage(NamedTuple):
    """One pyramid level of a layer, and the mask of its pixels to count, or None for all."""

    snapshot: ImageSnapshot
    mask: Any


class ImageSummary(NamedTuple):
    """An image's histogram, and what the panel shows of it."""

    histogram: Histogram
    # Pixels that stand for the image in the plot, with the shape (pixel, channel).
    plot_sample: Any
    # How much of the layer was counted, from 0 to 1.
    fraction_counted: float


def count_histogram(
    image: MaskedImage, nodata: float | None, token: JobToken, cross_channel: bool = False
) -> Histogram:
    """Return the histogram of the masked pixels. Raise if a channel has none that are valid."""
    histogram = Histogram.from_image(
        token.track_chunks(image.snapshot.channels_last()),
        channel_axis=-1,
        mask=image.mask,
        nodata=nodata,
        cross_channel=cross_channel,
    )
    if any(levels.size == 0 for levels in histogram.levels):
        raise ValueError(
            f"'{image.snapshot.name}' has only transparent, NaN or nodata pixels to estimate from."
        )
    return histogram


def summarise_image(
    image: MaskedImage, nodata: float | None, token: JobToken, cross_channel: bool
) -> ImageSummary:
    """Count the masked pixels, and take a sample of them for the plot."""
    histogram = count_histogram(image, nodata, token, cross_channel)
    n_samples_counted = sum(counts.sum() for counts in histogram.counts)
    return ImageSummary(
        histogram=histogram,
        plot_sample=_sample_for_plot(image, histogram),
        fraction_counted=n_samples_counted / image.snapshot.channels_last().size,
    )


def _sample_for_plot(image: MaskedImage, histogram: Histogram) -> Any:
    if image.snapshot.rgb:
        # A mapping that mixes the channels needs true colours to show its effect.
        n_counted = histogram.counts[0].sum()
        sample = sample_colours(image.snapshot.channels_last(), image.mask, n_counted)
        if sample.size:
            return sample
    return sample_quantiles(histogram)
