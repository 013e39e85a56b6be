"""Saves, reads and exports a mapping with the units and the colour space of its picture.

The file is the library's, with one more key. That holds the picture's description: its "bits",
"scale" and "offset", and either its "icc_profile" or its "primaries" and "curve".
"""

import base64
import json
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from ... import IntensityMapping, load_mapping
from ..._api.mapping import transform_of
from ..._formats.atomic import replacing
from ..._formats.exports.cube import require_fit_for_cube, write_cube
from ..._formats.exports.gimp_curves import write_gimp_curves
from ..._types import Range
from .._colour.spaces import CURVES, SRGB, Space, SpaceProfile, implied_profile, is_linear
from .._picture import Picture
from .units import Units, extremes_of

_DESCRIPTION_KEY = "picture"
_ALLOWED_BITS = range(1, 65)
# A power beyond these is taken for damage. Those of the named spaces run from 1 to 2.8.
_LEAST_GAMMA = 0.1
_GREATEST_GAMMA = 10

Description = dict[str, Any]


class SavedMapping(NamedTuple):
    """A mapping, with what its numbers mean."""

    mapping: IntensityMapping
    # The units of the levels that go in.
    source: Units
    # The units of the values that come out.
    result: Units
    # A mapping that the library saved does not know its colour space.
    knows_colours: bool = False
    icc: bytes | None = None


def require_savable_mapping(mapping: IntensityMapping, picture: Picture, path: Path) -> None:
    """Raise the ValueError that `save_mapping` would for a .cube, and write nothing."""
    if _is_cube(path):
        saved = _in_units_of(picture, mapping)
        require_fit_for_cube(transform_of(mapping), _shared_span(saved), is_linear(saved.icc))


def save_mapping(mapping: IntensityMapping, picture: Picture, path: Path) -> None:
    """Write a .cube, or a mapping's file with the description of the picture that it is for."""
    saved = _in_units_of(picture, mapping)
    if _is_cube(path):
        export_cube(saved, path)
        return
    description = _describe_units(saved.source) | _describe_colour_space(picture)
    with replacing(path) as temporary:
        mapping.save(temporary)
        record = json.loads(temporary.read_bytes())
        record[_DESCRIPTION_KEY] = description
        temporary.write_text(json.dumps(record) + "\n", encoding="utf-8")


def _is_cube(path: Path) -> bool:
    return path.suffix.lower() == ".cube"


def _in_units_of(picture: Picture, mapping: IntensityMapping) -> SavedMapping:
    units = Units.from_image(picture)
    return SavedMapping(mapping, units, units, knows_colours=True, icc=picture.icc)


def _describe_units(units: Units) -> Description:
    declared = {"bits": units.bits, "scale": units.scale, "offset": units.offset}
    return {key: value for key, value in declared.items() if value is not None}


def _describe_colour_space(picture: Picture) -> Description:
    icc = picture.icc
    if icc and not isinstance(icc, SpaceProfile):
        return {"icc_profile": base64.b64encode(icc).decode()}
    if picture.colours not in ("grey", "RGB"):
        return {}
    space = icc.space if isinstance(icc, SpaceProfile) else SRGB
    return {"primaries": space.primaries, "curve": space.curve}


