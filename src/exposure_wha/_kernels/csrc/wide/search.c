/* Finds 32- and 64-bit values among sorted levels. Levels out of order give wrong ranks, but
 * only from 0 to their number. */
#include <stdlib.h>

#include "wide.h"

/* A small index predicts where a value lies: it cuts the range into zones, each zone into as many
 * equal bins as its levels call for, and interpolates within a bin. Where many values share each
 * level, a hash table finds most of them first. */

/* The most levels that are hashed. With more, the table would outgrow the cache. */
#define HASHED_LEVELS (1 << 16)
/* The values for each level from which a hash table repays building it. */
#define QUERIES_PER_HASHED_LEVEL 8
/* The values of a batch that decide whether to hash it. With one, a collision would decide. */
#define PROBED_VALUES 4
/* The hash table is at least this sparse. With fewer, more levels collide and must be searched. */
#define ENTRIES_PER_LEVEL 8
/* So many more fit the nearest cache, and make collisions rare among few levels. */
#define SPARE_ENTRIES 8192
/* With more levels for each value, bisection is quicker than building the bins. */
#define MOST_LEVELS_PER_QUERY 64
/* More zones follow uneven levels more closely, and take longer to set up. */
#define MOST_ZONES 2048
#define LEVELS_PER_ZONE 8
/* More levels in a bin make the index smaller, and its predictions worse. */
#define LEVELS_PER_BIN 24
/* Levels around a prediction that are compared at once. More read more memory, and fewer leave more
 * values to a bisection. */
#define WINDOW 16

/* A zone's levels span `width` keys from `first_key`, in bins of 2^shift keys. */
typedef struct {
    uint64_t first_key, width;
    uint32_t first_bin;
    int shift;
} Zone;

/* One pixel's bits, as a number of any Kind. */
typedef union {
    uint32_t u32;
    int32_t i32;
    float f32;
    uint64_t u64;
    int64_t i64;
    double f64;
} Value;

/* What speeds up a search among `n` levels. Its zones are 2^shift keys wide. */
struct Index {
    Kind kind;
    uint32_t n;
    uint64_t first_key, last_key;
    int shift, entry_bits;
    uint16_t *entries; /* the hash table, of indices into the levels, or NULL */
    uint32_t *starts;  /* for each bin the number of levels before it, or NULL for no bins */
    Zone *zones;
};

/* Returns an unsigned number that sorts as the value does. */
INLINE uint64_t key_of(uint64_t bits, Kind kind)
{
    const uint64_t sign = (uint64_t)1 << (8 * size_of(kind) - 1);
    if (kind == U32 || kind == U64)
        return bits;
    if (kind == I32 || kind == I64)
        return bits ^ sign;
    return key_of_float(bits, size_of(kind));
}

INLINE uint64_t key_at(const void *levels, ptrdiff_t i, Kind kind)
{
    return key_of(bits_at(levels, i, size_of(kind)), kind);
}

/* Returns the number of levels that are not above the key, which is known to be from `low` to
 * `high`. */
INLINE uint32_t bisect(const void *levels, uint32_t low, uint32_t high, uint64_t key, Kind kind)
{
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        int above = key_at(levels, middle, kind) > key;
        low = above ? low : middle + 1;
        high = above ? middle : high;
    }
    return low;
}

/* As bisect, for an answer that is likely to lie near `low`. */
INLINE uint32_t gallop(const void *levels, uint32_t low, uint32_t high, uint64_t key, Kind kind)
{
    uint32_t step = WINDOW;
    if (low == high || key_at(levels, low, kind) > key)
        return low;
    for (; high - low > step && key_at(levels, low + step, kind) <= key; step *= 2)
        low += step;
    return bisect(levels, low, high - low > step ? low + step : high, key, kind);
}

/* A plain loop in the values' own type, which compilers turn into vector code. */
#define COUNT_IN_WINDOW(type, value)                                                       \
    NOT_UNROLLED                                                                           \
    for (int j = 0; j < WINDOW; j++)                                                       \
        count += ((const type *)levels + start)[j] <= (value);                             \
    break

/* Returns how many of the WINDOW levels from `start` are not above the value. */
INLINE uint32_t count_in_window(const void *levels, uint32_t start, uint64_t bits, Kind kind)
{
    Value value;
    if (size_of(kind) == 4)
        value.u32 = (uint32_t)bits;
    else
        value.u64 = bits;
    uint32_t count = 0;
    switch (kind) {
    case U32: COUNT_IN_WINDOW(uint32_t, value.u32);
    case I32: COUNT_IN_WINDOW(int32_t, value.i32);
    case F32: COUNT_IN_WINDOW(float, value.f32);
    case U64: COUNT_IN_WINDOW(uint64_t, value.u64);
    case I64: COUNT_IN_WINDOW(int64_t, value.i64);
    default: COUNT_IN_WINDOW(double, value.f64);
    }
    return count;
}

