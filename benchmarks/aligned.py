"""Aligned matching against WHA: the protocols, harder geometry, copies, strangers and movement."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio as psnr

from benchmarks.accuracy import CLEARLY_WORSE, METHODS, result_of
from benchmarks.harm import reversed_gradients
from benchmarks.pairs import (
    PROTOCOLS,
    Case,
    Pair,
    cut,
    directions,
    find_pairs,
    find_series,
    pairs_in,
    read_rgb,
)
from benchmarks.tables import header, row

CASES = [*PROTOCOLS, "turned", "visited", "unrelated", "copies"]
REDUCTIONS = (1.1, 2, 4, 8)
FILTERS = [Image.Resampling[name] for name in ("BOX", "LANCZOS", "BICUBIC", "BILINEAR", "NEAREST")]


def resized(picture: np.ndarray, scale: float, resample: int = Image.Resampling.BOX) -> np.ndarray:
    height, width = picture.shape[:2]
    size = round(width * scale), round(height * scale)
    return np.asarray(Image.fromarray(picture).resize(size, resample))


def cases(
    source: np.ndarray, target: np.ndarray, stranger: np.ndarray, seed: int
) -> Iterator[tuple[str, Case]]:
    for protocol in PROTOCOLS:
        yield protocol, cut(protocol, source, target)
    height, width = target.shape[:2]
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), 3, 1.05)
    turned = cv2.warpAffine(target, turn, (width, height), borderMode=cv2.BORDER_REFLECT)
    yield "turned", Case(source, turned, source, target)

    rows, columns = round(height * 0.1**0.5), round(width * 0.1**0.5)
    y, x = np.random.default_rng(seed).integers(0, (height - rows, width - columns))
    visited = target.copy()
    visited[y : y + rows, x : x + columns] = cv2.resize(stranger, (columns, rows))
    yield "visited", cut("shifted", source, visited)._replace(target=target)


def accuracy(pairs: list[Pair], only: list[str]) -> None:
    scores = defaultdict(list)
    refused = 0
    for i, pair in enumerate(pairs):
        other = pairs[i - len(pairs) // 2]
        for direction, source, target in directions(pair):
            stranger = read_rgb(other.bright if direction == "brighten" else other.dark)
            if "unrelated" in only:
                refused += METHODS["aligned"](source, stranger).fallback is not None
            for name, case in cases(source, target, stranger, i):
                if name not in only:
                    continue
                mapping = METHODS["aligned"](case.seen_source, case.seen_target)
                plain = psnr(case.target, result_of("WHA", case))
                gain = psnr(case.target, mapping.apply(case.source, channel_axis=-1)) - plain
                scores[name].append((plain, gain, mapping.fallback is not None))
    header("case", "WHA", "gain, brighten", "gain, darken", "worst", "clearly worse", "fell back")
    for name, rows in scores.items():
        plain, gain, fell_back = np.array(rows).T
        gains = (f"{x:+.2f}" for x in (gain[::2].mean(), gain[1::2].mean(), gain.min()))
        row(
            name, f"{plain.mean():.2f}", *gains, (gain < -CLEARLY_WORSE).sum(), int(fell_back.sum())
        )
    if "unrelated" in only:
        print(f"\nUnrelated pairs that fell back: {refused} of {2 * len(pairs)}")


def copies(pairs: list[Pair]) -> None:
    """Match each bright picture to a smaller copy of itself, by each filter in turn."""
    header("reduced by", "WHA, mean change", "aligned, mean change", "aligned, worst")
    for reduction in REDUCTIONS:
        changes = []
        for pair, resample in zip(pairs, cycle(FILTERS)):
            picture = read_rgb(pair.bright)
            case = Case(picture, resized(picture, 1 / reduction, resample), picture, picture)
            results = [result_of(method, case).astype(float) for method in ("WHA", "aligned")]
            changes.append([np.abs(result - picture).mean() for result in results])
        plain, aligned = np.transpose(changes)
        row(str(reduction), *(f"{x:.2f}" for x in (plain.mean(), aligned.mean(), aligned.max())))


def movement(series: dict[str, list[Path]]) -> None:
    header("scene", "pairs", "reversed at worst, brighten", "reversed at worst, darken")
    for name, shots in series.items():
        pairs = [p for apart in range(1, len(shots)) for p in pairs_in({name: shots}, apart)]
        shares = [
            reversed_gradients(*(result_of(m, Case(*sides, *sides)) for m in ("aligned", "WHA")))
            for pair in pairs
            for _, *sides in directions(pair)
        ]
        row(name, len(pairs), f"{max(shares[::2]):.1%}", f"{max(shares[1::2]):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="a folder of exposure pairs")
    parser.add_argument("--every", type=int, default=1, help="use every nth scene, by name")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, help="these cases")
    parser.add_argument("--moving", type=Path, help="a folder for each scene in which things move")
    arguments = parser.parse_args()
    if arguments.moving:
        movement(find_series(arguments.moving))
    pairs = find_pairs(arguments.pairs)[:: arguments.every]
    if "copies" in arguments.only:
        copies(pairs)
    if arguments.only != ["copies"]:
        accuracy(pairs, arguments.only)


if __name__ == "__main__":
    main()
