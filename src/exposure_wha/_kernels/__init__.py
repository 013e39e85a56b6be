"""Count and look up: compiled where the build had a compiler, in numpy otherwise."""

import os

_wanted = os.environ.get("EXPOSURE_WHA_KERNELS", "")
if _wanted not in ("", "compiled", "numpy"):
    raise ValueError(
        f"EXPOSURE_WHA_KERNELS is {_wanted!r}; set it to 'compiled' or 'numpy', or unset it"
    )

if _wanted == "numpy":
    from . import _numpy as kernels
else:
    try:
        from . import _compiled as kernels  # type: ignore[no-redef]
    except ImportError:
        if _wanted:
            raise
        from . import _numpy as kernels

__all__ = ["kernels"]
