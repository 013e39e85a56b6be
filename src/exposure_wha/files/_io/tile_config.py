"""Fiji's tile configuration files, as its Grid/Collection stitching reads and writes them.

After a line ``dim = 2`` or ``dim = 3``, each tile has a line ``name; series; (x, y)`` or
``name; series; (x, y, z)``, in pixels. The series is blank unless ``multiseries = true``.
"""

import codecs
import re
from collections.abc import Sequence
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from ..._formats.atomic import replacing
from .._picture import FileProblem

_SETTING = re.compile(r"(dim|multiseries)\s*=\s*([^;]*)", re.IGNORECASE)
_TILE = re.compile(r"([^;]+);([^;]*);\s*\(([^;()]*)\)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MOST_BYTES = 50_000_000


class PlacedTile(NamedTuple):
    path: Path
    # Which of the file's images it is, if the file has several.
    series: int | None
    # (row, column), or (plane, row, column).
    offset: tuple[float, ...]


def read_tile_config(path: Path) -> list[PlacedTile]:
    """Return the tiles that a file lists. Their names count from its folder."""
    with path.open("rb") as file:
        text = _decoded(file.read(_MOST_BYTES + 1))
    settings: dict[str, str] = {}
    tiles: dict[tuple[Path, int | None], PlacedTile] = {}
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        try:
            if not (line := line.strip()) or line.startswith("#"):
                continue
            if setting := _SETTING.fullmatch(line):
                _note(settings, setting[1].lower(), setting[2].lower())
            elif (tile := _tile(line, settings, path.parent))[:2] in tiles:
                raise FileProblem("lists a tile for the second time")
            else:
                tiles[tile[:2]] = tile
        except FileProblem as problem:
            raise FileProblem(f"line {number} {problem}: {line:.80}") from None
    if not tiles:
        raise FileProblem("it lists no tile; a tile's line is like 'a.tif; ; (0.0, 0.0)'")
    return list(tiles.values())


def _decoded(content: bytes) -> str:
    if len(content) > _MOST_BYTES:
        raise FileProblem("it is too large for a tile configuration")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content:
        raise FileProblem(
            "it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8"
        )
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Fiji on Windows writes the system's code page. A wrong guess names no existing file.
        return content.decode("cp1252", "replace")


def _note(settings: dict[str, str], key: str, value: str) -> None:
    allowed = ("2", "3") if key == "dim" else ("true", "false")
    if value not in allowed:
        raise FileProblem(f"must set {key} to {' or '.join(allowed)}")
    if settings.setdefault(key, value) != value:
        raise FileProblem(f"changes {key}")


def _tile(line: str, settings: dict[str, str], folder: Path) -> PlacedTile:
    if not (found := _TILE.fullmatch(line)):
        raise FileProblem("is not like 'dim = 2' or 'a.tif; ; (0.0, 0.0)'")
    if "dim" not in settings:
        raise FileProblem("comes before any 'dim = 2' or 'dim = 3'")
    name, series, place = (part.strip() for part in found.groups())
    numbers = [part.strip() for part in place.split(",")]
    if len(numbers) != int(settings["dim"]) or not all(
        _NUMBER.fullmatch(x) and isfinite(float(x)) for x in numbers
    ):
        raise FileProblem(f"needs {settings['dim']} coordinates, with points for decimals")
    if series and not re.fullmatch("[0-9]{1,9}", series):
        raise FileProblem("needs the number of a series, or nothing, between its semicolons")
    offset = tuple(float(x) for x in reversed(numbers))
    return PlacedTile(folder / name.replace("\\", "/"), int(series) if series else None, offset)


def write_tile_config(tiles: Sequence[PlacedTile], path: Path) -> None:
    """Write the configuration of tiles that lie in its folder."""
    lines = [f"dim = {len(tiles[0].offset)}"]
    if any(tile.series is not None for tile in tiles):
        lines.append("multiseries = true")
    for file, series, offset in tiles:
        place = ", ".join(map(repr, reversed(offset)))
        lines.append(f"{file.name}; {'' if series is None else series}; ({place})")
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
