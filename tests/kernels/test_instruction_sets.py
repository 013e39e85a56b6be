"""Every instruction set against the numpy fallback, and the setting that chooses among them."""

import os
import subprocess
import sys

import pytest

from exposure_wha._kernels import INSTRUCTION_SETS
from tests.kernels import scenarios


@pytest.fixture(scope="module")
def fallback_digests():
    return scenarios.digests_under(EXPOSURE_WHA_KERNELS="numpy", EXPOSURE_WHA_THREADS="1")


def test_whole_calls_give_the_fallbacks_bytes(instruction_set, fallback_digests):
    assert scenarios.digests() == fallback_digests


def started_with(setting, before="pass"):
    code = f"{before}; import exposure_wha as w; print(w.KERNELS, w._kernels.INSTRUCTION_SET)"
    environment = os.environ | {"EXPOSURE_WHA_KERNELS": setting}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    return done.stdout.strip() or done.stderr.splitlines()[-1]


def test_the_setting_chooses_an_instruction_set(instruction_set):
    assert started_with(instruction_set) == f"compiled {instruction_set}"


def test_the_setting_is_checked(compiled):
    answers = [started_with(name) for name in INSTRUCTION_SETS]
    best = next(answer for answer in answers if answer.startswith("compiled"))
    assert started_with("") == started_with("compiled") == best
    assert any("this processor cannot run" in answer for answer in answers)
    assert "EXPOSURE_WHA_KERNELS is 'sse'" in started_with("sse")


def test_without_a_build_only_a_setting_that_asks_for_one_fails():
    unbuilt = "import sys; sys.modules['exposure_wha._kernels._c'] = None"
    assert started_with("", unbuilt) == "numpy numpy"
    assert "exposure_wha._kernels._c" in started_with("compiled", unbuilt)
    assert "exposure_wha._kernels._c" in started_with("portable", unbuilt)
