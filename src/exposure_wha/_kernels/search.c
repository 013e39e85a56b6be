/* Finds 32- and 64-bit values among sorted levels. Levels out of order give wrong ranks, but
 * only from 0 to their number. */
#include <stdlib.h>

#include "kernels.h"

/* Few levels go into a hash table. For many, each read of memory is slow, so a small
 * index predicts where a value lies: it cuts the range into zones, each zone into as
 * many equal cells as its levels call for, and interpolates within a cell. */
#define HASHED_LEVELS (1 << 16)
#define ZONES 2048
#define LEVELS_PER_CELL 48
#define WINDOW 24
#define BATCH 128

typedef struct {
    uint64_t first_key, width;
    uint32_t first_cell;
    int shift;
} Zone;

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

struct Index {
    Kind kind;
    uint32_t n;
    uint64_t first_key, last_key;
    int shift, entry_bits;
    Entry *entries;
    uint32_t *starts; /* for each cell, the number of levels before it */
    Zone zones[ZONES];
};

INLINE int size_of(Kind kind) { return kind <= F32 ? 4 : 8; }

/* An unsigned number that sorts as the value does. */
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

/* The number of levels that are not above the key, known to be from low to high. */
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

/* Returns the key's cell, and in `within` its place there, in 65536ths. */
INLINE uint32_t cell_of(const Index *index, uint64_t key, uint64_t *within)
{
    key = key < index->first_key ? index->first_key : key;
    key = key > index->last_key ? index->last_key : key;
    const Zone *zone = &index->zones[(key - index->first_key) >> index->shift];
    uint64_t offset = key < zone->first_key ? 0 : key - zone->first_key;
    offset = offset > zone->width ? zone->width : offset;
    *within = offset << (63 - zone->shift) << 1 >> 48;
    return zone->first_cell + (uint32_t)(offset >> zone->shift);
}

static int build_cells(Index *index, const void *levels)
{
    const Kind kind = index->kind;
    const uint64_t span = index->last_key - index->first_key;
    const uint32_t per_cell = index->n <= HASHED_LEVELS ? 1 : LEVELS_PER_CELL;
    uint32_t cells = 0, begin = 0, *starts;
    index->shift = shift_to_fit(span, ZONES);
    index->starts = starts =
        malloc(sizeof(uint32_t) * ((size_t)index->n / per_cell + 2 * ZONES + 1));
    if (!starts)
        return 0;
    for (uint64_t z = 0; z <= span >> index->shift; z++) {
        Zone *zone = &index->zones[z];
        uint64_t top = z == span >> index->shift ? span : ((z + 1) << index->shift) - 1;
        uint32_t end = bisect(levels, begin, index->n, index->first_key + top, kind);
        zone->first_cell = cells;
        starts[cells++] = begin;
        if (end == begin)
            continue;
        zone->first_key = key_at(levels, begin, kind);
        /* No edge may lie above the zone's last level, which stops the two scans below. */
        const uint64_t last_key = key_at(levels, end - 1, kind);
        zone->width = last_key > zone->first_key ? last_key - zone->first_key : 0;
        zone->shift = shift_to_fit(zone->width, (end - begin) / per_cell + 2);
        for (uint64_t cell = 1; cell <= zone->width >> zone->shift; cell++) {
            const uint64_t edge = zone->first_key + (cell << zone->shift);
            while (end - begin > 16 && key_at(levels, begin + 16, kind) < edge)
                begin += 16;
            while (key_at(levels, begin, kind) < edge)
                begin++;
            starts[cells++] = begin;
        }
        begin = end;
    }
    starts[cells] = index->n;
    return 1;
}

static int build_entries(Index *index, const void *levels)
{
    const int bits = index->entry_bits = shift_to_fit(8 * (uint64_t)index->n - 1, 1);
    index->entries = calloc((size_t)1 << bits, sizeof(Entry));
    for (uint32_t i = 0; index->entries && i < index->n; i++) {
        Entry entry = {bits_at(levels, i, size_of(index->kind)), i + 1};
        index->entries[hash(entry.bits, bits)] = entry; /* the cells find what collides */
    }
    return index->entries != NULL;
}

Index *index_new(const void *levels, uint32_t n, Kind kind)
{
    Index *index = calloc(1, sizeof(Index));
    if (!index)
        return NULL;
    index->kind = kind;
    index->n = n;
    index->first_key = key_at(levels, 0, kind);
    index->last_key = key_at(levels, n - 1, kind);
    if (build_cells(index, levels) && (n > HASHED_LEVELS || build_entries(index, levels)))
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

INLINE void deliver(Gather *job, ptrdiff_t i, uint64_t key, uint32_t rank, Kind kind)
{
    if (rank && key_at(job->levels, rank - 1, kind) == key) {
        job->out[i] = job->table[rank - 1];
    } else {
        job->missed[job->misses] = i;
        job->ranks[job->misses++] = rank;
    }
}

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
            const uint32_t *cell = index->starts + cell_of(index, key, &within);
            deliver(job, i, key, bisect(job->levels, cell[0], cell[1], key, kind), kind);
        }
    }
}

/* Works in stages on a batch, so that many cache misses are under way at once. */
INLINE void gather_predicted(const Index *index, Gather *job, Kind kind)
{
    const char *levels = job->levels;
    for (ptrdiff_t first = 0; first < job->n; first += BATCH) {
        const int length = job->n - first < BATCH ? (int)(job->n - first) : BATCH;
        const uint32_t *cells[BATCH];
        uint64_t bits[BATCH], keys[BATCH], within[BATCH];
        uint32_t at[BATCH];
        for (int i = 0; i < length; i++) {
            bits[i] = read_once(job->values, first + i, size_of(kind));
            keys[i] = key_of(bits[i], kind);
            cells[i] = index->starts + cell_of(index, keys[i], within + i);
            PREFETCH(cells[i]);
        }
        for (int i = 0; i < length; i++) {
            const uint32_t guess =
                cells[i][0] + (uint32_t)((cells[i][1] - cells[i][0]) * within[i] >> 16);
            at[i] = guess < WINDOW / 2 ? 0 : guess - WINDOW / 2;
            at[i] = at[i] > index->n - WINDOW ? index->n - WINDOW : at[i];
            PREFETCH(levels + (size_t)at[i] * size_of(kind));
            PREFETCH(levels + (size_t)(at[i] + WINDOW / 2) * size_of(kind));
            PREFETCH(levels + (size_t)(at[i] + WINDOW - 1) * size_of(kind));
        }
        for (int i = 0; i < length; i++) {
            uint32_t count = count_in_window(levels, at[i], bits[i], kind);
            at[i] += count;
            if (count == 0 || count == WINDOW)
                at[i] = bisect(levels, cells[i][0], cells[i][1], keys[i], kind);
            PREFETCH(job->table + at[i] - (at[i] > 0));
        }
        for (int i = 0; i < length; i++)
            deliver(job, first + i, keys[i], at[i], kind);
    }
}

INLINE ptrdiff_t gather(const Index *index, Gather job, Kind kind)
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
    case U32: return gather(index, job, U32);
    case I32: return gather(index, job, I32);
    case F32: return gather(index, job, F32);
    case U64: return gather(index, job, U64);
    case I64: return gather(index, job, I64);
    default: return gather(index, job, F64);
    }
}
