import os

import pytest

from exposure_wha import _kernels
from exposure_wha._kernels import _numpy_fallback
from tests.programs import missing

USABLE = [x for x in _kernels.INSTRUCTION_SETS if _kernels.kernels.use_first_supported([x]) == x]
_kernels.kernels.use_first_supported([_kernels.INSTRUCTION_SET])


@pytest.fixture(scope="session")
def compiled():
    if not _kernels.COMPILED:
        if os.environ.get("EXPOSURE_WHA_KERNELS"):
            pytest.skip("the run on the compiled kernels covers this")
        missing("the kernels were not compiled")


@pytest.fixture(params=USABLE or ["portable"])
def instruction_set(request, compiled):
    """Hold the compiled kernels to each instruction set that this processor has."""
    yield _kernels.kernels.use_first_supported([request.param])
    _kernels.kernels.use_first_supported([_kernels.INSTRUCTION_SET])


@pytest.fixture(params=[*USABLE, "numpy"])
def kernels(request):
    """Give the compiled kernels with each instruction set, and their numpy fallback."""
    if request.param == "numpy":
        yield _numpy_fallback
    else:
        _kernels.kernels.use_first_supported([request.param])
        yield _kernels.kernels
        _kernels.kernels.use_first_supported([_kernels.INSTRUCTION_SET])
