"""The work of Match exposure: from two layers and their regions to a mapping.

`ImagePair.from_layers` checks the layers, on the GUI thread. `ImagePair.count_pixels` reads them,
which is the slow step. `CountedPair.make_mapper` then gives a mapping at once.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from exposure_wha import Histogram, IntensityMapping, estimate_mapping

from .._job_token import JobToken
from .._layers.estimate_area import EstimateArea
from .._layers.regions import region_from_extent, region_from_layer
from .._layers.snapshot import ImageSnapshot, require_same_channels
from .counting import ImageSummary, MaskedImage, summarise_image
from .mapper import LayerMapper

OVERLAP = "overlap"


class ExposureOptions(NamedTuple):
    """The options of `match_layer`. Their names are also keys of a result's record."""

    channel_axis: int | None = None
    # Each a Labels or Shapes layer. `region` may be OVERLAP, which then serves the reference too.
    region: Any = None
    reference_region: Any = None
    all_slices: bool = True
    strength: float = 1.0
    luminance_only: bool = False
    cross_channel: bool = False
    same_scene: bool = False
    nodata: float | None = None
    max_gain: float | None = None

    @property
    def mixes_channels(self) -> bool:
        """Whether a channel of the result may depend on the image's other channels."""
        return self.luminance_only or self.cross_channel or self.same_scene

    @property
    def uses_overlap(self) -> bool:
        return isinstance(self.region, str) and self.region == OVERLAP

    @property
    def has_region(self) -> bool:
        return self.region is not None or self.reference_region is not None


class CountedPair(NamedTuple):
    """The histograms of an image and its reference."""

    # The whole image, to which the mapping is applied.
    snapshot: ImageSnapshot
    image: ImageSummary
    reference: ImageSummary
    # With `same_scene`. That mapping needs the pixels, so it is made while they are at hand.
    aligned_mapping: IntensityMapping | None

    def make_mapper(self, options: ExposureOptions) -> LayerMapper:
        """Estimate the mapping, without reading the layers again."""
        mapping = self.aligned_mapping
        if mapping is None:
            mapping = estimate_mapping(
                self.image.histogram,
                self.reference.histogram,
                luminance_only=options.luminance_only,
                cross_channel=options.cross_channel,
                max_gain=options.max_gain,
            )
        return LayerMapper(self.snapshot, mapping, options.strength, options.nodata)

    def histograms_to_plot(self, mapper: LayerMapper, channel: int | None) -> dict[str, Histogram]:
        """Return histograms by their labels in the legend, of one channel or of all together."""
        samples = {
            "image": self.image.plot_sample,
            "reference": self.reference.plot_sample,
            "result": mapper.map_channels_last(self.image.plot_sample),
        }
        shown = slice(None) if channel is None else channel
        return {
            label: Histogram.from_image(sample[:, shown], nodata=mapper.nodata)
            for label, sample in samples.items()
        }


