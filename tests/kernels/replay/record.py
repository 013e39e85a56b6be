"""Writes down the compiled kernels' calls with their answers, for replay.c.

Usage: python -m tests.kernels.replay.record RECORDING
"""

import ctypes
import os
import struct
import sys

import numpy as np
from numpy.lib.array_utils import byte_bounds

from tests.kernels import scenarios

# The search indices that the kernels have made, in order.
INDICES = []


def integers(*values):
    return struct.pack(f"<{len(values)}q", *values)


def memory_of(argument):
    if not isinstance(argument, np.ndarray):
        return None
    start, stop = byte_bounds(argument)
    return ctypes.string_at(start, stop - start if argument.size else 0)


def encode(argument, before, after):
    if before is not None:
        offset = argument.ctypes.data - byte_bounds(argument)[0]
        layout = argument.nbytes, argument.itemsize, argument.ndim, *argument.shape
        head = integers(ord("a"), *layout, *argument.strides, offset, after != before, len(before))
        return head + before + (after if after != before else b"")
    number = ord(argument) if isinstance(argument, str) else argument
    if isinstance(number, int):
        return struct.pack("<qqd", ord("i"), number, number)
    if isinstance(number, float):
        return struct.pack("<qqd", ord("f"), 0, number)
    if argument is None:
        return struct.pack("<qqd", ord("N"), 0, 0)
    return struct.pack("<qqd", ord("x"), INDICES.index(argument), 0)


def is_overwritten_by(later_arguments, argument):
    arrays = [x for x in later_arguments if isinstance(x, np.ndarray)]
    return isinstance(argument, np.ndarray) and any(np.shares_memory(argument, x) for x in arrays)


def recorded(name, kernel, file, seen):
    def call(*arguments):
        flat = [x for item in arguments for x in (item if isinstance(item, tuple) else [item])]
        before = list(map(memory_of, flat))
        result = kernel(*arguments)
        if not isinstance(result, int):
            INDICES.append(result)
        file.write(name.encode().ljust(32, b"\0"))
        file.write(integers(result if isinstance(result, int) else 0, len(flat)))
        # The replay gives each array its own memory, so an input that holds the output stays.
        after = [
            before[i] if is_overwritten_by(flat[i + 1 :], x) else memory_of(x)
            for i, x in enumerate(flat)
        ]
        file.writelines(map(encode, flat, before, after))
        seen.add(name)
        return result

    return call


def main(path):
    from exposure_wha._kernels import _c, _compiled

    os.environ["EXPOSURE_WHA_THREADS"] = "1"
    names = {name for name in dir(_c) if name.islower() and name[0] != "_"} - {
        "use_instruction_set"
    }
    seen = set()
    with open(path, "wb") as file:
        for name in names:
            kernel = getattr(_c, name)
            call = recorded(name, kernel, file, seen)
            for module in _c, _compiled:
                if getattr(module, name, None) is kernel:
                    setattr(module, name, call)
        digests = scenarios.digests()
        scenarios.partition_and_search_after_a_refill()
    if digests != scenarios.digests_under(EXPOSURE_WHA_KERNELS="numpy"):
        sys.exit("The answers are not those of the numpy fallback.")
    if names - seen:
        sys.exit(f"No scenario reaches {sorted(names - seen)}.")


if __name__ == "__main__":
    main(sys.argv[1])
