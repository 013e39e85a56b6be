"""Takes a reference's pixels to an image's channels, colour space and scale."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import cast
from ..._pixels.luma import REC_709
from ..._types import Array
from .._colour.profiles import converted, differ
from .._colour.spaces import is_linear
from .._picture import Note, Picture
from .scales import Bridge, Units


class Conversion(NamedTuple):
    """Only the description of the two pictures counts, not their pixels."""

    image: Picture
    reference: Picture
    bridge: Bridge
    # The result's, if it is not to be the image's.
    dtype: np.dtype | None

    @classmethod
    def between(
        cls, image: Picture, reference: Picture, scale: str, dtype: np.dtype | None
    ) -> "Conversion":
        bridge = Bridge.between(Units.of(image, matched=True), Units.of(reference), scale)
        conversion = cls(image, reference, bridge, dtype)
        if conversion.changes_channels:
            if {reference.colours, image.colours} != {"grey", "RGB"}:
                raise ValueError(
                    f"it is {image.colours} but the reference is {reference.colours}; "
                    "convert one of them"
                )
            if not bridge.by_range and len({*(bridge.reference.scale or ())}) > 1:
                raise ValueError("it is grey, and the reference's channels have different scales")
        return conversion

    @property
    def changes_channels(self) -> bool:
        return self.image.pixels.shape[-1] != self.reference.pixels.shape[-1]

    @property
    def changes_profile(self) -> bool:
        ours, theirs = self.bridge.image, self.bridge.reference
        # Measurements have no colours, but float RGB may be a photograph with highlights.
        are_floats = ours.dtype.kind == theirs.dtype.kind == "f" and self.image.is_rgb
        if not (self.bridge.by_range or (ours.on_display and theirs.on_display) or are_floats):
            return False
        if self.image.colours not in ("grey", "RGB"):
            return False
        return differ(self.reference, self.image.icc, other_is_float=ours.dtype.kind == "f")

    @property
    def only_deepens(self) -> bool:
        """Whether `Bridge.rescaled` does it all, which it does exactly on a histogram."""
        return self.bridge.deepens and not (self.changes_channels or self.changes_profile)

    def refuse_a_black_result(self, levels: Sequence[Array]) -> None:
        """Refuse a float photograph whose highlights make it count as measurements."""
        if not self.bridge.may_come_out_black(self.dtype):
            return
        is_mostly_dim = self.reference.is_rgb and 0 < np.median(np.concatenate(levels)) < 1
        if is_mostly_dim or is_linear(self.reference.icc):
            raise self.bridge.black_result_error("reference")

    def announce(self) -> None:
        self.bridge.announce()
        if self.changes_channels:
            what = f"the image is {self.image.colours} and the reference {self.reference.colours}"
            warnings.warn(Note(f"{what}: they are matched on luminance"), stacklevel=2)

    def carry(self, pixels: Array, valid: Array | None) -> tuple[Array, Array | None]:
        """Return a part of the reference as the image would store it, and its valid samples."""
        ours, bridge = self.bridge.image, self.bridge
        if bridge.deepens:  # First, as colours are changed at the finer of the two depths.
            pixels = self._recoloured(bridge.rescaled(pixels), ours)
        else:
            pixels = bridge.carry(self._recoloured(pixels, bridge.reference))
        # In the image's own type, so that a saved mapping and its .cube lead from it to it.
        is_whole = self.dtype is None and pixels.dtype.kind != "f"
        if ours.dtype.kind != "f" and (bridge.by_range or is_whole):
            pixels = cast(pixels, ours.dtype)
            pixels = np.minimum(pixels, ours.span[1]) if ours.bits else pixels
        if valid is not None and (self.changes_channels or self.changes_profile):
            valid = np.broadcast_to(valid.all(axis=-1, keepdims=True), pixels.shape)
        return pixels, valid

    def _recoloured(self, pixels: Array, units: Units) -> Array:
        if self.changes_profile:
            pixels = converted(pixels, self.reference.icc, self.image.icc, units.span)
        if not self.changes_channels:
            return pixels
        if self.image.is_rgb:
            return np.repeat(pixels, 3, axis=-1)
        return cast((pixels @ np.array(REC_709))[..., None], pixels.dtype)
