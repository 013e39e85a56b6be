"""Turns a layer and the settings into requests. The same steps serve preview, OK and scripts."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..image.formats import PixelFormat, matching_format, matching_profile, reference_format
from ..image.layers import has_effects
from ..image.pixels import BufferArea
from ..image.rectangles import as_box, drawable_area
from ..image.reference_file import OpenedReferenceFile
from ..protocol import DRAW, MATCH, SAVE_CURVES, SAVE_MAPPING, Request, Side
from ..settings import Settings, local_path
from .regions import choose_layer_region, choose_regions
from .uploads import Uploads
from .worker_process import WorkerProcess

_WHOLE_LAYER_KEY = "whole"


class MatchResult(NamedTuple):
    """The mapped pixels of a whole layer, and what is needed to write them."""

    pixels: bytes
    pixel_format: PixelFormat
    notes: list[str]
    is_translucent: bool
    # Of the pixels that went in.
    original_checksum: int


class PreviewResult(NamedTuple):
    """The mapped pixels of a preview, and an 8-bit RGBA chart of the curve."""

    pixels: bytes
    chart: bytes
    notes: list[str]


class Matcher:
    """Asks one worker to match, preview or save.

    With `max_pixels`, the estimate is made from a sample of that size.
    """

    def __init__(
        self,
        worker: WorkerProcess,
        layers: Sequence[Any],
        opened_file: OpenedReferenceFile,
        max_pixels: int | None = None,
    ) -> None:
        self._worker = worker
        self._opened_file = opened_file
        self.uploads = Uploads(worker, layers, max_pixels)

    def match(self, layer: Any, settings: Settings, original: Any) -> MatchResult:
        """Map the pixels of `original`, which is the layer or a copy with its effects merged."""
        pixel_format = matching_format(layer)
        request, notes = self._prepare_request(layer, settings, pixel_format, settings.new_layer)

        sent_side = _side_holding_whole_layer(request, layer)
        if sent_side and original == layer:
            key = sent_side["pixels"]
            checksum, *_checksums_of_masks = sent_side["checksums"]
        else:
            key = _WHOLE_LAYER_KEY
            pixel_format = matching_format(original)
            whole = BufferArea.from_drawable(original)
            checksum = self.uploads.send_pixels(key, whole, pixel_format)

        reply, pixels = self._worker.ask({**request, "do": MATCH, "pixels": key})
        notes += reply["notes"]
        return MatchResult(pixels, pixel_format, notes, reply["translucent"], checksum)

    def preview(self, layer: Any, settings: Settings, key: str, chart_size: int) -> PreviewResult:
        """Map the pixels that the worker keeps under a key, and chart the curve."""
        pixel_format = matching_format(layer)
        request, notes = self._prepare_request(layer, settings, pixel_format, settings.new_layer)
        reply, pixels = self._worker.ask({**request, "do": MATCH, "pixels": key})
        _, chart = self._worker.ask({**request, "do": DRAW, "pixels": key, "side": chart_size})
        return PreviewResult(pixels, chart, notes + reply["notes"])

    def save_outputs(self, layer: Any, settings: Settings) -> None:
        """Save the layer's Curves preset and its mapping, where the settings name a file."""
        if settings.save_curves:
            self._save_curves(layer, settings)
        if settings.save_mapping:
            self._save_mapping(layer, settings)

    def _save_curves(self, layer: Any, settings: Settings) -> None:
        pixel_format = matching_format(layer, for_curves_preset=True)
        # GIMP puts a new effect on top of those that are there.
        request, _ = self._prepare_request(layer, settings, pixel_format, merge_effects=True)
        self._worker.ask({**request, "do": SAVE_CURVES, "path": local_path(settings.save_curves)})

    def _save_mapping(self, layer: Any, settings: Settings) -> None:
        pixel_format = matching_format(layer)
        request, _ = self._prepare_request(layer, settings, pixel_format, settings.new_layer)
        self._worker.ask({**request, "do": SAVE_MAPPING, "path": local_path(settings.save_mapping)})

    def _prepare_request(
        self, layer: Any, settings: Settings, pixel_format: PixelFormat, merge_effects: bool
    ) -> tuple[Request, list[str]]:
        """Send what the mapping is made from. Return the keys that describe it, and notes."""
        settings.check()
        icc = base64.b64encode(matching_profile(layer)).decode()
        request: Request = {"strength": settings.strength, "icc": icc}
        if settings.mapping:
            request["saved"] = local_path(settings.mapping)
            return request, []

        histogram_path = settings.histogram_path
        if histogram_path:
            layer_region, notes = choose_layer_region(layer, settings)
            reference_side = _histogram_side(histogram_path)
        else:
            layer_region, reference_region, notes = choose_regions(
                layer, settings, self._opened_file
            )
            format_to_send = reference_format(pixel_format, reference_region.drawable)
            reference_side = self.uploads.send_reference(reference_region, format_to_send)
        # A layer without effects is the same either way, and need not be sent again.
        merge_effects = merge_effects and has_effects(layer)
        layer_side = self.uploads.send_layer(layer_region, pixel_format, merge_effects)

        request["estimate"] = {
            "sides": [layer_side, reference_side],
            "patch": settings.from_patch,
            "luminance_only": settings.luminance_only,
            "cross_channel": settings.cross_channel,
            "same_scene": settings.same_scene,
            "max_gain": settings.max_gain or None,
        }
        return request, notes


def _side_holding_whole_layer(request: Request, layer: Any) -> Side | None:
    """Return the layer's side of the estimate, if that has brought the worker all of it."""
    if "estimate" not in request:
        return None
    layer_side, _reference_side = request["estimate"]["sides"]
    is_whole = layer_side["box"] == as_box(drawable_area(layer))
    return layer_side if is_whole else None


def _histogram_side(path: Path) -> Side:
    """Name a file for the worker to read. The stamp makes it read a changed file again."""
    status = path.stat()
    stamp = f"{status.st_mtime_ns} {status.st_size}"
    return {"name": f"'{path.name}'", "histogram": str(path), "stamp": stamp}
