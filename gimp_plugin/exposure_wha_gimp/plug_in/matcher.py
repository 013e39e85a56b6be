"""Hands pixels and settings to the worker: the same steps serve the preview, OK and scripts."""

import base64
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from gi.repository import Gegl, Gimp

from . import views
from .drawables import (
    SELECTION,
    SHOWN,
    Format,
    Plane,
    area_of,
    box_of,
    has_effects,
    has_selection,
    icc_to_match,
    shared_by,
)
from .link import Problem, Worker
from .settings import Settings, path_of
from .views import OpenedFile, View


class Source(NamedTuple):
    """Where one side of the estimate comes from."""

    name: str
    drawable: Any
    area: Any
    selected: bool = False
    merged: bool = False


class Result(NamedTuple):
    pixels: bytes
    format: Format
    notes: list[str]
    translucent: bool
    # Of the pixels that went in.
    checksum: int


class Matcher:
    """Sends each side once for as long as it is asked for, so it does not see later edits.

    With `most_pixels`, the estimate is made from a sample of that size.
    """

    def __init__(
        self,
        worker: Worker,
        layers: Sequence[Any],
        opened: OpenedFile,
        most_pixels: int | None = None,
    ) -> None:
        self._worker, self._layers, self._opened = worker, layers, opened
        self._most_pixels = most_pixels
        self._sent: dict[str, tuple[object, dict[str, Any]]] = {}

    def forget(self) -> None:
        self._sent.clear()

    def upload(self, key: str, plane: Plane, pixel_format: Format) -> int:
        """Send pixels to be kept under a key, and return their checksum."""
        checksum = 0

        def strips() -> Iterator[bytes]:
            nonlocal checksum
            for strip in plane.strips(pixel_format):
                checksum = zlib.crc32(strip, checksum)
                yield strip

        shape = plane.area.height, plane.area.width, pixel_format.channels
        request = {"do": "keep", "key": key, "shape": shape, "type": pixel_format.type}
        self._worker.send(request, strips())
        return checksum

    def match(self, layer: Any, settings: Settings, source: Any) -> Result:
        """Map the pixels of `source`, which is the layer or a copy with its effects merged."""
        pixel_format = Format.to_match(layer)
        request, notes = self._request(layer, settings, pixel_format, settings.new_layer)
        ours = request["estimate"]["sides"][0] if "estimate" in request else None
        if ours and source == layer and ours["box"] == box_of(area_of(layer)):
            key, checksum = ours["pixels"], ours["checksums"][0]
        else:
            pixel_format = Format.to_match(source)
            key, checksum = "whole", self.upload("whole", Plane.of(source), pixel_format)
        reply, pixels = self._worker.ask(request | {"do": "match", "pixels": key})
        return Result(pixels, pixel_format, notes + reply["notes"], reply["translucent"], checksum)

    def preview(
        self, layer: Any, settings: Settings, key: str, curve_side: int
    ) -> tuple[bytes, bytes, list[str]]:
        """Return the result for pixels already uploaded, a picture of the curve, and notes."""
        request, notes = self._request(layer, settings, Format.to_match(layer), settings.new_layer)
        reply, pixels = self._worker.ask(request | {"do": "match", "pixels": key})
        curve = self._worker.ask(request | {"do": "draw", "pixels": key, "side": curve_side})[1]
        return pixels, curve, notes + reply["notes"]

    def save_mapping(self, layer: Any, settings: Settings, file: Any) -> list[str]:
        request, notes = self._request(layer, settings, Format.to_match(layer), settings.new_layer)
        reply, _ = self._worker.ask(request | {"do": "save mapping", "path": path_of(file)})
        return notes + reply["notes"]

    def save_curves(self, layer: Any, settings: Settings, file: Any) -> list[str]:
        pixel_format = Format.to_match(layer, as_curves_do=True)
        # GIMP puts a new effect on top of those that are there.
        request, notes = self._request(layer, settings, pixel_format, bake=True)
        reply, _ = self._worker.ask(request | {"do": "save curves", "path": path_of(file)})
        return notes + reply["notes"]

    def _request(
        self, layer: Any, settings: Settings, pixel_format: Format, bake: bool
    ) -> tuple[dict[str, Any], list[str]]:
        settings.check()
        icc = base64.b64encode(icc_to_match(layer)).decode()
        request = {"strength": settings.strength, "icc": icc}
        if settings.mapping:
            return request | {"saved": path_of(settings.mapping)}, []
        if histogram := settings.histogram:
            ours, notes = _own_source(layer, settings)
            reference = _histogram_side(histogram)
        else:
            ours, theirs, notes = self._sources(layer, settings)
            coarse = pixel_format.no_deeper_than(theirs.drawable)._replace(alpha=False)
            reference = self._side("reference", theirs, coarse, False, self._send_reference)
        bake = bake and has_effects(layer)
        estimate = {
            "sides": [self._side("layer", ours, pixel_format, bake, self._send_layer), reference],
            "patch": settings.from_patch,
            "luminance_only": settings.luminance_only,
            "cross_channel": settings.cross_channel,
            "same_scene": settings.same_scene,
            "max_gain": settings.max_gain or None,
        }
        return request | {"estimate": estimate}, notes

    def _reference(self, settings: Settings) -> Source:
        if file := settings.reference_file:
            image, name = self._opened.image(file), f"'{file.get_basename()}'"
            first, *others = image.get_layers()
            canvas = _canvas(image)
            if not others and box_of(area_of(first)) == box_of(canvas):
                return Source(name, first, canvas)
            return Source(name, first, canvas, merged=True)
        reference = settings.reference
        if reference is None or not reference.is_valid():
            raise Problem("There is no reference. Choose a layer of an open image, or a file.")
        if settings.reference_merged:
            canvas = _canvas(reference.get_image())
            return Source("The merged reference", reference, canvas, merged=True)
        return Source(f"'{reference.get_name()}'", reference, area_of(reference))

    def _sources(self, layer: Any, settings: Settings) -> tuple[Source, Source, list[str]]:
        theirs = self._reference(settings)
        ours, notes = _own_source(layer, settings)
        if settings.estimate_from == "overlap":
            if not (shared := shared_by(ours.area, theirs.area)):
                raise Problem(f"{ours.name} and the reference do not overlap on the canvas.")
            ours, theirs = ours._replace(area=shared), theirs._replace(area=shared)
        if settings.reference_selection and not settings.reference_file:
            if has_selection(theirs.drawable):
                theirs = _selected(theirs)
            else:
                notes.append("Nothing is selected in the reference, so all of it counts.")
        elif settings.from_patch:
            notes.append("The patch is matched to the whole reference.")
        if theirs.drawable == layer and not (theirs.merged or ours.selected or theirs.selected):
            notes.append("The layer is its own reference.")
        return ours, theirs, notes

    def _side(
        self,
        key: str,
        source: Source,
        pixel_format: Format,
        bake: bool,
        send: Callable[[View, Source, Format], dict[str, Any]],
    ) -> dict[str, Any]:
        box = box_of(source.area)
        wanted = source._replace(drawable=source.drawable.get_id(), area=box), bake
        if key not in self._sent or self._sent[key][0] != (wanted, pixel_format.name):
            self._sent.pop(key, None)
            with self._view(source, bake) as view:
                side: dict[str, Any] = {"name": source.name, "box": box, "pixels": key}
                side |= send(view, source, pixel_format)
                if source.selected:
                    side["selection"] = f"{key} selection"
                    side["checksums"] += [
                        self.upload(side["selection"], view.selection(), SELECTION)
                    ]
            self._sent[key] = (wanted, pixel_format.name), side
        return self._sent[key][1]

    def _view(self, source: Source, bake: bool) -> AbstractContextManager[View]:
        if source.merged:
            image = source.drawable.get_image()
            return views.merged(image, source.area, self._most_pixels, without=self._layers)
        return views.viewed(source.drawable, source.area, self._most_pixels, bake)

    def _send_layer(self, view: View, source: Source, pixel_format: Format) -> dict[str, Any]:
        """Send the pixels that will be mapped, and which of them anybody sees."""
        side: dict[str, Any] = {"checksums": [self.upload("layer", view.own(), pixel_format)]}
        if not views.is_plain(source.drawable):
            side["look"] = "layer look"
            side["checksums"].append(self.upload("layer look", view.look()[0], SHOWN))
        return side

    def _send_reference(self, view: View, source: Source, pixel_format: Format) -> dict[str, Any]:
        plane, alpha = view.look()
        return {"checksums": [self.upload("reference", plane, pixel_format._replace(alpha=alpha))]}