/* Returns the key's bin, and in `within` its place there, in 65536ths. */
INLINE uint32_t bin_of(const Index *index, uint64_t key, uint64_t *within)
{
    key = key < index->first_key ? index->first_key : key;
    key = key > index->last_key ? index->last_key : key;
    const Zone *zone = &index->zones[(key - index->first_key) >> index->shift];
    uint64_t offset = key < zone->first_key ? 0 : key - zone->first_key;
    offset = offset > zone->width ? zone->width : offset;
    /* The top 16 of the offset's low `shift` bits. A single shift by 64 would be undefined. */
    *within = offset << (63 - zone->shift) << 1 >> 48;
    return zone->first_bin + (uint32_t)(offset >> zone->shift);
}

/* Cuts each zone into bins, and finds their first levels. Returns 0 if memory runs out. */
INLINE int build_bins(Index *index, const void *levels, Kind kind)
{
    const uint64_t span = index->last_key - index->first_key;
    const size_t n_zones = (size_t)smaller(index->n / LEVELS_PER_ZONE, MOST_ZONES);
    uint32_t bins = 0, begin = 0, *starts;
    index->shift = shift_to_fit(span, n_zones);
    index->zones = calloc(n_zones, sizeof(Zone));
    index->starts = starts =
        malloc(sizeof(uint32_t) * ((size_t)index->n / LEVELS_PER_BIN + 2 * n_zones + 1));
    if (!starts || !index->zones)
        return 0;
    for (uint64_t z = 0; z <= span >> index->shift; z++) {
        Zone *zone = &index->zones[z];
        uint64_t top = z == span >> index->shift ? span : ((z + 1) << index->shift) - 1;
        const uint32_t end = gallop(levels, begin, index->n, index->first_key + top, kind);
        zone->first_bin = bins;
        starts[bins++] = begin;
        if (end == begin)
            continue;
        zone->first_key = key_at(levels, begin, kind);
        const uint64_t last_key = key_at(levels, end - 1, kind);
        zone->width = last_key > zone->first_key ? last_key - zone->first_key : 0;
        zone->shift = shift_to_fit(zone->width, (end - begin) / LEVELS_PER_BIN + 2);
        for (uint64_t bin = 1; bin <= zone->width >> zone->shift; bin++) {
            const uint64_t edge = zone->first_key + (bin << zone->shift);
            starts[bins++] = begin = gallop(levels, begin, end, edge - 1, kind);
        }
        begin = end;
    }
    starts[bins] = index->n;
    return 1;
}

/* Hashes the levels. Returns 0 if memory runs out. */
static int build_hash_table(Index *index, const void *levels)
{
    const int bits = index->entry_bits =
        shift_to_fit(ENTRIES_PER_LEVEL * (uint64_t)index->n + SPARE_ENTRIES, 1);
    const int size = size_of(index->kind);
    index->entries = calloc((size_t)1 << bits, sizeof(uint16_t));
    /* Of two levels that collide, the bins find the first. */
    for (uint32_t i = 0; index->entries && i < index->n; i++)
        index->entries[hash(bits_at(levels, i, size), size, bits)] = (uint16_t)i;
    return index->entries != NULL;
}

static int build_bins_of_any_kind(Index *index, const void *levels)
{
    switch (index->kind) {
    case F32: return build_bins(index, levels, F32);
    case F64: return build_bins(index, levels, F64);
    default: return build_bins(index, levels, index->kind);
    }
}

/* Returns an index of `n` ascending levels that suits so many queries, or NULL if memory runs
 * out. */
Index *index_new(const void *levels, uint32_t n, Kind kind, ptrdiff_t queries)
{
    Index *index = calloc(1, sizeof(Index));
    if (!index)
        return NULL;
    index->kind = kind;
    index->n = n;
    index->first_key = key_at(levels, 0, kind);
    index->last_key = key_at(levels, n - 1, kind);
    const int needs_bins = n >= WINDOW && queries >= (ptrdiff_t)(n / MOST_LEVELS_PER_QUERY);
    const int needs_hash = n <= HASHED_LEVELS && queries / QUERIES_PER_HASHED_LEVEL >= (ptrdiff_t)n;
    if ((!needs_bins || build_bins_of_any_kind(index, levels)) &&
        (!needs_hash || build_hash_table(index, levels)))
        return index;
    index_free(index);
    return NULL;
}

void index_free(Index *index)
{
    free(index->entries);
    free(index->starts);
    free(index->zones);
    free(index);
}

/* Finds each value by interpolation search. It works in stages, so that many cache misses are under
 * way at once. */
