"""HDR panoramas: one panorama at each view's exposure, then their fusion.

`stitch` has the public function, and `result` what it returns. For each exposure it maps the
views (`exposures`), chooses which one shows where (`seams`, on `reduced_views`), joins them
(`blend`), and continues them into the areas that no view covers (`fill`).
"""

# These are legacy: the pickles of earlier releases look for them here.
from .result import Panorama
from .stitch import stitch_hdr

__all__ = ["Panorama", "stitch_hdr"]
