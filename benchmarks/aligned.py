"""Aligned matching against WHA: both protocols, harder geometry, strangers, and speed."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from skimage.exposure import match_histograms
from skimage.metrics import peak_signal_noise_ratio as psnr

from benchmarks.pairs import PROTOCOLS, Case, Pair, cut, directions, find_pairs, read_rgb
from benchmarks.tables import header, in_new_process, milliseconds, row
from exposure_wha import estimate_mapping
from exposure_wha.scene import estimate_aligned_mapping, match_exposure_aligned


def cases(
    source: np.ndarray, target: np.ndarray, stranger: np.ndarray, seed: int
) -> Iterator[tuple[str, Case]]:
    for protocol in PROTOCOLS:
        yield protocol, cut(protocol, source, target)
    height, width = target.shape[:2]
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), 3, 1.05)
    turned = cv2.warpAffine(target, turn, (width, height), borderMode=cv2.BORDER_REFLECT)
    yield "3 degrees and 5% zoom", Case(source, turned, source, target)

    rows, columns = round(height * 0.1**0.5), round(width * 0.1**0.5)
    y, x = np.random.default_rng(seed).integers(0, (height - rows, width - columns))
    visited = target.copy()
    visited[y : y + rows, x : x + columns] = cv2.resize(stranger, (columns, rows))
    yield "an object over a tenth", cut("shifted", source, visited)._replace(target=target)


def accuracy(pairs: list[Pair], halves: list[int]) -> None:
    scores = defaultdict(list)
    strangers = []
    for i, pair in enumerate(pairs):
        for direction, source, target in directions(pair) if i % 2 in halves else ():
            other = pairs[i - len(pairs) // 2]
            stranger = read_rgb(other.bright if direction == "brighten" else other.dark)
            strangers.append(
                estimate_aligned_mapping(source, stranger, channel_axis=-1, warn=False)
            )
            for name, case in cases(source, target, stranger, i):
                plain = estimate_mapping(*case[:2], channel_axis=-1)
                aligned = estimate_aligned_mapping(*case[:2], channel_axis=-1, warn=False)
                both = [
                    psnr(case.target, m.apply(case.source, channel_axis=-1))
                    for m in (plain, aligned)
                ]
                scores[name].append((*both, aligned.fallback is not None, i % 2))
    header(
        "case",
        "WHA dB",
        "aligned dB",
        "gain, tuning half",
        "gain, other half",
        "over 0.5 dB worse",
        "fell back",
    )
    for name, rows in scores.items():
        plain, aligned, fell_back, half = np.array(rows).T
        gain = aligned - plain
        gains = [f"{gain[half == h].mean():+.2f}" if h in halves else "" for h in (0, 1)]
        counts = [f"{int(n)} of {len(rows)}" for n in ((gain < -0.5).sum(), fell_back.sum())]
        row(name, f"{plain.mean():.2f}", f"{aligned.mean():.2f}", *gains, *counts)
    fell_back = sum(mapping.fallback is not None for mapping in strangers)
    print(f"\nUnrelated pairs that fell back: {fell_back} of {len(strangers)}")


def large(pair: Pair, method: str) -> float:
    dark, bright = (
        cv2.resize(read_rgb(path), (6000, 4000), interpolation=cv2.INTER_CUBIC) for path in pair[1:]
    )
    function = match_exposure_aligned if method == "aligned" else match_histograms
    return milliseconds(partial(function, bright, dark, channel_axis=-1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs")
    parser.add_argument("--tuning-half", action="store_true", help="use only every second scene")
    arguments = parser.parse_args()
    pairs = find_pairs(arguments.pairs)
    accuracy(pairs, [0] if arguments.tuning_half else [0, 1])
    header("uint8 RGB, 6000 x 4000", "ms", "peak MB of the process")
    for method in ("aligned", "match_histograms"):
        taken, _, peak = in_new_process(large, pairs[0], method)
        row(method, f"{taken:.0f}", f"{peak:.0f}")


if __name__ == "__main__":
    main()
