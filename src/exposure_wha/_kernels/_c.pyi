"""The extension module, which is built from csrc/. Each kernel is explained where it is defined.

A kernel writes to arrays that it is given. It returns 0 unless a docstring here says otherwise.
"""

from collections.abc import Sequence

from .._types import Array, Range

#: The rows of the hash table that `count_distinct` fills.
SLOTS: int
#: The leading bits that name a float's zone in a radix partition.
ZONE_BITS: int

def use_instruction_set(name: str, /) -> int:
    """Return whether the processor has the instruction set, and if so switch to it."""

# csrc/bindings/bind_narrow.c
def count_codes(pixels: Array, mask: Array | None, counts: Array, /) -> int: ...
def look_up_codes(pixels: Array, tables: Array, out: Array, /) -> int: ...
def tabulate_means(
    counts: Array, reference_counts: Array, out: Array, code_range: Array, block_size: int, /
) -> int:
    """Return whether each row of both sides has from 1 to 2**32 - 1 pixels."""

# csrc/bindings/bind_luminance.c
def count_luminance(
    rgb: Array, mask: Array | None, counts: Array, weights: Sequence[int], /
) -> int: ...
def recolour_bytes(
    rgb: Array, table: Array, out: Array, weights: Sequence[int], gamut: Range, strength: float, /
) -> int: ...

# csrc/bindings/bind_lut3d.c
def apply_lut3d(
    rgb: Array, axis_entries: Array, terms: Array, out: Array, gamut: Range, strength: float, /
) -> int: ...

# csrc/bindings/bind_wide.c
def count_distinct(values: Array, slots: Array, n_used: int, /) -> int:
    """Return the slots in use, or -1 if the values are too many for the table."""

def collapse_runs(values: Array, cumulative_counts: Array, /) -> int:
    """Return the number of runs."""

def average_between_edges(
    edges: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    out: Array,
    reference_kind: str,
    source_total: int,
    block_size: int,
    /,
) -> int: ...
def index_levels(levels: Array, kind: str, /) -> object:
    """Return an index of the levels, for `gather`."""

def gather(
    levels: Array,
    table: Array,
    values: Array,
    out: Array,
    missed: Array,
    ranks: Array,
    index: object,
    /,
) -> int:
    """Return how many entries of `missed` and `ranks` were written."""

def label_floats(
    values: Array, zones: Array, bucket_of_bin: Array, labels: Array, counts: Array, /
) -> int: ...
def scatter_floats(values: Array, labels: Array, cursors: Array, slots: Array, /) -> int: ...
def collect_floats(values: Array, labels: Array, cursors: Array, slots: Array, /) -> int: ...
def rank_buckets(
    slots: Array, starts: Array, first_levels: Array, cumulative_counts: Array, keep_ranks: bool, /
) -> int: ...
def average_buckets(
    slots: Array,
    starts: Array,
    first_levels: Array,
    cumulative_counts: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    reference_kind: str,
    block_size: int,
    /,
) -> int: ...
