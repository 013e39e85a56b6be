"""Moves pixels between GIMP's drawables and the worker."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gi.repository import Babl, Gegl, Gimp

from .link import Worker

_STRIP_PIXELS = 1 << 20
_TILE_ROWS = 128


class Format(NamedTuple):
    """A pixel format, by the name under which GEGL knows it and its colour space."""

    name: str
    type: str
    colours: int
    alpha: bool

    @classmethod
    def of(cls, layer: Any, alpha: bool) -> "Format":
        """Return the layer's precision, encoding and profile, with or without alpha."""
        native = layer.get_format()
        model, sample_type = Babl.format_get_encoding(native).split()
        encoding = f"{model.removesuffix('A')}{'A' * alpha} {sample_type}"
        name = Babl.get_name(Babl.format_with_space(encoding, native))
        return cls(name, sample_type, 1 if model.startswith("Y") else 3, alpha)


SELECTION = Format("Y u8", "u8", 1, False)


def area_of(drawable: Any) -> Any:
    """Return a drawable's rectangle on its canvas."""
    _, x, y = drawable.get_offsets()
    return Gegl.Rectangle.new(x, y, drawable.get_width(), drawable.get_height())


def read(buffer: Any, area: Any, pixel_format: Format, scale: float = 1.0) -> Iterator[bytes]:
    """Read in strips, so that the worker takes one while GEGL fetches the next."""
    rows = _TILE_ROWS * max(_STRIP_PIXELS // (_TILE_ROWS * area.width), 1)
    for top in range(0, area.height, rows):
        strip = Gegl.Rectangle.new(area.x, area.y + top, area.width, min(rows, area.height - top))
        yield buffer.get(strip, scale, pixel_format.name, Gegl.AbyssPolicy.NONE)


def upload(
    worker: Worker, key: str, buffer: Any, area: Any, pixel_format: Format, scale: float = 1.0
) -> None:
    shape = area.height, area.width, pixel_format.colours + pixel_format.alpha
    request = {"do": "keep", "key": key, "shape": shape, "type": pixel_format.type}
    worker.send(request, read(buffer, area, pixel_format, scale))


def write(layer: Any, pixels: bytes) -> None:
    """Replace the layer's pixels as far as the selection lets them through."""
    shadow = layer.get_shadow_buffer()
    shadow.set(shadow.get_extent(), Format.of(layer, layer.has_alpha()).name, pixels)
    shadow.flush()
    layer.merge_shadow(True)
    layer.free_shadow()
    layer.update(0, 0, layer.get_width(), layer.get_height())


def is_locked(item: Any) -> bool:
    return item is not None and (item.get_lock_content() or is_locked(item.get_parent()))


def has_selection(drawable: Any) -> bool:
    return not Gimp.Selection.is_empty(drawable.get_image())
