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

_LINE_BREAK = re.compile(r"\r\n?|\n")
_SETTING_LINE = re.compile(r"(?P<key>dim|multiseries)\s*=\s*(?P<value>[^;]*)", re.IGNORECASE)
_TILE_LINE = re.compile(r"(?P<name>[^;]+);(?P<series>[^;]*);\s*\((?P<coordinates>[^;()]*)\)")
_DECIMAL_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_SERIES_NUMBER = re.compile("[0-9]{1,9}")

# Enough for about a million tiles. Without a limit, a large image that was named by mistake
# would be read into memory.
_MAX_BYTES = 50_000_000


class PlacedTile(NamedTuple):
    """A tile's file, and where it lies in the mosaic."""

    path: Path
    # Which of the file's images it is, if the file has several.
    series: int | None
    # (row, column), or (plane, row, column).
    offset: tuple[float, ...]


def read_tile_config(path: Path) -> list[PlacedTile]:
    """Return the tiles that a file lists. Their names are relative to its folder."""
    with path.open("rb") as file:
        text = _decode(file.read(_MAX_BYTES + 1))

    parser = _Parser(path.parent)
    for line_number, raw_line in enumerate(_LINE_BREAK.split(text), start=1):
        line = raw_line.strip()
        if not line or line.startswith("#"):
            continue
        try:
            parser.read_line(line)
        except FileProblem as problem:
            raise FileProblem(f"line {line_number} {problem}: {line:.80}") from None

    if not parser.tiles:
        raise FileProblem("it lists no tile; a tile's line is like 'a.tif; ; (0.0, 0.0)'")
    return list(parser.tiles.values())


def _decode(content: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows' western code page."""
    if len(content) > _MAX_BYTES:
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


class _Parser:
    """Collects settings and tiles line by line. Its errors are worded to follow "line 3"."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._settings: dict[str, str] = {}
        # By their file and series.
        self.tiles: dict[tuple[Path, int | None], PlacedTile] = {}

    def read_line(self, line: str) -> None:
        setting = _SETTING_LINE.fullmatch(line)
        if setting:
            self._add_setting(setting["key"].lower(), setting["value"].lower())
            return
        tile = self._parse_tile(line)
        if (tile.path, tile.series) in self.tiles:
            raise FileProblem("lists a tile for the second time")
        self.tiles[tile.path, tile.series] = tile

    def _add_setting(self, key: str, value: str) -> None:
        allowed = ("2", "3") if key == "dim" else ("true", "false")
        if value not in allowed:
            raise FileProblem(f"must set {key} to {' or '.join(allowed)}")
        first_value = self._settings.setdefault(key, value)
        if value != first_value:
            raise FileProblem(f"changes {key}")

    def _parse_tile(self, line: str) -> PlacedTile:
        fields = _TILE_LINE.fullmatch(line)
        if not fields:
            raise FileProblem("is not like 'dim = 2' or 'a.tif; ; (0.0, 0.0)'")
        if "dim" not in self._settings:
            raise FileProblem("comes before any 'dim = 2' or 'dim = 3'")
        offset = _parse_offset(fields["coordinates"], int(self._settings["dim"]))
        series = _parse_series(fields["series"].strip())
        name = fields["name"].strip().replace("\\", "/")
        return PlacedTile(self._folder / name, series, offset)


def _parse_offset(coordinates: str, n_dimensions: int) -> tuple[float, ...]:
    """Return Fiji's "x, y" as (row, column), and "x, y, z" as (plane, row, column)."""
    numbers = [number.strip() for number in coordinates.split(",")]
    if len(numbers) != n_dimensions or not all(_is_finite_number(text) for text in numbers):
        raise FileProblem(f"needs {n_dimensions} coordinates, with points for decimals")
    return tuple(float(number) for number in reversed(numbers))


def _is_finite_number(text: str) -> bool:
    return _DECIMAL_NUMBER.fullmatch(text) is not None and isfinite(float(text))


def _parse_series(text: str) -> int | None:
    if not text:
        return None
    if not _SERIES_NUMBER.fullmatch(text):
        raise FileProblem("needs the number of a series, or nothing, between its semicolons")
    return int(text)


def write_tile_config(tiles: Sequence[PlacedTile], path: Path) -> None:
    """Write the configuration of tiles that lie in its folder."""
    lines = [f"dim = {len(tiles[0].offset)}"]
    if any(tile.series is not None for tile in tiles):
        lines.append("multiseries = true")
    for tile in tiles:
        series = "" if tile.series is None else tile.series
        coordinates = ", ".join(repr(number) for number in reversed(tile.offset))
        lines.append(f"{tile.path.name}; {series}; ({coordinates})")
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
