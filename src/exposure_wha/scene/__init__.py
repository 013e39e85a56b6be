"""Images of one scene: aligned matching, exposure fusion and HDR panoramas."""

# The check comes first, since the modules below import OpenCV.
# ruff: noqa: E402
from .._libraries import require as _require

_require("cv2", "work on images of one scene")

from .._api.mapping import AlignedMapping
from ._aligned.matching import FallbackWarning, estimate_aligned_mapping, match_exposure_aligned
from ._arrange import AmbiguousJoinWarning, LeftOutWarning
from ._fusion import fuse_exposures
from ._panorama.result import Panorama
from ._panorama.stitch import stitch_hdr
from ._tiles.mappings import estimate_tile_mappings

__all__ = [
    "AlignedMapping",
    "AmbiguousJoinWarning",
    "FallbackWarning",
    "LeftOutWarning",
    "Panorama",
    "estimate_aligned_mapping",
    "estimate_tile_mappings",
    "fuse_exposures",
    "match_exposure_aligned",
    "stitch_hdr",
]
