"""One run of the filter: the same steps serve the preview, the menu and scripts."""

from collections.abc import Sequence
from typing import Any

from gi.repository import Gegl, Gimp, GLib

from . import drawables
from .drawables import SELECTION, Format
from .link import Problem, Worker


def check_layers(layers: Sequence[Any], *, changed: bool) -> None:
    if not layers:
        raise Problem("Select the layers to change.")
    for layer in layers:
        name = f"'{layer.get_name()}'"
        if layer.is_group():
            raise Problem(f"{name} is a group. Select the layers inside it.")
        if not layer.is_layer():
            raise Problem(f"{name} is a mask or a channel. Select a layer.")
        if layer.is_indexed():
            raise Problem("The image is indexed. Choose Image > Mode > RGB first.")
        if changed and drawables.is_locked(layer):
            raise Problem(f"The pixels of {name} are locked. Unlock them, or ask for a new layer.")


class Matcher:
    """Hands each drawable to the worker once, however often the settings change."""

    def __init__(self, worker: Worker, config: Any) -> None:
        self._worker, self._setting = worker, config.get_property
        self._sent: set[str] = set()
        self._files: dict[str, Any] = {}

    def __enter__(self) -> "Matcher":
        return self

    def __exit__(self, *error: object) -> None:
        for layer in self._files.values():
            layer.get_image().delete()

    def _reference(self) -> Any:
        if file := self._setting("reference-file"):
            if file.get_uri() not in self._files:
                self._files[file.get_uri()] = _load(file)
            return self._files[file.get_uri()]
        reference = self._setting("reference")
        if reference is None or not reference.is_valid():
            raise Problem("There is no reference. Choose a layer of an open image, or a file.")
        return reference

    def _pixels(self, drawable: Any, like: Any) -> str:
        pixel_format = Format.of(like, drawable.has_alpha())
        key = f"{drawable.get_id()} as {pixel_format.name}"
        if key not in self._sent:
            buffer = drawable.get_buffer()
            drawables.upload(self._worker, key, buffer, buffer.get_extent(), pixel_format)
            self._sent.add(key)
        return key

    def _selection(self, drawable: Any, wanted: bool) -> str | None:
        if not (wanted and drawables.has_selection(drawable)):
            return None
        key = f"selection on {drawable.get_id()}"
        if key not in self._sent:
            buffer = drawable.get_image().get_selection().get_buffer()
            drawables.upload(self._worker, key, buffer, drawables.area_of(drawable), SELECTION)
            self._sent.add(key)
        return key

    def _request(self, layer: Any) -> dict[str, Any]:
        reference, region = self._reference(), self._setting("estimate-from")
        if self._setting("same-scene") and self._setting("luminance-only"):
            raise Problem("'Same scene' corrects the colours. Turn it or 'Luminance only' off.")
        boxes: list[list[int] | None] = [None, None]
        if region == "overlap":
            areas, shared = [drawables.area_of(x) for x in (layer, reference)], Gegl.Rectangle()
            if not shared.intersect(*areas):
                raise Problem(
                    f"'{layer.get_name()}' and the reference do not overlap on the canvas."
                )
            boxes = [[shared.x - a.x, shared.y - a.y, shared.width, shared.height] for a in areas]
        wanted = region == "selection", self._setting("reference-selection")
        sides = [
            {
                "name": drawable.get_name(),
                "pixels": self._pixels(drawable, layer),
                "selection": self._selection(drawable, selected),
                "box": box,
            }
            for drawable, selected, box in zip((layer, reference), wanted, boxes, strict=True)
        ]
        estimate = {"sides": sides} | {
            name: self._setting(name) for name in ("luminance-only", "same-scene")
        }
        return {"do": "match", "estimate": estimate, "strength": self._setting("strength")}

    def preview(self, layer: Any, area: Any, scale: float) -> tuple[bytes, str | None]:
        """Return a reduced result in the layer's format, and a note. Nothing changes."""
        request = self._request(layer)
        pixel_format = Format.of(layer, layer.has_alpha())
        if "preview" not in self._sent:
            drawables.upload(self._worker, "preview", layer.get_buffer(), area, pixel_format, scale)
            self._sent.add("preview")
        reply, pixels = self._worker.ask(request | {"pixels": "preview"})
        return pixels, reply["note"]

    def run(self, image: Any, layers: Sequence[Any]) -> None:
        """Match all layers before changing any, so that a failure leaves them as they were."""
        as_copies = self._setting("new-layer")
        check_layers(layers, changed=not as_copies)
        layers = [layer for layer in layers if layer.mask_intersect()[0]]
        if not layers:
            raise Problem("The selection lies outside the selected layers.")
        Gimp.progress_init("Matching exposure")
        results = []
        for done, layer in enumerate(layers, 1):
            request = self._request(layer)
            reply, pixels = self._worker.ask(request | {"pixels": self._pixels(layer, layer)})
            if reply["note"]:
                Gimp.message(f"'{layer.get_name()}': {reply['note']}")
            results.append(pixels)
            Gimp.progress_update(0.6 * done / len(layers))

        image.undo_group_start()
        try:
            for done, (layer, pixels) in enumerate(zip(layers, results, strict=True), 1):
                drawables.write(_copy_above(image, layer) if as_copies else layer, pixels)
                Gimp.progress_update(0.6 + 0.4 * done / len(layers))
        finally:
            image.undo_group_end()
            Gimp.progress_end()
        Gimp.displays_flush()


def _load(file: Any) -> Any:
    """Return what a file shows, as one layer of an image that has no window."""
    try:
        image = Gimp.file_load(Gimp.RunMode.NONINTERACTIVE, file) if file.query_exists() else None
    except GLib.Error:
        image = None
    if image is None:
        raise Problem(f"GIMP cannot open the reference file {file.get_parse_name()}.")
    image.undo_disable()
    Gimp.Selection.none(image)
    layer = image.get_layers()[0]
    if len(image.get_layers()) > 1 or layer.get_mask():
        layer = Gimp.Layer.new_from_visible(image, image, "")
        image.insert_layer(layer, None, 0)
    layer.set_name(file.get_basename())
    return layer


def _copy_above(image: Any, layer: Any) -> Any:
    copy = layer.copy()
    copy.set_name(f"{layer.get_name()} (matched)")
    copy.set_lock_content(False)
    beside = layer
    while drawables.is_locked(beside.get_parent()):  # A locked group would lock the copy too.
        beside = beside.get_parent()
    image.insert_layer(copy, beside.get_parent(), image.get_item_position(beside))
    return copy