def is_current(result: Result, layer: Any) -> bool:
    """Return whether a layer still holds the pixels that a result was made from."""
    checksum = 0
    for strip in Plane.of(layer).strips(Format.to_match(layer)):
        checksum = zlib.crc32(strip, checksum)
    return checksum == result.checksum


def _own_source(layer: Any, settings: Settings) -> tuple[Source, list[str]]:
    """Return the layer, or what is selected of it if that is asked for, and notes."""
    whole = Source(f"'{layer.get_name()}'", layer, area_of(layer))
    if settings.estimate_from not in ("selection", "patch"):
        return whole, []
    if has_selection(layer):
        return _selected(whole), []
    if settings.from_patch:
        raise Problem("Nothing is selected. Select a patch, such as a grey card or a face.")
    return whole, ["Nothing is selected, so the whole layer counts."]


def _histogram_side(path: Path) -> dict[str, Any]:
    """Name a file for the worker to read. The stamp makes it read a changed file again."""
    status = path.stat()
    stamp = f"{status.st_mtime_ns} {status.st_size}"
    return {"name": f"'{path.name}'", "histogram": str(path), "stamp": stamp}


def _canvas(image: Any) -> Any:
    return Gegl.Rectangle.new(0, 0, image.get_width(), image.get_height())


def _selected(source: Source) -> Source:
    _, _, left, top, right, bottom = Gimp.Selection.bounds(source.drawable.get_image())
    bounds = Gegl.Rectangle.new(left, top, right - left, bottom - top)
    if not (shared := shared_by(source.area, bounds)):
        raise Problem(f"{source.name} lies outside the selection.")
    return source._replace(area=shared, selected=True)
