"""The rule for values in different units: rescaled by type range, or taken as they are.

This is the option --scale. By default, values are rescaled if both sides are on a display scale.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import rescale_reference
from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT32, FLOAT64, type_range
from ..._types import Array
from .._picture import Note
from .units import Units

# Fractions are not rounded to whole numbers if their central 90% is no wider than this.
# With less, results of a few levels get through. With more, dim measurements are refused.
_MAX_ERASED_WIDTH = 2
# A value this near to a whole number counts as one. With less, the rounding of a scale and an
# offset looks like fractions. With more, real fractions are rounded away unnoticed.
_WHOLE_NUMBER_TOLERANCE = 0.01


class UnitConversion(NamedTuple):
    """Takes values from one kind of units to another.

    Its messages take `to_units` to be the image's. They call the other side by its `role`, such
    as "reference", "histogram" or "mapping".
    """

    from_units: Units
    to_units: Units
    # Whether black and white are matched up. Otherwise the measured values stay.
    by_range: bool

    @classmethod
    def choose(cls, from_units: Units, to_units: Units, scale: str) -> "UnitConversion":
        """Return the conversion that a `scale` of "auto", "range" or "none" means."""
        if scale == "auto":
            by_range = from_units.on_display and to_units.on_display
        else:
            by_range = scale == "range"
        return cls(from_units, to_units, by_range)

    def inverse(self) -> "UnitConversion":
        return UnitConversion(self.to_units, self.from_units, self.by_range)

    @property
    def changes_values(self) -> bool:
        old = self.from_units
        new = self.to_units
        if self.by_range:
            return old.span != new.span
        return old.scale != new.scale or old.offset != new.offset

    @property
    def deepens(self) -> bool:
        """Whether each old level, of 8 or 16 bits, covers several new ones."""
        old = self.from_units
        new = self.to_units
        if not self.by_range or old.dtype.kind != "u" or old.dtype.itemsize > 2:
            return False
        if new.dtype.kind == "f":
            return True
        return new.dtype.kind == "u" and new.span > old.span

    def convert(self, values: Array, channel: int | slice = slice(None)) -> Array:
        """Return values in the new units, unrounded: shape (..., channels), or one `channel`."""
        if not self.changes_values:
            return values
        old = self.from_units
        new = self.to_units
        if self.by_range:
            is_narrow = _fits_in_float32(old.dtype) and _fits_in_float32(new.dtype)
            return rescale(values, old.span, new.span, FLOAT32 if is_narrow else FLOAT64)

        old_scale = _for_channel(old.scale, channel, default=1.0)
        old_offset = _for_channel(old.offset, channel, default=0.0)
        new_scale = _for_channel(new.scale, channel, default=1.0)
        new_offset = _for_channel(new.offset, channel, default=0.0)
        measured = values * old_scale + old_offset
        return (measured - new_offset) / new_scale

    def rescale_reference(self, reference: Any) -> Any:
        """Return pixels or a histogram rescaled by range, each level spread over its whole step."""
        dtype = self.to_units.dtype
        if dtype.name == "float16":
            dtype = FLOAT32
        return rescale_reference(
            reference,
            dtype,
            channel_axis=-1,
            bits=self.to_units.bits,
            reference_bits=self.from_units.bits,
        )

    def may_come_out_black(self, dtype: np.dtype | None) -> bool:
        """Tell whether floats go as they are into whole numbers that are on a display scale.

        `dtype` is the result's, if it is not to be the image's.
        """
        if self.by_range or self.from_units.dtype.kind != "f":
            return False
        result_dtype = dtype or self.to_units.dtype
        return result_dtype.kind != "f" and self.to_units.on_display

    def black_result_error(self, role: str) -> ValueError:
        """Return the refusal of a float photograph that its highlights make measurements."""
        return ValueError(
            f"{self.to_units} cannot hold the {role}'s values, which are floats that go beyond 0 "
            "to 1; pass --scale range to take 1 as white, or --dtype float32 to keep them"
        )

    def require_values_fit(
        self, levels: Sequence[Array], dtype: np.dtype | None, role: str
    ) -> None:
        """Refuse if the image's type, or else `dtype`, cannot hold each channel's levels."""
        converted = []
        for channel, channel_levels in enumerate(levels):
            if len(channel_levels):
                converted.append(self.convert(np.asarray(channel_levels, FLOAT64), channel))
        if not converted:
            return
        values = np.concatenate(converted)
        output = self.to_units if dtype is None else Units(dtype, on_display=False)
        if self.by_range:
            self._require_median_fits(values, output, role)
        else:
            self._require_measurements_fit(values, output, role)

    def _require_median_fits(self, values: Array, output: Units, role: str) -> None:
        """Refuse to clip most of the rescaled values. Highlights alone may be clipped."""
        if _is_in_range(np.median(values), output):
            return
        black, white = self.from_units.span
        raise ValueError(
            f"most of the {role}'s values lie beyond {black} to {white}, the range of "
            f"{self.from_units}; pass --scale none"
        )

    def _require_measurements_fit(self, values: Array, output: Units, role: str) -> None:
        """Refuse values that would be clipped, or be rounded to almost nothing."""
        least = values.min()
        greatest = values.max()
        if not (_is_in_range(np.rint(least), output) and _is_in_range(np.rint(greatest), output)):
            problem = f"run from {least:g} to {greatest:g}"
        elif output.dtype.kind != "f" and _rounding_would_erase(values):
            problem = f"are fractions from {least:g} to {greatest:g}"
        else:
            return
        if self.changes_values:
            problem += " as the image stores them"
        raise ValueError(
            f"{output} cannot hold the {role}'s values, which {problem}; pass --dtype float32 to "
            "keep them, or --scale range to rescale them by the types' ranges"
        )

    def announce(self, role: str) -> None:
        """Give a note on which rule is used, if the units differ."""
        if str(self.to_units) == str(self.from_units):
            return
        if self.by_range:
            rule = "it is rescaled by type range (--scale range)"
        elif self.changes_values:
            rule = "its values are taken as they are after scale and offset (--scale none)"
        else:
            rule = "its values are taken as they are (--scale none)"
        note = f"the image is {self.to_units} and the {role} {self.from_units}: {rule}"
        warnings.warn(Note(note), stacklevel=2)


def _fits_in_float32(dtype: np.dtype) -> bool:
    return dtype.itemsize <= 2 or dtype == FLOAT32


def _for_channel(numbers: tuple[float, ...] | None, channel: int | slice, default: float) -> Array:
    """Return the scale or the offset of some channels, as a single number if all share it."""
    if not numbers:
        return np.asarray(default)
    if len(set(numbers)) == 1:
        return np.asarray(numbers[0])
    return np.asarray(numbers)[channel]


def _is_in_range(value: float, units: Units) -> bool:
    """Tell whether the units can store a value. Floats may go beyond their white."""
    lowest, highest = type_range(units.dtype) if units.dtype.kind == "f" else units.span
    return bool(lowest <= value <= highest)


def _rounding_would_erase(values: Array) -> bool:
    """Tell whether the values are fractions, most of which round to a few whole numbers."""
    if not 0 < _central_90_percent_width(values) <= _MAX_ERASED_WIDTH:
        return False
    return bool(np.abs(values - np.rint(values)).max() > _WHOLE_NUMBER_TOLERANCE)


def _central_90_percent_width(values: Array) -> float:
    """Return the distance from the 5th to the 95th percentile.

    The core's bulk of a histogram would not do. It needs pixel counts, and it leaves out only
    outliers, while a photograph's highlights must be left out here too.
    """
    return float(np.ptp(np.quantile(values, [0.05, 0.95])))