def read_mapping(path: Path) -> SavedMapping:
    """Load a mapping's file, whether `save_mapping` or the library wrote it."""
    mapping = load_mapping(path)
    description = json.loads(path.read_bytes()).get(_DESCRIPTION_KEY)
    if description is None:
        return with_guessed_units(mapping)

    try:
        if not isinstance(description, dict) or description.get("bits", 1) not in _ALLOWED_BITS:
            raise ValueError("it is no object, or its 'bits' are not from 1 to 64")
        icc = _read_profile(description, is_rgb=mapping.n_channels == 3)
        scale = _read_numbers(description, "scale", mapping.n_channels, or_one=True)
        offset = _read_numbers(description, "offset", mapping.n_channels, or_one=True)
    except (ValueError, RuntimeError, OverflowError) as error:
        raise ValueError(
            f"{path} is damaged in {_DESCRIPTION_KEY!r}: {error}; save it again"
        ) from None
    bits = int(description.get("bits", 0))

    dtype = mapping.image_dtype
    level_extremes = extremes_of(mapping.levels)
    value_extremes = extremes_of(mapping.values)
    if dtype.kind != "f":  # Both sides have the bits that the image's levels bear out.
        value_extremes = level_extremes
    elif is_linear(icc):  # Highlights go beyond 1, which is still white.
        level_extremes = (0, 1)
        value_extremes = (0, 1)
    return SavedMapping(
        mapping,
        source=Units.declared(dtype, level_extremes, bits, scale, offset),
        result=Units.declared(dtype, value_extremes, bits, scale, offset),
        knows_colours="icc_profile" in description or "curve" in description,
        icc=icc,
    )


def with_guessed_units(mapping: IntensityMapping) -> SavedMapping:
    """Return a mapping that has no description, with the units that its dtypes and values imply."""
    level_units = Units.declared(mapping.image_dtype, extremes_of(mapping.levels))
    value_units = Units.declared(mapping.reference_dtype, transform_of(mapping).reference_range)
    return SavedMapping(mapping, source=level_units, result=value_units)


def _read_profile(description: Description, is_rgb: bool) -> bytes | None:
    """Return the profile that a description holds or names, or None for sRGB."""
    if "icc_profile" in description:
        return base64.b64decode(str(description["icc_profile"]), validate=True)
    primaries = _read_numbers(description, "primaries", len(SRGB.primaries))
    curve = description.get("curve", SRGB.curve)
    if not _is_valid_curve(curve):
        raise ValueError(f"'curve' is {curve!r:.40}, which is no power and no known name")
    return implied_profile(Space(primaries or SRGB.primaries, curve), is_rgb)


def _is_valid_curve(curve: object) -> bool:
    if isinstance(curve, int | float):
        return _LEAST_GAMMA <= curve <= _GREATEST_GAMMA
    return curve in CURVES.values()


def _read_numbers(
    description: Description, key: str, count: int, or_one: bool = False
) -> tuple[float, ...] | None:
    """Return the `count` finite numbers under a key, or None if it is absent."""
    numbers = description.get(key)
    if numbers is None:
        return None
    allowed_counts = (count, 1) if or_one else (count,)
    has_right_count = isinstance(numbers, list) and len(numbers) in allowed_counts
    if not has_right_count or not all(_is_finite_number(number) for number in numbers):
        raise ValueError(f"{key!r} is not {count} number(s)")
    return tuple(float(number) for number in numbers)


def _is_finite_number(value: object) -> bool:
    return isinstance(value, int | float) and isfinite(value)


def export_cube(saved: SavedMapping, path: Path, size_3d: int | None = None) -> None:
    """Write a table from 0 to 1, which editors take to span the image's declared bits."""
    transform = transform_of(saved.mapping)
    write_cube(path, transform, size_3d, _shared_span(saved), is_linear(saved.icc))


def export_curves(saved: SavedMapping, path: Path) -> None:
    """Write a preset for GIMP, which rescales an image's declared bits to its own white."""
    if is_linear(saved.icc) or saved.source.scale or saved.source.offset:
        raise ValueError(
            "the mapping is for linear light or scaled measurements, which a Curves preset "
            "cannot hold; choose it as the saved mapping in the GIMP filter"
        )
    white = None
    if span := _shared_span(saved):
        _, white = span
    full_strength = 1
    write_gimp_curves(path, transform_of(saved.mapping), full_strength, white)


def _shared_span(saved: SavedMapping) -> Range | None:
    """Return the image's black and white, if the values share them whatever their type."""
    source = saved.source
    # A wider dtype does not tell its white, unless it declares its bits.
    is_8_or_16_bit = source.dtype.name in ("uint8", "uint16")
    if source.bits or (is_8_or_16_bit and saved.result == source):
        return source.span
    return None
