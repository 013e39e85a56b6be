"""A saved mapping, with the units and the colour space of the picture that it came from."""

import base64
import json
import warnings
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import IntensityMapping, load_mapping
from ..._api.mapping import transform_of
from ..._formats.atomic import replacing
from ..._formats.cube import write_cube
from ..._formats.gimp_curves import write_curves
from ..._pixels.dtypes import FLOAT32, FLOAT64, cast
from ..._types import Array
from .._colour.profiles import converted, differ
from .._colour.spaces import CURVES, SRGB, Space, SpaceProfile, implied_profile, is_linear
from .._picture import Note, Picture
from .match import apply_estimate
from .scales import Bridge, Units, extremes_of

_KEY = "picture"


class SavedMapping(NamedTuple):
    mapping: IntensityMapping
    # Those of the levels that go in, and of the values that come out.
    source: Units
    result: Units
    # A mapping that the library saved does not know its colour space.
    knows_colours: bool = False
    icc: bytes | None = None


def _has_own_white(saved: SavedMapping) -> bool:
    """Tell whether both sides span the image's range, whatever type the reference had."""
    is_unsigned = saved.source.dtype.kind == "u"
    return bool(saved.source.bits) or (is_unsigned and saved.result == saved.source)


def export_cube(saved: SavedMapping, path: Path, size_3d: int | None = None) -> None:
    """Write a table from 0 to 1, which editors take to span the image's declared bits."""
    span = saved.source.span if _has_own_white(saved) else None
    write_cube(path, transform_of(saved.mapping), size_3d, span)


def export_curves(saved: SavedMapping, path: Path) -> None:
    """Write a preset for GIMP, which stretches an image's declared bits to its white."""
    if is_linear(saved.icc) or saved.source.scale or saved.source.offset:
        raise ValueError(
            "the mapping is for linear light or scaled measurements, which a Curves preset "
            "cannot hold; choose it as the saved mapping in the GIMP filter"
        )
    white = saved.source.span[1] if _has_own_white(saved) else None
    write_curves(path, transform_of(saved.mapping), 1, white)


def save_mapping(mapping: IntensityMapping, picture: Picture, path: Path) -> None:
    """Write a .cube, or a mapping's file with one more key that says what its numbers mean."""
    units = Units.of(picture, matched=True)
    if path.suffix.lower() == ".cube":
        export_cube(SavedMapping(mapping, units, units), path)
        return
    about: dict[str, Any] = {"bits": units.bits, "scale": units.scale, "offset": units.offset}
    if picture.icc and not isinstance(picture.icc, SpaceProfile):
        about["icc_profile"] = base64.b64encode(picture.icc).decode()
    elif picture.colours in ("grey", "RGB"):
        about |= (picture.icc.space if isinstance(picture.icc, SpaceProfile) else SRGB)._asdict()
    with replacing(path) as temporary:
        mapping.save(temporary)
        record = json.loads(temporary.read_bytes())
        record[_KEY] = {key: value for key, value in about.items() if value is not None}
        temporary.write_text(json.dumps(record) + "\n", encoding="utf-8")


def _numbers(about: dict[str, Any], key: str, *counts: int) -> tuple[float, ...] | None:
    if (numbers := about.get(key)) is None:
        return None
    is_list = isinstance(numbers, list) and len(numbers) in counts
    if not (is_list and all(isinstance(n, int | float) and isfinite(n) for n in numbers)):
        raise ValueError(f"{key!r} is not {counts[0]} number(s)")
    return tuple(map(float, numbers))


def _profile(about: dict[str, Any], is_rgb: bool) -> bytes | None:
    if "icc_profile" in about:
        return base64.b64decode(str(about["icc_profile"]), validate=True)
    primaries, curve = _numbers(about, "primaries", 8), about.get("curve", SRGB.curve)
    if not (0.1 <= curve <= 10 if isinstance(curve, int | float) else curve in [*CURVES.values()]):
        raise ValueError(f"'curve' is {curve!r:.40}, which is no power and no known name")
    return implied_profile(Space(primaries or SRGB.primaries, curve), is_rgb)


