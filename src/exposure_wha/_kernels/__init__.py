"""The loops over pixels: compiled where the build had a compiler, in numpy otherwise.

`kernels` is the compiled module or its numpy fallback, which have the same functions. `fused`
exists only when compiled, and does several steps of `_method` at once. The C is in `csrc/`.

A "narrow" dtype has 8 or 16 bits, and a "wide" one more. A "code" is the bit pattern of a narrow
sample, read as an unsigned index into a table. A "level" is a distinct value of an image.
"""

import os

#: Those that the compiled kernels can use, best first.
INSTRUCTION_SETS = ("avx512", "avx2", "neon", "portable")

_setting = os.environ.get("EXPOSURE_WHA_KERNELS", "")
if _setting not in ("", "compiled", "numpy", *INSTRUCTION_SETS):
    raise ValueError(
        f"EXPOSURE_WHA_KERNELS is {_setting!r}; set it to 'compiled', 'numpy' or one of the levels "
        f"{', '.join(INSTRUCTION_SETS)}, or unset it"
    )

#: Whether the compiled kernels are in use, and so whether `fused` is there.
COMPILED = _setting != "numpy"

if COMPILED:
    try:
        from . import _compiled as kernels
        from . import _fused as fused
    except ImportError:
        if _setting:  # It asks for the compiled kernels.
            raise
        COMPILED = False

if not COMPILED:
    from . import _numpy_fallback as kernels  # type: ignore[no-redef]

    fused = None  # type: ignore[assignment]

_candidates = [_setting] if _setting in INSTRUCTION_SETS else INSTRUCTION_SETS

#: The instruction set in use, or "numpy".
INSTRUCTION_SET = kernels.use_first_supported(_candidates)
if not INSTRUCTION_SET:
    raise ValueError(
        f"EXPOSURE_WHA_KERNELS is {_setting!r}, which this processor cannot run; set it to "
        f"{kernels.use_first_supported(INSTRUCTION_SETS)!r} or 'portable', or unset it"
    )

__all__ = ["COMPILED", "INSTRUCTION_SET", "INSTRUCTION_SETS", "fused", "kernels"]
