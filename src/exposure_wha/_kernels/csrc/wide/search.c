/* Finds 32- and 64-bit values among sorted levels. Levels out of order give wrong ranks, but
 * only from 0 to their number. */
#include <stdlib.h>

#include "wide.h"

/* Few levels go into a hash table. For many, each read of memory is slow, so a small
 * index predicts where a value lies: it cuts the range into zones, each zone into as
 * many equal bins as its levels call for, and interpolates within a bin. */

/* The most levels that are hashed. With more, the table would outgrow the cache. */
#define HASHED_LEVELS (1 << 16)
/* More zones follow uneven levels more closely, and take longer to set up. */
#define ZONES 2048
/* More levels in a bin make the index smaller, and its predictions worse. */
#define LEVELS_PER_BIN 48
/* Levels around a prediction that are compared at once. More read more memory, and fewer leave more
 * values to a bisection. */
#define WINDOW 24
/* Values that go through each stage together. With fewer, a prefetch has no time to arrive. With
 * more, what it fetched leaves the cache again. */
#define BATCH 128
/* The hash table is at least this sparse. With fewer, more levels collide and must be bisected. */
#define ENTRIES_PER_LEVEL 8
/* Levels that the scan for a bin's edge passes at a time, before it goes one by one. */
#define SKIP 16

/* A zone's levels span `width` keys from `first_key`, in bins of 2^shift keys. */
typedef struct {
    uint64_t first_key, width;
    uint32_t first_bin;
    int shift;
} Zone;

/* A level in the hash table, with the number of levels up to and at it. */
typedef struct {
    uint64_t bits;
    uint32_t rank; /* 0 in an empty slot */
} Entry;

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
    Entry *entries;   /* the hash table, or NULL if the levels are too many */
    uint32_t *starts; /* for each bin, the number of levels before it */
    Zone zones[ZONES];
};

INLINE int size_of(Kind kind) { return kind <= F32 ? 4 : 8; }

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

