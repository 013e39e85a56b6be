"""Reads and writes the pixels of GIMP's drawables, as bytes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gi.repository import Gegl

from .formats import PixelFormat
from .rectangles import as_box, drawable_area

# The size of a strip. Smaller ones take more calls, and larger ones more memory.
_STRIP_PIXELS = 1 << 20
# A strip is a multiple of this many rows high, so that it holds whole tiles of a buffer.
_TILE_ROWS = 128
_FULL_SIZE = 1


class BufferArea(NamedTuple):
    """A Gegl.Buffer, and the rectangle of it to read, in the buffer's own coordinates."""

    buffer: Any
    area: Any

    @classmethod
    def from_drawable(cls, drawable: Any, on_canvas: Any = None) -> "BufferArea":
        """Return all of a drawable, or the part of it that lies in an area of the canvas."""
        whole = drawable_area(drawable)
        part = on_canvas or whole
        in_buffer = Gegl.Rectangle.new(part.x - whole.x, part.y - whole.y, part.width, part.height)
        return cls(drawable.get_buffer(), in_buffer)

    @classmethod
    def from_bytes(cls, pixels: bytes, area: Any, pixel_format: PixelFormat) -> "BufferArea":
        """Return a new buffer of these pixels, which fill an area at the origin."""
        buffer = Gegl.Buffer.new(pixel_format.name, 0, 0, area.width, area.height)
        buffer.set(area, pixel_format.name, pixels)
        return cls(buffer, area)

    def read_strips(self, pixel_format: PixelFormat) -> Iterator[bytes]:
        """Yield strips of whole rows, so that the worker takes one while GEGL fetches the next."""
        x, y, width, height = as_box(self.area)
        tile_rows_per_strip = max(_STRIP_PIXELS // (_TILE_ROWS * width), 1)
        strip_height = tile_rows_per_strip * _TILE_ROWS
        for top in range(0, height, strip_height):
            strip = Gegl.Rectangle.new(x, y + top, width, min(strip_height, height - top))
            yield self.buffer.get(strip, _FULL_SIZE, pixel_format.name, Gegl.AbyssPolicy.NONE)

    def read(self, pixel_format: PixelFormat) -> bytes:
        return b"".join(self.read_strips(pixel_format))

    def read_reduced(self, size: Any, pixel_format: PixelFormat) -> bytes:
        """Return the pixels averaged down to the width and height of the area `size`."""
        scale = size.width / self.area.width
        x = round(self.area.x * scale)
        y = round(self.area.y * scale)
        reduced = Gegl.Rectangle.new(x, y, size.width, size.height)
        return self.buffer.get(reduced, scale, pixel_format.name, Gegl.AbyssPolicy.CLAMP)


def write_pixels(layer: Any, pixels: bytes, pixel_format: PixelFormat) -> None:
    """Replace the layer's pixels as far as the selection lets them through."""
    # Merging the shadow buffer is what applies the selection and records the undo step.
    shadow = layer.get_shadow_buffer()
    shadow.set(shadow.get_extent(), pixel_format.name, pixels)
    shadow.flush()
    with_undo = True
    layer.merge_shadow(with_undo)
    layer.free_shadow()
    layer.update(0, 0, layer.get_width(), layer.get_height())
