"""Builds the kernels. All other settings are in pyproject.toml."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

C_SOURCES = Path("src/exposure_wha/_kernels/csrc")
# Free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class OptimisedBuild(build_ext):
    """Adds the flags of flags.txt, which .ci/sanitize and .ci/cross use too, for GCC and Clang."""

    def build_extension(self, ext: Extension) -> None:
        # -O3: many Pythons build with -O2, which leaves the short inner loops rolled.
        # -ffp-contract=off: a fused multiply-add would round differently from numpy.
        # -fno-trapping-math: otherwise GCC makes no vector code of a choice between floats.
        # -fno-strict-aliasing: the kernels read one array both as numbers and as their bits.
        # -fvisibility=hidden: the library exports only the module's entry point.
        if self.compiler.compiler_type != "msvc":
            ext.extra_compile_args = (C_SOURCES / "flags.txt").read_text().split()
        super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "exposure_wha._kernels._c",
            sorted(path.as_posix() for path in C_SOURCES.rglob("*.c")),
            depends=sorted(path.as_posix() for path in C_SOURCES.rglob("*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=True,  # Without a compiler, the numpy fallback takes over.
        )
    ],
    cmdclass={"build_ext": OptimisedBuild},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
