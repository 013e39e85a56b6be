"""Records: the versioned form of a mapping or a histogram, which files and pickles both hold.

A record is a dict of texts, numbers, lists, dicts and arrays. Its keys are those of
docs/mapping-file.md, and never the name of a class or of a field in this package.
"""

from typing import Any, NamedTuple

import numpy as np

Record = dict[str, Any]

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
DTYPE_NAMES = ("bool", *_INTEGERS, "float16", "float32", "float64", "longdouble")


class Format(NamedTuple):
    """One kind of record."""

    noun: str
    newest_version: int

    @property
    def name(self) -> str:
        return f"exposure-wha-{self.noun}"

    def refuse_newer(self, version: int, what: str) -> None:
        if version > self.newest_version:
            raise ValueError(
                f"{what} has format version {version}, newer than the {self.newest_version} that "
                "this release reads; upgrade exposure-wha"
            )


MAPPING = Format("mapping", newest_version=3)
HISTOGRAM = Format("histogram", newest_version=1)


def is_longdouble(dtype: np.dtype) -> bool:
    return dtype.kind == "f" and dtype.itemsize > 8


def dtype_name(dtype: np.dtype) -> str:
    return "longdouble" if is_longdouble(dtype) else dtype.name
