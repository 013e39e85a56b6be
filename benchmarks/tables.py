"""Prints Markdown tables, and measures time and memory."""

import multiprocessing
import statistics
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def milliseconds(call: Callable[[], object], seconds: float = 1, fewest: int = 3) -> float:
    """Return the median of as many calls as fit in the seconds, but of at least the fewest."""
    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < fewest or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def side_by_side(calls: list[Callable], seconds: float = 0.25) -> list[float]:
    """Return each call's median milliseconds. They take turns, so that they share the noise."""
    rounds, start = [], time.perf_counter()
    while len(rounds) < 5 and time.perf_counter() - start < 8:
        rounds.append([milliseconds(call, seconds, fewest=1) for call in calls])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(call: Callable[[], np.ndarray]) -> tuple[float, float]:
    """Return the peak of traced allocations, and the size of the result."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, result.nbytes / 1e6


def _timed(job: Callable[..., object], arguments: tuple) -> tuple[object, float, float]:
    start = time.perf_counter()
    result = job(*arguments)
    seconds = time.perf_counter() - start
    status = Path("/proc/self/status").read_text()
    return result, seconds, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def in_new_process(job: Callable[..., object], *arguments: object) -> tuple[object, float, float]:
    """Return a job's result, its seconds and its process's peak MB. Needs Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, job, arguments).result()
