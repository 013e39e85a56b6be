from .._types import Array

SLOTS: int

def count_codes(pixels: Array, mask: Array | None, counts: Array, /) -> int: ...
def look_up_codes(pixels: Array, tables: Array, out: Array, /) -> int: ...
def count_distinct(values: Array, slots: Array, used: int, /) -> int: ...
def collapse_runs(values: Array, ends: Array, /) -> int: ...
def index_levels(levels: Array, kind: str, /) -> object: ...
def gather(
    index: object,
    levels: Array,
    table: Array,
    values: Array,
    out: Array,
    missed: Array,
    ranks: Array,
    /,
) -> int: ...
def average_stretches(
    edges: Array,
    total: int,
    levels: Array,
    kind: str,
    ends: Array,
    start: int,
    chunk: int,
    out: Array,
    /,
) -> int: ...
