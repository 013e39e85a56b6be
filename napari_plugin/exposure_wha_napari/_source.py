"""What the work needs of an image layer, read on the GUI thread so that it can leave it."""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np

# A multiscale layer is estimated on its finest level of at most this many samples.
_ESTIMATE_SAMPLES = 1 << 28


def to_world(layer: Any) -> Any:
    """Return the matrix that takes homogeneous data coordinates to the world."""
    origin, *steps = (
        np.array(layer.data_to_world(p)) for p in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1] = np.column_stack([*(step - origin for step in steps), origin])
    return matrix


def as_array(data: Any) -> Any:
    """Keep numpy and dask arrays. Anything else is on disk, and is read in chunks."""
    data = data.data if hasattr(data, "coords") else data  # An xarray wraps one of the others.
    if isinstance(data, np.ndarray | da.Array):
        return data
    return da.from_array(data, getattr(data, "chunks", None) or "auto", name=False)


def levels_of(layer: Any) -> list[Any]:
    return [as_array(level) for level in (layer.data if layer.multiscale else [layer.data])]


def on_level(matrix: Any, finest: tuple[int, ...], shape: tuple[int, ...]) -> Any:
    """Adapt a matrix for the finest level's coordinates to a coarser level's."""
    factors = np.divide(finest, shape)[: len(matrix) - 1]
    step = np.diag([*factors, 1])
    step[:-1, -1] = (factors - 1) / 2
    return matrix @ step


class Source(NamedTuple):
    name: str
    levels: list[Any]
    rgb: bool
    # Counted from the front. A layer that is not RGB may name one.
    channel_axis: int | None
    to_world: Any

    @classmethod
    def of(cls, layer: Any, channel_axis: int | None = None) -> "Source":
        axis = layer.ndim if layer.rgb else channel_axis
        return cls(layer.name, levels_of(layer), layer.rgb, axis, to_world(layer))

    @property
    def channels(self) -> int:
        return (
            3
            if self.rgb
            else 1
            if self.channel_axis is None
            else self.levels[0].shape[self.channel_axis]
        )

    @property
    def kind(self) -> str:
        return "RGB" if self.rgb else "grey" if self.channels == 1 else f"{self.channels}-channel"

    @property
    def has_alpha(self) -> bool:
        return self.rgb and self.levels[0].shape[-1] == 4

    def for_estimate(self) -> "Source":
        level = next((x for x in self.levels if x.size <= _ESTIMATE_SAMPLES), self.levels[-1])
        return self._replace(
            levels=[level], to_world=on_level(self.to_world, self.levels[0].shape, level.shape)
        )

    def colours(self, data: Any) -> Any:
        """View data of this layer with its channels last, even a single one, and no alpha."""
        if self.channel_axis is None:
            return data[..., np.newaxis]
        return data[..., :3] if self.rgb else np.moveaxis(data, self.channel_axis, -1)

    def opaque(self, data: Any) -> Any:
        return data[..., 3] > 0 if self.has_alpha else None

    def like(self, data: Any, colours: Any) -> Any:
        """Undo `colours` on a result, and give it the alpha of `data`."""
        if self.channel_axis is None:
            return colours[..., 0]
        if not self.has_alpha:
            return np.moveaxis(colours, -1, self.channel_axis)
        alpha = data[..., 3:]
        if alpha.dtype != colours.dtype:  # Opaque is 1 in floats and the largest value in integers.
            old, new = (
                1 if x.dtype.kind == "f" else np.iinfo(x.dtype).max for x in (alpha, colours)
            )
            alpha = (alpha * (new / old) + 0.5 * (new > 1)).astype(colours.dtype)
        return np.concatenate([colours, alpha], axis=-1)


def require_alike(image: Source, reference: Source) -> None:
    if image.channels != reference.channels:
        raise ValueError(
            f"'{image.name}' is {image.kind} but '{reference.name}' is {reference.kind}. Choose "
            "layers with the same channels."
        )


def result_dtype(image: np.dtype, reference: np.dtype) -> np.dtype | None:
    """Return float32 where the library would give integers a float reference's dtype."""
    return np.dtype(np.float32) if image.kind != "f" and reference.kind == "f" else None
