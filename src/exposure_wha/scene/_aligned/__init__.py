"""Aligned matching: registers two shots, then refines WHA on the pixels that they share.

`matching` has the public functions, and `estimate` their steps: register the `shots`, follow the
`motion`, take `pixel_pairs`, and fit a `correction`. That is a 3D LUT (`lut_fit`), which `tone`
keeps from folding the tone scale (`isotonic`). Shots of different scales are then fitted again, at
a common `resolution`.
"""

# These are legacy: the pickles of earlier releases look for them here.
from .matching import FallbackWarning, estimate_aligned_mapping, match_exposure_aligned

__all__ = ["FallbackWarning", "estimate_aligned_mapping", "match_exposure_aligned"]
