"""Match one image's exposure to another's by weighted histogram averaging (WHA)."""

from ._histogram import Histogram
from ._kernels import kernels as _kernel_module
from ._mapping import IntensityMapping
from ._mapping_file import load_mapping
from ._match import estimate_mapping, match_exposure_wha
from ._stack import match_stack

__version__ = "0.1.0"

#: Which pixel loops are in use: ``"compiled"`` or ``"numpy"``.
KERNELS: str = _kernel_module.NAME

__all__ = [
    "KERNELS",
    "Histogram",
    "IntensityMapping",
    "estimate_mapping",
    "load_mapping",
    "match_exposure_wha",
    "match_stack",
]
