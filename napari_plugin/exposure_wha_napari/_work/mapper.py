"""Applies one mapping to the data of an image layer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exposure_wha import IntensityMapping

from .._job_token import JobToken
from .._layers.snapshot import ImageSnapshot


class LayerMapper(NamedTuple):
    """An image layer, and the mapping and options to apply to it. Lazy data stays lazy."""

    snapshot: ImageSnapshot
    mapping: IntensityMapping
    strength: float = 1.0
    nodata: float | None = None

    def map_pyramid(self) -> list[Any]:
        """Return the result for each of the layer's pyramid levels."""
        return [self.map_data(data) for data in self.snapshot.pyramid]

    def map_data(self, data: Any) -> Any:
        """Return the result for one pyramid level, or a part of one, in the same shape."""
        snapshot = self.snapshot
        if self.mapping.n_channels != snapshot.n_channels:
            raise ValueError(
                f"'{snapshot.name}' is {snapshot.describe_channels()}; the mapping has "
                f"{self.mapping.n_channels} channel(s)."
            )
        result = self.map_channels_last(snapshot.channels_last(data))
        return snapshot.restore_layout(result, data)

    def map_channels_last(self, pixels: Any) -> Any:
        """Return the result for pixels of shape (..., channel), without alpha."""
        return self.mapping.apply(
            pixels,
            channel_axis=-1,
            strength=self.strength,
            nodata=self.nodata,
            dtype=_result_dtype(pixels.dtype, self.mapping.reference_dtype),
        )


def map_layers(mappers: Sequence[LayerMapper], token: JobToken) -> list[list[Any]]:
    """Return the mapped pyramid of each layer."""
    names = [mapper.snapshot.name for mapper in mappers]
    return [mappers[i].map_pyramid() for i in token.step_through_layers(names)]


def _result_dtype(image_dtype: np.dtype, reference_dtype: np.dtype) -> np.dtype | None:
    """Return float32 where the library would give an integer image its float reference's dtype.

    Otherwise return None, which leaves the choice to the library.
    """
    if image_dtype.kind != "f" and reference_dtype.kind == "f":
        return np.dtype(np.float32)
    return None
