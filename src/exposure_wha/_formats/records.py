"""Records: the versioned form of a mapping or a histogram, which files and pickles both hold.

A record is a dict of texts, numbers, lists, dicts and arrays. Its keys are those of
docs/mapping-file.md, and never the name of a class or of a field in this package.
"""

from typing import Any, NamedTuple

import numpy as np

from .._pixels.dtypes import can_hold
from .._types import Array

Record = dict[str, Any]

#: The dtypes that a record can name.
DTYPE_NAMES = (
    "bool",
    "int8",
    "int16",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
    "float16",
    "float32",
    "float64",
    "longdouble",
)


class Format(NamedTuple):
    """One kind of record: that of a mapping, or that of a histogram."""

    #: What messages call it.
    noun: str
    #: The newest version that this release reads.
    newest_version: int

    @property
    def name(self) -> str:
        """What the record has under the key "format"."""
        return f"exposure-wha-{self.noun}"

    def refuse_newer(self, version: int, what: str) -> None:
        """Raise a ValueError if the version is too new. `what` names the file or the pickle."""
        if version > self.newest_version:
            raise ValueError(
                f"{what} has format version {version}, newer than the {self.newest_version} that "
                "this release reads; upgrade exposure-wha"
            )


# Version 2 added the damping of luminance. Version 3 added levels that only their "level_dtype"
# holds, luminance values beyond the reference's dtype, and the bounded chroma of `max_gain`.
MAPPING = Format("mapping", newest_version=3)
HISTOGRAM = Format("histogram", newest_version=1)


def is_longdouble(dtype: np.dtype) -> bool:
    """Tell whether the dtype is a float that is wider than float64."""
    return dtype.kind == "f" and dtype.itemsize > 8


def dtype_name(dtype: np.dtype) -> str:
    """Return one of `DTYPE_NAMES`. numpy's own name for a long double depends on the platform."""
    return "longdouble" if is_longdouble(dtype) else dtype.name


def holds_exactly(dtype: np.dtype, levels: Array) -> bool:
    """Tell whether each of these float levels would be unchanged if it were read as the dtype."""
    if not levels.size:
        return True
    if dtype.kind != "f":
        level_range = (float(levels.min()), float(levels.max()))
        if not can_hold(dtype, level_range):
            return False
    with np.errstate(over="ignore"):
        return np.array_equal(levels.astype(dtype), levels)
