import os
import shutil

import pytest


def missing(reason):
    """Skip, but not under CI, which must install everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def require(program):
    return shutil.which(program) or missing(f"{program} is not on PATH")
