"""A page's resolution, from the three tags that hold it."""

from typing import NamedTuple

from tifffile import RESUNIT

from ...._metadata.ifd import TagValue
from ...._metadata.tag_codes import Tag
from .inventory import PageTags

_KNOWN_UNITS = (RESUNIT.INCH, RESUNIT.CENTIMETER, RESUNIT.MILLIMETER, RESUNIT.MICROMETER)
_UNITS_PER_INCH: dict[int, float] = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54}


class Resolution(NamedTuple):
    """Pixels for each unit of length, as fractions of a numerator and a denominator."""

    x: tuple[int, ...]
    y: tuple[int, ...]
    # A value of ResolutionUnit.
    unit: int

    @property
    def pixel_width(self) -> float:
        pixels, length = self.x
        return length / pixels

    @property
    def pixel_height(self) -> float:
        pixels, length = self.y
        return length / pixels


def resolution_in(tags: PageTags) -> Resolution | None:
    """Return a page's resolution, or None unless it has a positive fraction for x and for y."""
    x = _numbers_in(tags, Tag.X_RESOLUTION, default=())
    y = _numbers_in(tags, Tag.Y_RESOLUTION, default=())
    if not (_is_positive_fraction(x) and _is_positive_fraction(y)):
        return None
    units = _numbers_in(tags, Tag.RESOLUTION_UNIT, default=(RESUNIT.INCH,))
    # Some programs write a unit that does not exist.
    is_known = len(units) == 1 and units[0] in _KNOWN_UNITS
    unit = units[0] if is_known else RESUNIT.NONE
    return Resolution(x, y, int(unit))


def dots_per_inch(resolution: Resolution | None) -> tuple[float, float] | None:
    """Return the dots per inch along x and y, if the unit is the inch or the centimetre."""
    if resolution is None or resolution.unit not in _UNITS_PER_INCH:
        return None
    units_per_inch = _UNITS_PER_INCH[resolution.unit]
    x_pixels, x_length = resolution.x
    y_pixels, y_length = resolution.y
    return units_per_inch * (x_pixels / x_length), units_per_inch * (y_pixels / y_length)


def _numbers_in(tags: PageTags, tag: int, default: tuple[int, ...]) -> tuple[int, ...]:
    values = tags.get(tag)
    if values and isinstance(values[0], TagValue):
        return tuple(values[0].integers())
    return default


def _is_positive_fraction(numbers: tuple[int, ...]) -> bool:
    return len(numbers) == 2 and min(numbers) > 0