/* A plain loop in the values' own type, which compilers turn into vector code. */
#define COUNT_IN_WINDOW(type, value)                                                       \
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
    case F64: COUNT_IN_WINDOW(double, value.f64);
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
static int build_bins(Index *index, const void *levels)
{
    const Kind kind = index->kind;
    const uint64_t span = index->last_key - index->first_key;
    const uint32_t per_bin = index->n <= HASHED_LEVELS ? 1 : LEVELS_PER_BIN;
    uint32_t bins = 0, begin = 0, *starts;
    index->shift = shift_to_fit(span, ZONES);
    index->starts = starts =
        malloc(sizeof(uint32_t) * ((size_t)index->n / per_bin + 2 * ZONES + 1));
    if (!starts)
        return 0;
    for (uint64_t z = 0; z <= span >> index->shift; z++) {
        Zone *zone = &index->zones[z];
        uint64_t top = z == span >> index->shift ? span : ((z + 1) << index->shift) - 1;
        uint32_t end = bisect(levels, begin, index->n, index->first_key + top, kind);
        zone->first_bin = bins;
        starts[bins++] = begin;
        if (end == begin)
            continue;
        zone->first_key = key_at(levels, begin, kind);
        /* No edge may lie above the zone's last level, which stops the two scans below. */
        const uint64_t last_key = key_at(levels, end - 1, kind);
        zone->width = last_key > zone->first_key ? last_key - zone->first_key : 0;
        zone->shift = shift_to_fit(zone->width, (end - begin) / per_bin + 2);
        for (uint64_t bin = 1; bin <= zone->width >> zone->shift; bin++) {
            const uint64_t edge = zone->first_key + (bin << zone->shift);
            while (end - begin > SKIP && key_at(levels, begin + SKIP, kind) < edge)
                begin += SKIP;
            while (key_at(levels, begin, kind) < edge)
                begin++;
            starts[bins++] = begin;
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
        shift_to_fit(ENTRIES_PER_LEVEL * (uint64_t)index->n - 1, 1);
    index->entries = calloc((size_t)1 << bits, sizeof(Entry));
    for (uint32_t i = 0; index->entries && i < index->n; i++) {
        Entry entry = {bits_at(levels, i, size_of(index->kind)), i + 1};
        index->entries[hash(entry.bits, bits)] = entry; /* the bins find what collides */
    }
    return index->entries != NULL;
}

/* Returns an index of `n` ascending levels, or NULL if memory runs out. */
Index *index_new(const void *levels, uint32_t n, Kind kind)
{
    Index *index = calloc(1, sizeof(Index));
    if (!index)
        return NULL;
    index->kind = kind;
    index->n = n;
    index->first_key = key_at(levels, 0, kind);
    index->last_key = key_at(levels, n - 1, kind);
    if (build_bins(index, levels) && (n > HASHED_LEVELS || build_hash_table(index, levels)))
        return index;
    index_free(index);
    return NULL;
}

void index_free(Index *index)
{
    free(index->entries);
    free(index->starts);
    free(index);
}

/* Writes the table entry of value `i`, given its rank, or lists it as no level. */
INLINE void store_result(Gather *job, ptrdiff_t i, uint64_t key, uint32_t rank, Kind kind)
{
    if (rank && key_at(job->levels, rank - 1, kind) == key) {
        job->out[i] = job->table[rank - 1];
    } else {
        job->missed[job->misses] = i;
        job->ranks[job->misses++] = rank;
    }
}

/* Finds each value in the hash table, or failing that by bisection within its bin. */
INLINE void gather_hashed(const Index *index, Gather *job, Kind kind)
{
    const Entry *entries = index->entries;
    const int entry_bits = index->entry_bits;
    for (ptrdiff_t i = 0; i < job->n; i++) {
        const uint64_t bits = read_once(job->values, i, size_of(kind));
        const Entry entry = entries[hash(bits, entry_bits)];
        if (entry.bits == bits && entry.rank) {
            job->out[i] = job->table[entry.rank - 1];
        } else {
            uint64_t within, key = key_of(bits, kind);
            const uint32_t *bin = index->starts + bin_of(index, key, &within);
            store_result(job, i, key, bisect(job->levels, bin[0], bin[1], key, kind), kind);
        }
    }
}

/* Finds each value by interpolation search. It works in stages on a batch, so that many cache
 * misses are under way at once. */
INLINE void gather_predicted(const Index *index, Gather *job, Kind kind)
{
    const char *levels = job->levels;
    for (ptrdiff_t first = 0; first < job->n; first += BATCH) {
        const int length = job->n - first < BATCH ? (int)(job->n - first) : BATCH;
        const uint32_t *bins[BATCH];
        uint64_t bits[BATCH], keys[BATCH], within[BATCH];
        uint32_t ranks[BATCH];
        for (int i = 0; i < length; i++) {
            bits[i] = read_once(job->values, first + i, size_of(kind));
            keys[i] = key_of(bits[i], kind);
            bins[i] = index->starts + bin_of(index, keys[i], within + i);
            PREFETCH(bins[i]);
        }
        for (int i = 0; i < length; i++) {
            /* Until the next stage, a rank is the start of a window around the guess. */
            const uint32_t guess =
                bins[i][0] + (uint32_t)((bins[i][1] - bins[i][0]) * within[i] >> 16);
            ranks[i] = guess < WINDOW / 2 ? 0 : guess - WINDOW / 2;
            ranks[i] = ranks[i] > index->n - WINDOW ? index->n - WINDOW : ranks[i];
            PREFETCH(levels + (size_t)ranks[i] * size_of(kind));
            PREFETCH(levels + (size_t)(ranks[i] + WINDOW / 2) * size_of(kind));
            PREFETCH(levels + (size_t)(ranks[i] + WINDOW - 1) * size_of(kind));
        }
        for (int i = 0; i < length; i++) {
            uint32_t count = count_in_window(levels, ranks[i], bits[i], kind);
            ranks[i] += count;
            if (count == 0 || count == WINDOW)
                ranks[i] = bisect(levels, bins[i][0], bins[i][1], keys[i], kind);
            PREFETCH(job->table + ranks[i] - (ranks[i] > 0));
        }
        for (int i = 0; i < length; i++)
            store_result(job, first + i, keys[i], ranks[i], kind);
    }
}

INLINE ptrdiff_t gather_kind(const Index *index, Gather job, Kind kind)
{
    if (index->entries)
        gather_hashed(index, &job, kind);
    else
        gather_predicted(index, &job, kind);
    return job.misses;
}

/* Writes the table entry of each value that is a level. For the others it lists their
 * positions and the number of levels below them, and returns how many they are. */
ptrdiff_t index_gather(const Index *index, Gather job)
{
    switch (index->kind) {
    case U32: return gather_kind(index, job, U32);
    case I32: return gather_kind(index, job, I32);
    case F32: return gather_kind(index, job, F32);
    case U64: return gather_kind(index, job, U64);
    case I64: return gather_kind(index, job, I64);
    default: return gather_kind(index, job, F64);
    }
}
