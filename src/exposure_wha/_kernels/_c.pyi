"""The extension module, which is built from csrc/. Each kernel is explained where it is defined.

A kernel writes to arrays that it is given. It returns 0 unless a docstring here says otherwise.
"""

from collections.abc import Sequence

from .._types import Array, Range

#: The bits that a position has in an order.
POSITION_BITS: int
#: The leading bits that name a float's zone in a radix partition.
ZONE_BITS: int

def use_instruction_set(name: str, /) -> int:
    """Return whether the processor has the instruction set, and if so switch to it."""

# csrc/bindings/bind_narrow.c
def count_codes(pixels: Array, mask: Array | None, counts: Array, /) -> int: ...
def count_levels(
    pixels: Array, mask: Array | None, levels: Array, cumulative: Array, ends: Array, kind: str, /
) -> int: ...
def find_span(pixels: Array, span: Array, kind: str, /) -> int: ...
def look_up_codes(pixels: Array, tables: Array, out: Array, /) -> int: ...

# csrc/bindings/bind_average.c
def average_levels(
    cumulative_counts: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    out: Array,
    reference_kind: str,
    pixels_before: int,
    source_total: int,
    block_size: int,
    /,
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
def average_in_order(
    order: Array,
    values: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    out: Array,
    reference_kind: str,
    n_counted: int,
    start: int,
    stop: int,
    block_size: int,
    /,
) -> int: ...
def match_image(
    pixels: Array,
    mask: Array | None,
    out: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    reference_ends: Array,
    kind: str,
    result_kind: str,
    reference_kind: str,
    strength: float,
    block_size: int,
    /,
) -> int: ...
def match_frames(
    frames: Array,
    mask: Array | None,
    out: Array,
    reference_levels: Array,
    reference_cumulative_counts: Array,
    reference_ends: Array,
    fractions: Array,
    quantiles: Array,
    kind: str,
    result_kind: str,
    reference_kind: str,
    strength: float,
    block_size: int,
    /,
) -> int: ...
def add_staircases(
    fractions: Array,
    heights: Array,
    other_fractions: Array,
    other_heights: Array,
    sum_fractions: Array,
    sum_heights: Array,
    /,
) -> int:
    """Return the number of steps of the sum."""

# csrc/bindings/bind_curve.c
def tabulate_curve(
    levels: Array,
    values: Array,
    table: Array,
    result_kind: str,
    span: tuple[int, int],
    shape: Sequence[float],
    /,
) -> int: ...
def index_levels(levels: Array, kind: str, queries: int, /) -> object:
    """Return an index of the levels, for `evaluate_curve`."""

def evaluate_curve(
    levels: Array,
    values: Array,
    samples: Array,
    out: Array,
    kind: str,
    result_kind: str,
    index: object,
    shape: Sequence[float],
    /,
) -> int: ...

# csrc/bindings/bind_luminance.c
def find_extremes(rgb: Array, mask: Array | None, extremes: Array, kind: str, /) -> int: ...
def measure_luminance(rgb: Array, mask: Array | None, out: Array, kind: str, /) -> int:
    """Return how many pixels the mask chose."""

def count_luminance(
    rgb: Array, mask: Array | None, counters: Array, carries: Array, kind: str, first_code: int, /
) -> int:
    """Return how many entries of `carries` were written."""

def size_up_counters(tables: Array, size: Array, start: int, stop: int, /) -> int: ...
def list_luminance_levels(
    tables: Array,
    carries: Array,
    levels: Array,
    cumulative_counts: Array,
    start: int,
    stop: int,
    first_code: int,
    pixels_before: int,
    /,
) -> int: ...
def index_luminance_codes(
    levels: Array, groups: Array, first_code: int, levels_before: int, /
) -> int:
    """Return whether each level is one of the groups' codes."""

def search_luminance_codes(
    groups: Array, values: Array, luminance: Array, out: Array, first_code: int, /
) -> int:
    """Return whether each luminance is a level."""

def recolour(
    rgb: Array,
    new_luminance: Array,
    rule: Array,
    out: Array,
    kind: str,
    result_kind: str,
    by_code: bool,
    /,
) -> int: ...

# csrc/bindings/bind_lut3d.c
def find_bins(rgb: Array, edges: Array, bins: Array, /) -> int: ...
def count_cells(bins: Array, mask: Array | None, counts: Array, /) -> int: ...
def multiply_along_axes(
    matrices: Array, sources: Array, values: Array, targets: Array | None, out: Array, /
) -> int: ...
def raise_to_minus_four_fifths(values: Array, /) -> int: ...
def write_lut3d_channel(
    changes: Array,
    limits: Array,
    lattice: Array,
    channel: int,
    n_bins: tuple[int, ...],
    scale: float,
    power_of_ten: float,
    rounds_to_tens: bool,
    /,
) -> int: ...
def apply_lut3d(
    rgb: Array, axis_entries: Array, lattice: Array, out: Array, gamut: Range, strength: float, /
) -> int: ...
def add_lut3d_correction(
    along_red: Array,
    along_green: Array,
    along_blue: Array,
    red: Array,
    green: Array,
    blue: Array,
    lattice: Array,
    out: Array,
    result_kind: str,
    gamut: Range,
    fade_widths: float,
    /,
) -> int: ...

# csrc/bindings/bind_debanding.c
def smooth_within_levels(positions: Array, smoothed: Array, scratch: Array, /) -> int: ...

# csrc/bindings/bind_steady.c
def measure_patches(planes: Array, measures: Array, step: int, /) -> int: ...
def sum_patch_pairs(
    earlier: Array, later: Array, sums: Array, limits: Range, means: Range, scales: Range, /
) -> int: ...
def fit_changes(
    earlier: Array,
    later: Array,
    fitted: Array,
    limits: Range,
    means: Range,
    scales: Range,
    noise: float,
    log_gain: float,
    stiffness: float,
    /,
) -> int: ...

# csrc/bindings/bind_wide.c
def count_distinct(pixels: Array, mask: Array | None, values: Array, counts: Array, /) -> int:
    """Return the number of distinct values, or -1 if they are too many for the arrays."""

def pack_keys(values: Array, mask: Array | None, keys: Array, /) -> int:
    """Return how many of the values are finite and in the mask."""

def unpack_order(values: Array, keys: Array, n_counted: int, /) -> int: ...
def collapse_runs(values: Array, cumulative_counts: Array, kind: str, /) -> int:
    """Return the number of runs."""

def label_floats(
    values: Array, zones: Array, bucket_of_bin: Array, labels: Array, counts: Array, /
) -> int: ...
def scatter_floats(values: Array, labels: Array, cursors: Array, slots: Array, /) -> int: ...
def collect_floats(values: Array, labels: Array, cursors: Array, slots: Array, /) -> int: ...
def rank_buckets(
    slots: Array, starts: Array, first_levels: Array, cumulative_counts: Array, keep_ranks: bool, /
) -> int: ...