INLINE int find_by_prediction(Index index, const char *levels, const void *values, int n,
                               uint32_t *ranks, Kind kind)
{
    const int size = size_of(kind);
    const uint32_t *bins[SEARCH_BATCH];
    uint64_t within[SEARCH_BATCH];
    if (!index.starts) {
        for (int i = 0; i < n; i++)
            ranks[i] = bisect(levels, 0, index.n, key_at(values, i, kind), kind);
        return 0;
    }
    for (int i = 0; i < n; i++) {
        bins[i] = index.starts + bin_of(&index, key_at(values, i, kind), within + i);
        PREFETCH(bins[i]);
    }
    for (int i = 0; i < n; i++) {
        /* Until the next stage, a rank is the start of a window around the guess. */
        const uint32_t guess = bins[i][0] + (uint32_t)((bins[i][1] - bins[i][0]) * within[i] >> 16);
        uint32_t start = (guess > WINDOW / 2 ? guess : WINDOW / 2) - WINDOW / 2;
        start = start < index.n - WINDOW ? start : index.n - WINDOW;
        PREFETCH(levels + (size_t)start * size);
        PREFETCH(levels + (size_t)(start + WINDOW / 2) * size);
        PREFETCH(levels + (size_t)(start + WINDOW - 1) * size);
        ranks[i] = start;
    }
    uint64_t differences = 0;
    for (int i = 0; i < n; i++) {
        const uint64_t bits = bits_at(values, i, size);
        const uint32_t count = count_in_window(levels, ranks[i], bits, kind);
        uint32_t rank = ranks[i] + count;
        if (count == 0 || count == WINDOW) {
            rank = bisect(levels, bins[i][0], bins[i][1], key_of(bits, kind), kind);
            differences |= rank == 0;
        }
        differences |= bits ^ bits_at(levels, rank - (rank > 0), size);
        ranks[i] = rank;
    }
    return !differences;
}

/* Finds the values that the hash table has, and the others by prediction. */
INLINE int find_by_hash(Index index, const void *levels, const void *values, int n,
                         uint32_t *ranks, Kind kind)
{
    const int size = size_of(kind);
    Batch missed;
    uint32_t places[SEARCH_BATCH], missed_ranks[SEARCH_BATCH];
    int n_missed = 0;
    for (int i = 0; i < n; i++) {
        const uint64_t bits = bits_at(values, i, size);
        const uint32_t level = index.entries[hash(bits, size, index.entry_bits)];
        ranks[i] = level + 1;
        if (UNLIKELY(bits_at(levels, level, size) != bits)) {
            set_bits(&missed, n_missed, size, bits);
            places[n_missed++] = (uint32_t)i;
        }
    }
    if (!n_missed)
        return 1;
    const int are_levels = find_by_prediction(index, levels, &missed, n_missed, missed_ranks, kind);
    for (int i = 0; i < n_missed; i++)
        ranks[places[i]] = missed_ranks[i];
    return are_levels;
}

/* Tells whether the hash table has one of the first few values. If not, the rest are unlikely to be
 * levels either. */
INLINE int has_any_early(const Index *index, const void *levels, const void *values, int n,
                         int size)
{
    int has_any = 0;
    for (int i = 0; i < n && i < PROBED_VALUES; i++) {
        const uint64_t bits = bits_at(values, i, size);
        const uint32_t level = index->entries[hash(bits, size, index->entry_bits)];
        has_any |= bits_at(levels, level, size) == bits;
    }
    return has_any;
}

INLINE int find_kind(const Index *index, const void *levels, const void *values, int n,
                     uint32_t *ranks, Kind kind)
{
    if (index->entries && has_any_early(index, levels, values, n, size_of(kind)))
        return find_by_hash(*index, levels, values, n, ranks, kind);
    return find_by_prediction(*index, levels, values, n, ranks, kind);
}

INLINE int find_any_kind(const Index *index, const void *levels, const void *values, int n,
                         uint32_t *ranks)
{
    switch (index->kind) {
    case U32: return find_kind(index, levels, values, n, ranks, U32);
    case I32: return find_kind(index, levels, values, n, ranks, I32);
    case F32: return find_kind(index, levels, values, n, ranks, F32);
    case U64: return find_kind(index, levels, values, n, ranks, U64);
    case I64: return find_kind(index, levels, values, n, ranks, I64);
    default: return find_kind(index, levels, values, n, ranks, F64);
    }
}

#if HAS_X86_VECTORS
TARGET_AVX2 static int find_avx2(const Index *index, const void *levels, const void *values, int n,
                                 uint32_t *ranks)
{
    return find_any_kind(index, levels, values, n, ranks);
}
#endif

/* Writes for each of up to SEARCH_BATCH values how many levels are not above it. Returns 1 only if
 * all of them are levels. The values are our own copy, which no other thread changes. */
int find_ranks(const Index *index, const void *levels, const void *values, int n, uint32_t *ranks)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return find_avx2(index, levels, values, n, ranks);
#endif
    return find_any_kind(index, levels, values, n, ranks);
}
