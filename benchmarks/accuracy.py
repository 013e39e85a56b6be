"""The paper's evaluation on any folder of aligned pairs: both protocols, both directions."""

import argparse
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import rules
from benchmarks.measures import MEASURES
from benchmarks.pairs import PROTOCOLS, Pair, cut, directions, find_pairs
from benchmarks.tables import header, row
from exposure_wha import estimate_mapping
from exposure_wha.scene import estimate_aligned_mapping

METHODS = {
    "WHA": partial(estimate_mapping, channel_axis=-1),
    "match_histograms": rules.scikit_image_mapping,
    "WHA, aligned": partial(estimate_aligned_mapping, channel_axis=-1, warn=False),
    "CHM": rules.cumulative_histogram,
    "GC": rules.geometric_correspondence,
    "MV": rules.mean_and_variance,
    "AM": rules.affine_map,
    "color-matcher hm-mkl-hm": rules.color_matcher("hm-mkl-hm"),
    "color-matcher mkl": rules.color_matcher("mkl"),
    "SimpleITK": rules.simple_itk,
}
QUICK = ["WHA", "match_histograms"], ["PSNR"]
DIGITS = {"SSIM": 4, "FSIM": 4}


def evaluate(
    pairs: Sequence[Pair], protocol: str, methods: Sequence[str], measures: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return for each method an array of (pair, direction, the measures and then ms)."""
    scores = defaultdict(list)
    for pair in pairs:
        for _, source, target in directions(pair):
            case = cut(protocol, source, target)
            for name in methods:
                start = time.perf_counter()
                mapping = METHODS[name](case.seen_source, case.seen_target)
                result = mapping.apply(case.source, channel_axis=-1)
                taken = 1000 * (time.perf_counter() - start)
                scores[name].append([*(MEASURES[m](case.target, result) for m in measures), taken])
    return {name: np.reshape(rows, (len(pairs), 2, -1)) for name, rows in scores.items()}


def report(protocol: str, scores: dict[str, np.ndarray], measures: Sequence[str]) -> None:
    header(protocol, "PSNR", "brighten", "darken", *measures[1:], "beats WHA", "ms")
    for name, table in scores.items():
        means, psnr = table.mean(axis=(0, 1)), table[..., 0]
        others = (
            f"{x:.{DIGITS.get(m, 2)}f}" for m, x in zip(measures[1:], means[1:], strict=False)
        )
        wins = " + ".join(map(str, (psnr > scores["WHA"][..., 0]).sum(axis=0))) * (name != "WHA")
        by_direction = (f"{x:.2f}" for x in psnr.mean(axis=0))
        row(
            name,
            f"{means[0]:.2f}",
            *by_direction,
            *others,
            wins,
            f"{np.median(table[..., -1]):.1f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of dark.* and bright.*, or MEFB's input")
    parser.add_argument("--every", type=int, default=1, help="use every nth scene, by name")
    parser.add_argument("--quick", action="store_true", help="only WHA, match_histograms and PSNR")
    arguments = parser.parse_args()
    pairs = find_pairs(arguments.pairs)[:: arguments.every]
    methods, measures = QUICK if arguments.quick else (list(METHODS), list(MEASURES))
    print(f"{len(pairs)} pairs")
    for protocol in PROTOCOLS:
        report(protocol, evaluate(pairs, protocol, methods, measures), measures)


if __name__ == "__main__":
    main()
