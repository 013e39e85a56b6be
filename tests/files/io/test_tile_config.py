from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from exposure_wha.files import PlacedTile, read_tile_config, write_tile_config

FIJI = """# Define the number of dimensions we are working on
dim = 2

# Define the image coordinates
dim µ (1).tif; ; (0.0, 0.0)
sub\\b.tif; ; (1.843E3, -1.5)
"""
NAMES = st.from_regex(r"\w[\w =#(),.-]{0,9}\.tif", fullmatch=True)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("scan") / "TileConfiguration.txt"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_x_and_y_become_row_and_column(path, encoding, newline):
    path.write_text(FIJI, encoding, newline=newline)
    assert read_tile_config(path) == [
        (path.parent / "dim µ (1).tif", None, (0, 0)),
        (path.parent / "sub" / "b.tif", None, (-1.5, 1843)),
    ]


@given(st.data(), st.integers(2, 3), st.sampled_from([st.none(), st.integers(0, 999)]))
def test_what_is_written_is_read_back(path, data, axes, series):
    tile = st.builds(PlacedTile, NAMES.map(path.with_name), series, st.tuples(*[NUMBERS] * axes))
    tiles = data.draw(st.lists(tile, min_size=1, max_size=5, unique_by=lambda tile: tile[:2]))
    write_tile_config(tiles, path)
    assert read_tile_config(path) == tiles


@example(start=5, lost=3, added=b"; (")
@given(st.integers(0, len(FIJI)), st.integers(0, 6), st.binary(max_size=4))
def test_a_damaged_file_is_refused_or_gives_whole_tiles(path, start, lost, added):
    content = FIJI.encode()
    path.write_bytes(content)
    intact = read_tile_config(path)
    path.write_bytes(content[:start] + added + content[start + lost :])
    try:
        tiles = read_tile_config(path)
    except ValueError as error:
        tiles, message = [], str(error)
    assert tiles or message.startswith(("line ", "it "))
    assert all(isinstance(tile.path, Path) and len(tile.offset) == 2 for tile in tiles)
    is_within_a_comment = start > 0 and start + lost <= content.index(b"\n")
    if is_within_a_comment and not set(added) & set(b"\0\r\n") and added.isascii():
        assert tiles == intact


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lists no tile"),
        ("a.tif; ; (0, 0)", "line 1 comes before any 'dim"),
        ("dim = 4", "must set dim to 2 or 3"),
        ("dim = 2\ndim = 3", "line 2 changes dim"),
        ("dim = 2\na.tif; ; (0, 12", "line 2 is not like"),
        ("dim = 3\na.tif; ; (0, 0)", "needs 3 coordinates"),
        ("dim = 2\na.tif; ; (0,5, 2,5)", "points for decimals"),
        ("dim = 2\na.tif; ; (NaN, 1e999)", "needs 2 coordinates"),
        ("dim = 2\na.tif; first; (0, 0)", "number of a series"),
        ("dim = 2\na.tif; ; (0, 0)\na.tif; ; (0, 9)", "line 3 lists a tile for the second time"),
        ("d\0i\0m\0", "not text"),
    ],
)
def test_a_mistake_is_named_with_its_line(path, text, message):
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        read_tile_config(path)
