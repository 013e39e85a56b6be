"""Threads: how many, their errors, and calls from threads and after a fork."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha
from exposure_wha._kernels import blocks


def large_match(seed):
    image, reference = np.random.default_rng(seed).integers(0, 4000, (2, 1500, 1500), "u2")
    return match_exposure_wha(image, reference // 3).sum()


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(large_match, range(8))) == [large_match(seed) for seed in range(8)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_calls_after_a_fork():
    expected = large_match(0)
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: sys.exit(int(large_match(0) != expected)))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("limit", [1, 3, 8])
def test_the_setting_caps_the_threads(rng, monkeypatch, limit):
    image = rng.random(4_300_000, "f4")
    expected = match_exposure_wha(image, image[:999])
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    monkeypatch.setenv("EXPOSURE_WHA_THREADS", str(limit))
    all_at_once = threading.Barrier(limit, timeout=60)
    places = blocks.share_among_threads(lambda _: all_at_once.wait(), range(99), 10**9)
    assert sorted(places) == list(range(limit))
    assert_array_equal(match_exposure_wha(image, image[:999]), expected)


def test_a_bad_thread_setting_is_named(monkeypatch):
    monkeypatch.setenv("EXPOSURE_WHA_THREADS", "many")
    with pytest.raises(ValueError, match="EXPOSURE_WHA_THREADS is 'many'"):
        large_match(0)


def test_an_error_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(blocks, "thread_limit", lambda: 2)
    caller = threading.current_thread()

    def fail_in_the_other_thread(items):
        if threading.current_thread() is not caller:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        blocks.share_among_threads(fail_in_the_other_thread, range(99), 10**9)
