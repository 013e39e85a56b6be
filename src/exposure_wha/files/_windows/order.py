"""The order of frames and of positions."""

import re
from pathlib import Path


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sort numbers by value, so that mito_2 comes before mito_10."""
    parts = re.split(r"([0-9]+)", str(path.with_name(path.stem)).casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(path)
