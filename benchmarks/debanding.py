"""What `deband` gains in PSNR, on real pairs and on photographs that were only darkened."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.measures import MEASURES
from benchmarks.pairs import Case, cut, directions, find_pairs
from benchmarks.tables import header, row
from exposure_wha import estimate_mapping

DARKENING = 6


def gain(case: Case) -> float:
    mapping = estimate_mapping(case.seen_source, case.seen_target, channel_axis=-1)
    plain, debanded = (
        MEASURES["PSNR"](case.target, mapping.apply(case.source, channel_axis=-1, deband=deband))
        for deband in (False, True)
    )
    return debanded - plain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of dark.* and bright.*, or MEFB's input")
    parser.add_argument("--every", type=int, default=1, help="use every nth scene, by name")
    arguments = parser.parse_args()

    gains = defaultdict(list)
    for pair in find_pairs(arguments.pairs)[:: arguments.every]:
        for direction, source, target in directions(pair):
            gains[direction].append(gain(cut("shifted", source, target)))
        bright = source
        darkened = np.rint(bright / DARKENING).astype(np.uint8)
        gains["a noiseless copy at a sixth"].append(gain(cut("shifted", darkened, bright)))

    header("case", "mean gain", "worst", "best")
    for name, values in gains.items():
        row(name, *(f"{measure(values):+.2f}" for measure in (np.mean, np.min, np.max)))


if __name__ == "__main__":
    main()