class ImagePair(NamedTuple):
    """An image and its reference, checked but not yet counted."""

    image: EstimateArea
    reference: EstimateArea
    options: ExposureOptions

    @classmethod
    def from_layers(
        cls, image_layer: Any, reference_layer: Any, options: ExposureOptions
    ) -> "ImagePair":
        """Read two layers and their regions, and raise if they or the options do not fit."""
        _check_options(options)
        has_one_region = options.uses_overlap or options.region is options.reference_region
        if image_layer is reference_layer and has_one_region:
            raise ValueError("Choose another image layer as the reference, or another region.")
        image = ImageSnapshot.from_layer(image_layer, options.channel_axis)
        reference = ImageSnapshot.from_reference(reference_layer, image_layer, options.channel_axis)
        require_same_channels(image, reference)

        if options.uses_overlap:
            no_overlap = f"'{image.name}' and '{reference.name}' do not overlap."
            image_area = EstimateArea(image, region_from_extent(reference), no_overlap)
            reference_area = EstimateArea(reference, region_from_extent(image), no_overlap)
        else:
            image_region = region_from_layer(options.region, options.all_slices)
            reference_region = region_from_layer(options.reference_region, options.all_slices)
            image_area = EstimateArea(image, image_region)
            reference_area = EstimateArea.for_reference(reference, reference_region)
        return cls(image_area, reference_area, options)

    def count_pixels(self, token: JobToken) -> CountedPair:
        """Read both layers' pixels, and return their histograms."""
        options = self.options
        if options.uses_overlap:
            self._warn_if_units_differ()

        image = self._prepare_for_counting(self.image, token)
        image_summary = summarise_image(image, options.nodata, token, options.cross_channel)
        reference = self._prepare_for_counting(self.reference, token)
        reference_summary = summarise_image(reference, options.nodata, token, options.cross_channel)

        aligned_mapping = None
        if options.same_scene:
            aligned_mapping = _estimate_aligned(image, reference, options.nodata, token)
        return CountedPair(self.image.snapshot, image_summary, reference_summary, aligned_mapping)

    def _warn_if_units_differ(self) -> None:
        image = self.image.snapshot
        reference = self.reference.snapshot
        if not image.placement.has_convertible_units(reference.placement):
            warnings.warn(
                f"'{reference.name}' has units of another kind, so the overlap ignores the units.",
                stacklevel=1,
            )

    def _prepare_for_counting(self, area: EstimateArea, token: JobToken) -> MaskedImage:
        """Return the pyramid level to count, with the region's mask on it."""
        snapshot = area.snapshot.for_estimate()
        # The plot's true colours and the alignment would each read the pixels a second time.
        if snapshot.rgb or self.options.same_scene:
            snapshot = snapshot.load_if_small(token)
        mask = area._replace(snapshot=snapshot).make_mask(token)
        return MaskedImage(snapshot, mask)


class Estimates(NamedTuple):
    """The counts and the mapper of each of several pairs."""

    counted_pairs: list[CountedPair]
    mappers: list[LayerMapper]


def estimate_pairs(
    pairs: Sequence[ImagePair], already_counted: Sequence[CountedPair], token: JobToken
) -> Estimates:
    """Estimate each pair's mapping. `already_counted` is empty, or has an item for each pair."""
    estimates = Estimates(counted_pairs=[], mappers=[])
    names = [pair.image.snapshot.name for pair in pairs]
    for i in token.step_through_layers(names):
        pair = pairs[i]
        counted = already_counted[i] if already_counted else pair.count_pixels(token)
        estimates.counted_pairs.append(counted)
        estimates.mappers.append(counted.make_mapper(pair.options))
    return estimates


def _check_options(options: ExposureOptions) -> None:
    n_methods = options.luminance_only + options.cross_channel + options.same_scene
    if n_methods > 1:
        raise ValueError("Choose one of luminance_only, cross_channel and same_scene.")
    if options.same_scene and options.max_gain is not None:
        raise ValueError("same_scene takes no max_gain. Leave one of them out.")


def _estimate_aligned(
    image: MaskedImage, reference: MaskedImage, nodata: float | None, token: JobToken
) -> IntensityMapping:
    """Return the mapping between two views of one scene. Warn if it falls back on plain WHA."""
    image_pixels = token.track_chunks(image.snapshot.channels_last())
    reference_pixels = token.track_chunks(reference.snapshot.channels_last())

    # Imported here, since it needs the scene extra.
    from exposure_wha.scene import estimate_aligned_mapping

    for pixels in (image_pixels, reference_pixels):
        if pixels.ndim != 3 or pixels.shape[-1] not in (1, 3):
            raise ValueError("'Same scene' needs two 2D layers, grey or RGB.")
    mapping = estimate_aligned_mapping(
        image_pixels,
        reference_pixels,
        channel_axis=-1,
        mask=image.mask,
        reference_mask=reference.mask,
        nodata=nodata,
        warn=False,
    )
    if mapping.fallback:
        warnings.warn(f"Plain WHA is used: {mapping.fallback}.", stacklevel=1)
    return mapping
