"""The warnings for results that are correct but may be unwanted.

An engine keeps a `FitSummary` of each `Fit`, of a single image or of a frame, and issues what
`Diagnostics.warnings` makes of them. A fit of a stack needs only `gains_between` its two sides to
take part in the warnings about steep gains and about faint references.
"""

from .faint_reference import RANGE_FRACTIONS, Faintness, is_on_pedestal, may_be_faint_on_any_scale
from .fits import Fit, FitSummary, flattened_between
from .gains import Gain, gains_between, gains_of_frames
from .messages import Diagnostics, blend_warning, flat_warning
from .scale import Scale
from .spread import SPREAD_FRACTIONS

__all__ = [
    "RANGE_FRACTIONS",
    "SPREAD_FRACTIONS",
    "Diagnostics",
    "Faintness",
    "Fit",
    "FitSummary",
    "Gain",
    "Scale",
    "blend_warning",
    "flat_warning",
    "flattened_between",
    "gains_between",
    "gains_of_frames",
    "is_on_pedestal",
    "may_be_faint_on_any_scale",
]
