"""The order of frames and of positions."""

import re
from pathlib import Path


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Return a key that sorts numbers by value, so that mito_2 comes before mito_10."""
    without_suffix = str(path.with_name(path.stem)).casefold()
    words_and_numbers: list[str | int] = []
    # The pieces alternate, and the first is always a word, if only an empty one.
    for index, piece in enumerate(re.split(r"([0-9]+)", without_suffix)):
        is_number = index % 2 == 1
        words_and_numbers.append(int(piece) if is_number else piece)
    return words_and_numbers, str(path)
