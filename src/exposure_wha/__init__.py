"""Match one image's exposure to another's by weighted histogram averaging (WHA)."""

from ._api.depth import rescale_reference
from ._api.histogram import Histogram, load_histogram
from ._api.mapping import AlignedMapping as _AlignedMapping
from ._api.mapping import IntensityMapping, load_mapping
from ._api.match import estimate_mapping, match_exposure_wha
from ._api.pickling import _unpickle  # noqa: F401 (Pickles look for it here.)
from ._api.stack import match_stack
from ._formats.legacy_pickles import register_legacy_names as _register_legacy_names
from ._kernels import kernels as _kernel_module

__version__ = "0.1.0"

#: Which pixel loops are in use: ``"compiled"`` or ``"numpy"``.
KERNELS: str = _kernel_module.NAME

__all__ = [
    "KERNELS",
    "Histogram",
    "IntensityMapping",
    "estimate_mapping",
    "load_histogram",
    "load_mapping",
    "match_exposure_wha",
    "match_stack",
    "rescale_reference",
]

_register_legacy_names(Histogram, IntensityMapping, _AlignedMapping)
