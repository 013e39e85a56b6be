"""The dialog's own preview, so the image and its undo history stay untouched."""

from typing import Any, NamedTuple

from gi.repository import GdkPixbuf, Gimp, GimpUi, GLib, Gtk

from ..image.formats import DISPLAY_FORMAT, SELECTION_FORMAT, PixelFormat, matching_format
from ..image.layers import has_effects, has_selection, needs_rendering
from ..image.pixels import BufferArea
from ..image.rectangles import area_at_origin, as_box, drawable_area
from ..image.rendering import drawable_alone
from ..matching.matcher import Matcher
from ..settings import Settings

# In pixels of the screen.
_MAX_WIDTH = 440
_MAX_HEIGHT = 320
_CHART_SIZE = 128
# The layer is mapped at this many times the size shown, and then averaged. With less, fine
# detail would glitter, and with more each change of a setting would take longer.
_OVERSAMPLING = 2

_SAMPLE_KEY = "preview"
# The pixels on the screen are 8-bit RGBA.
_BYTES_PER_PIXEL = 4
_ALPHA_BYTES = slice(3, None, _BYTES_PER_PIXEL)


class _Thumbnail(NamedTuple):
    """The layer without the match."""

    # The picture on the screen, and the selection over it if there is one.
    area: Any
    pixels: bytes
    selection: bytes | None
    # The larger sample of the layer that the worker keeps, and maps.
    sample_area: Any
    sample_format: PixelFormat
    effects_merged: bool


class Preview:
    """One layer, reduced, as the settings would leave it, and the curve that does so.

    `picture`, `switch` and `chart` are its widgets.
    """

    def __init__(self, layer: Any, matcher: Matcher) -> None:
        self._layer = layer
        self._matcher = matcher
        self._thumbnail: _Thumbnail | None = None
        self._is_stale = True
        self._matched_pixels: bytes | None = None
        self._ignores_selection = False

        self._canvas = GimpUi.PreviewArea(halign=Gtk.Align.CENTER, valign=Gtk.Align.CENTER)
        area = _area_to_show(layer)
        self._canvas.set_size_request(area.width, area.height)
        self._canvas.connect_after("size-allocate", lambda *_: self._draw())
        self.picture = Gtk.Box(width_request=_MAX_WIDTH)
        self.picture.pack_start(self._canvas, expand=True, fill=False, padding=0)

        self.switch = Gtk.CheckButton(label="_Preview", use_underline=True, active=True)
        self.switch.connect("toggled", lambda _: self._draw())

        self.chart = Gtk.Image(width_request=_CHART_SIZE, height_request=_CHART_SIZE)
        self.chart.set_tooltip_text("What becomes of each grey, from black to white")

    def mark_stale(self) -> None:
        """Read the image again at the next update."""
        self._is_stale = True

    def update_thumbnail(self, settings: Settings) -> None:
        """Bring the picture without the match up to date, here and in the worker."""
        merge_effects = settings.new_layer and has_effects(self._layer)
        earlier = self._thumbnail
        if earlier and earlier.effects_merged == merge_effects and not self._is_stale:
            return
        self._is_stale = False
        self._matcher.uploads.forget()

        thumbnail, sample = _read_thumbnail(self._layer, merge_effects)
        # While the layer looks the same, the last match stays up, so that nothing flickers.
        if not earlier or earlier.pixels != thumbnail.pixels:
            self._matched_pixels = None
        self._thumbnail = thumbnail
        self._canvas.set_size_request(thumbnail.area.width, thumbnail.area.height)
        self._draw()
        self._matcher.uploads.send_pixels(_SAMPLE_KEY, sample, thumbnail.sample_format)

    def show_match(self, settings: Settings) -> list[str]:
        """Show the match and its curve, and return notes on it."""
        thumbnail = self._thumbnail
        assert thumbnail is not None
        result = self._matcher.preview(self._layer, settings, _SAMPLE_KEY, _CHART_SIZE)
        sample = BufferArea.from_bytes(
            result.pixels, thumbnail.sample_area, thumbnail.sample_format
        )
        reduced = sample.read_reduced(thumbnail.area, DISPLAY_FORMAT)
        self._matched_pixels = _replace_alpha(reduced, alpha_from=thumbnail.pixels)
        self._ignores_selection = settings.from_patch
        self.chart.set_from_pixbuf(_chart_pixbuf(result.chart))
        self._draw()
        return result.notes

    def clear_match(self) -> None:
        self._matched_pixels = None
        self.chart.clear()
        self._draw()

    def _draw(self) -> None:
        """Draw the match where the selection lets it through, and the thumbnail elsewhere."""
        thumbnail = self._thumbnail
        if thumbnail is None:
            return
        shown = thumbnail.pixels
        if self._matched_pixels and self.switch.get_active():
            shown = self._matched_pixels

        box = as_box(thumbnail.area)
        rgba = Gimp.ImageType.RGBA_IMAGE
        # Each buffer is followed by the number of bytes in one of its rows.
        row_bytes = _BYTES_PER_PIXEL * box.width
        selection = thumbnail.selection
        if selection is None or self._ignores_selection:
            self._canvas.draw(*box, rgba, shown, row_bytes)
        else:
            unmatched = thumbnail.pixels
            self._canvas.mask(
                *box, rgba, unmatched, row_bytes, shown, row_bytes, selection, box.width
            )


def _area_to_show(layer: Any) -> Any:
    """Return an area of the layer's shape that fits the preview. A small layer is not enlarged."""
    width = layer.get_width()
    height = layer.get_height()
    scale = min(_MAX_WIDTH / width, _MAX_HEIGHT / height, 1)
    return area_at_origin(max(int(width * scale), 1), max(int(height * scale), 1))


def _read_thumbnail(layer: Any, merge_effects: bool) -> tuple[_Thumbnail, BufferArea]:
    """Return a layer's thumbnail, and the sample of its pixels that it was reduced from."""
    sample_format = matching_format(layer)
    area = _area_to_show(layer)
    max_pixels = area.width * area.height * _OVERSAMPLING**2
    with drawable_alone(layer, drawable_area(layer), max_pixels, merge_effects) as part:
        own_pixels = part.own_pixels()
        sample_area = area_at_origin(own_pixels.area.width, own_pixels.area.height)
        # A copy, since `part` may lie in a duplicate image that ends with this block.
        sample = BufferArea.from_bytes(own_pixels.read(sample_format), sample_area, sample_format)

        pixels = sample.read_reduced(area, DISPLAY_FORMAT)
        if needs_rendering(layer):
            rendered = part.rendered_pixels().read_reduced(area, DISPLAY_FORMAT)
            pixels = _replace_alpha(pixels, alpha_from=rendered)
        selection = None
        if has_selection(layer):
            selection = part.selection().read_reduced(area, SELECTION_FORMAT)
    thumbnail = _Thumbnail(area, pixels, selection, sample_area, sample_format, merge_effects)
    return thumbnail, sample


def _replace_alpha(pixels: bytes, alpha_from: bytes) -> bytes:
    """Return the colours of one picture on the screen with the alpha of another."""
    combined = bytearray(pixels)
    combined[_ALPHA_BYTES] = alpha_from[_ALPHA_BYTES]
    return bytes(combined)


def _chart_pixbuf(chart: bytes) -> Any:
    return GdkPixbuf.Pixbuf.new_from_bytes(
        GLib.Bytes(chart),
        GdkPixbuf.Colorspace.RGB,
        has_alpha=True,
        bits_per_sample=8,
        width=_CHART_SIZE,
        height=_CHART_SIZE,
        rowstride=_BYTES_PER_PIXEL * _CHART_SIZE,
    )
