"""Makes whole calls while a thread refills their arrays. A fault may end the process.

Usage: python -X faulthandler -m tests.kernels.race [ROUNDS]
"""

import sys
import threading
import warnings
from contextlib import contextmanager

import numpy as np

from exposure_wha import estimate_mapping, match_exposure_wha, match_stack


@contextmanager
def refilled(array, frames):
    """Have a thread copy the frames into the array, over and over."""
    done = threading.Event()

    def refill():
        while not done.is_set():
            for frame in frames:
                np.copyto(array, frame)

    writer = threading.Thread(target=refill)
    writer.start()
    try:
        yield
    finally:
        done.set()
        writer.join()


def frames_of(rng, shape, dtype):
    """Return frames with many levels, with any bits, and with few levels."""
    many = (rng.random(shape) * 250).astype(dtype)
    noise = np.frombuffer(rng.bytes(many.nbytes), dtype).reshape(shape)
    return many, noise, many.round()


def calls_on(image, mask, reference):
    def match(image, reference, **options):
        return match_exposure_wha(image, reference, channel_axis=-1, **options)

    def estimate_and_apply():
        return estimate_mapping(image, reference, channel_axis=-1).apply(image, channel_axis=-1)

    yield estimate_and_apply
    yield lambda: match(image, reference)
    yield lambda: match(image, reference, mask=mask)
    yield lambda: match(image, reference, deband=True)
    yield lambda: match(reference, image, reference_mask=mask)
    yield lambda: match(np.ma.MaskedArray(image, mask), reference)
    yield lambda: match_stack(image.reshape(4, -1, *image.shape[1:]), "mean", channel_axis=-1)
    if image.shape[-1] == 3:
        yield lambda: match(image, image, reference_mask=mask, luminance_only=True)
        yield lambda: match(image, reference, cross_channel=True)


def race(rng, dtype, shape, rounds):
    """Return how many calls were made."""
    frames = frames_of(rng, shape, dtype)
    image, reference = frames[0].copy(), frames[0][:20]
    sparse = rng.random(shape) < 0.3
    mask = sparse.copy()
    calls = list(calls_on(image, mask, reference)) * rounds
    for array, contents in (mask, (sparse, ~sparse)), (image, frames):
        with refilled(array, contents):
            for call in calls:
                try:
                    call()
                except ValueError as error:
                    if "changed during the call" not in str(error):
                        raise
    return 2 * len(calls)


def main(rounds):
    warnings.simplefilter("ignore")  # Random bits include signalling NaNs.
    rng = np.random.default_rng(0)
    grey = [(dtype, (400, 400, 1)) for dtype in ("f4", "f8", "i8")]
    grey.append(("f4", (1040, 1040, 1)))  # Large enough for a radix partition.
    colour = [(dtype, (200, 200, 3)) for dtype in ("u1", "u2", "i2", "f4")]
    print(sum(race(rng, dtype, shape, rounds) for dtype, shape in grey + colour))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