def _without_description(mapping: IntensityMapping) -> SavedMapping:
    source = Units.declared(mapping.image_dtype, extremes_of(mapping.levels))
    result = Units.declared(mapping.reference_dtype, transform_of(mapping).reference_range)
    return SavedMapping(mapping, source, result)


def read_mapping(path: Path) -> SavedMapping:
    mapping = load_mapping(path)
    if (about := json.loads(path.read_bytes()).get(_KEY)) is None:
        return _without_description(mapping)
    try:
        if not isinstance(about, dict) or about.get("bits", 1) not in range(1, 65):
            raise ValueError("it is no object, or its 'bits' are not from 1 to 64")
        icc = _profile(about, mapping.n_channels == 3)
        scale, offset = (_numbers(about, key, mapping.n_channels, 1) for key in ("scale", "offset"))
    except (ValueError, RuntimeError, OverflowError) as error:
        raise ValueError(f"{path} is damaged in {_KEY!r}: {error}; save it again") from None
    dtype, bits = mapping.image_dtype, int(about.get("bits", 0))
    seen, given = extremes_of(mapping.levels), extremes_of(mapping.values)
    if dtype.kind != "f":
        given = seen
    elif is_linear(icc):  # Highlights go beyond 1, which is still white.
        seen = given = 0, 1
    source, result = (Units.declared(dtype, ends, bits, scale, offset) for ends in (seen, given))
    return SavedMapping(mapping, source, result, bool({"icc_profile", "curve"} & {*about}), icc)


def apply_mapping(mapping: IntensityMapping, picture: Picture, strength: float) -> Picture:
    """Map a picture of any depth with a mapping from the library, and without remarks."""
    with warnings.catch_warnings(action="ignore", category=Note):
        return apply_saved(_without_description(mapping), picture, strength)


def apply_saved(
    saved: SavedMapping,
    picture: Picture,
    strength: float,
    *,
    scale: str = "auto",
    dtype: np.dtype | None = None,
    extrapolate: bool = True,
) -> Picture:
    """Map a picture of any depth and colour space, and give it back in those."""
    mapping, pixels = saved.mapping, picture.pixels
    if pixels.shape[-1] != mapping.n_channels:
        raise ValueError(
            f"it is {picture.colours}, but the mapping is for {mapping.n_channels} channel(s)"
        )
    ours = Units.of(picture, matched=True)
    inward = Bridge.between(ours, saved.source, scale).reversed()
    outward = Bridge.between(ours, saved.result, scale)
    if strength:
        outward.require_room(mapping.values, dtype, "mapping")
    inward.reversed().announce("mapping")
    if saved.result != saved.source:
        outward.announce("mapping's result")
    converts = (
        saved.knows_colours
        and ours.on_display
        and differ(picture, saved.icc, other_is_float=saved.source.dtype.kind == "f")
    )
    if not (converts or inward.changes_values or outward.changes_values):
        return apply_estimate(mapping, picture, strength, dtype=dtype, extrapolate=extrapolate)

    work = FLOAT32 if pixels.itemsize <= 2 else FLOAT64

    def mapped(values: Array) -> Array:
        levels = inward.carry(values)
        return outward.carry(
            mapping.apply(levels, channel_axis=-1, dtype=work, extrapolate=extrapolate)
        )

    values = pixels.astype(work)
    with np.errstate(all="ignore"):
        if converts:
            inside = converted(values, picture.icc, saved.icc, ours.span)
            if saved.source.dtype.kind != "f":
                inside = inside.clip(*ours.span)
            full = converted(mapped(inside), saved.icc, picture.icc, ours.span)
            # Colours that the mapping's space lacks keep what they have beyond its edge.
            if (edge := np.isin(inside, ours.span).any(axis=-1)).any():
                clipped = converted(inside[edge], saved.icc, picture.icc, ours.span)
                full[edge] += values[edge] - clipped
        else:
            missing = picture.missing()
            full = mapped(values if missing is None else np.where(missing, np.nan, values))
        full = np.where(np.isfinite(values), values + strength * (full - values), values)
    if ours.bits and dtype is None:
        full = np.minimum(full, ours.span[1])
    return picture.with_pixels(cast(full, dtype or pixels.dtype), rescale=False)
