"""Sends pixels for the worker to keep, and remembers which it has."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from ..image.formats import DISPLAY_FORMAT, SELECTION_FORMAT, PixelFormat, matching_format
from ..image.layers import needs_rendering
from ..image.pixels import BufferArea
from ..image.rectangles import as_box
from ..image.rendering import CanvasPart, drawable_alone, visible_layers_merged
from ..protocol import KEEP, LAYER_KEY, Request, Side
from .regions import Region
from .worker_process import WorkerProcess

_REFERENCE_KEY = "reference"
_LAYER_LOOK_KEY = "layer look"


class _Description(NamedTuple):
    """What was asked for when a side was sent. While it stays equal, nothing is sent again."""

    # With an id for its drawable and a Box for its area, since those compare by value.
    region: Region
    format_name: str
    merge_effects: bool


class _SentSide(NamedTuple):
    description: _Description
    side: Side


class Uploads:
    """Sends each side once for as long as it is asked for. Later edits show only after `forget`.

    With `max_pixels`, each side is a sample of that size. `layers` are those being matched,
    which a merged reference leaves out.
    """

    def __init__(
        self, worker: WorkerProcess, layers: Sequence[Any], max_pixels: int | None
    ) -> None:
        self._worker = worker
        self._layers = layers
        self._max_pixels = max_pixels
        self._sent: dict[str, _SentSide] = {}

    def forget(self) -> None:
        self._sent.clear()

    def send_pixels(self, key: str, pixels: BufferArea, pixel_format: PixelFormat) -> int:
        """Send pixels to be kept under a key, and return their checksum."""
        checksum = 0

        def checksummed_strips() -> Iterator[bytes]:
            nonlocal checksum
            for strip in pixels.read_strips(pixel_format):
                checksum = zlib.crc32(strip, checksum)
                yield strip

        request: Request = {
            "do": KEEP,
            "key": key,
            "shape": (pixels.area.height, pixels.area.width, pixel_format.n_channels),
            "type": pixel_format.sample_type,
        }
        self._worker.send(request, checksummed_strips())
        return checksum

    def send_layer(self, region: Region, pixel_format: PixelFormat, merge_effects: bool) -> Side:
        """Send the pixels that will be mapped, and their look, which says which of them show."""

        def send_own_pixels(part: CanvasPart) -> Side:
            checksum = self.send_pixels(LAYER_KEY, part.own_pixels(), pixel_format)
            if not needs_rendering(region.drawable):
                return {"checksums": [checksum]}
            look_checksum = self.send_pixels(
                _LAYER_LOOK_KEY, part.rendered_pixels(), DISPLAY_FORMAT
            )
            return {"checksums": [checksum, look_checksum], "look": _LAYER_LOOK_KEY}

        description = _describe(region, pixel_format, merge_effects)
        return self._send_once(LAYER_KEY, region, description, send_own_pixels)

    def send_reference(self, region: Region, pixel_format: PixelFormat) -> Side:
        """Send the reference as it looks, with alpha if it has any."""

        def send_rendering(part: CanvasPart) -> Side:
            with_alpha = pixel_format._replace(has_alpha=part.rendering_has_alpha())
            checksum = self.send_pixels(_REFERENCE_KEY, part.rendered_pixels(), with_alpha)
            return {"checksums": [checksum]}

        description = _describe(region, pixel_format, merge_effects=False)
        return self._send_once(_REFERENCE_KEY, region, description, send_rendering)

    def _send_once(
        self,
        key: str,
        region: Region,
        description: _Description,
        send: Callable[[CanvasPart], Side],
    ) -> Side:
        """Return a region's side of an estimate. Call `send` unless the worker has it already."""
        earlier = self._sent.get(key)
        if earlier is not None and earlier.description == description:
            return earlier.side

        # If sending fails halfway, the worker holds neither the earlier side nor this one.
        self._sent.pop(key, None)
        side: Side = {"name": region.name, "box": as_box(region.area), "pixels": key}
        with self._open_region(region, description.merge_effects) as part:
            side.update(send(part))
            if region.only_selected:
                side["selection"] = f"{key} selection"
                checksum = self.send_pixels(side["selection"], part.selection(), SELECTION_FORMAT)
                side["checksums"].append(checksum)
        self._sent[key] = _SentSide(description, side)
        return side

    def _open_region(
        self, region: Region, merge_effects: bool
    ) -> AbstractContextManager[CanvasPart]:
        if region.merged:
            image = region.drawable.get_image()
            return visible_layers_merged(image, region.area, self._max_pixels, without=self._layers)
        return drawable_alone(region.drawable, region.area, self._max_pixels, merge_effects)


def _describe(region: Region, pixel_format: PixelFormat, merge_effects: bool) -> _Description:
    by_value = region._replace(drawable=region.drawable.get_id(), area=as_box(region.area))
    return _Description(by_value, pixel_format.name, merge_effects)


def checksum_of_layer(layer: Any) -> int:
    """Return the checksum that sending the whole of a layer would give now."""
    checksum = 0
    for strip in BufferArea.from_drawable(layer).read_strips(matching_format(layer)):
        checksum = zlib.crc32(strip, checksum)
    return checksum
