/* The kernels for 32- and 64-bit data, in native byte order. Only count_distinct takes
 * either order. Unless the data comes as a Walk or a Flat, it is aligned and contiguous. */
#ifndef EXPOSURE_WHA_WIDE_H
#define EXPOSURE_WHA_WIDE_H

#include "../numbers.h"

/* Returns the pattern of 4 or 8 bytes at an address that need not be aligned. */
INLINE uint64_t load_bits(const uint8_t *address, int itemsize)
{
    uint32_t half;
    uint64_t whole;
    if (itemsize == 4) {
        memcpy(&half, address, 4);
        return half;
    }
    memcpy(&whole, address, 8);
    return whole;
}

/* As bits_at, for the caller's pixels, which another thread may change. Without `volatile` a
 * compiler may load a value again where it is used, after the first load passed a bounds check. */
INLINE uint64_t read_once(const void *values, ptrdiff_t i, int itemsize)
{
    if (itemsize == 4)
        return ((const volatile uint32_t *)values)[i];
    return ((const volatile uint64_t *)values)[i];
}

/* Returns an unsigned number that sorts as the float does, and is the same for 0.0 and -0.0. */
INLINE uint64_t key_of_float(uint64_t bits, int itemsize)
{
    const uint64_t sign = (uint64_t)1 << (8 * itemsize - 1);
    const uint64_t negative = 0 - (bits >> (8 * itemsize - 1));
    return sign + (((bits & (sign - 1)) ^ negative) - negative);
}

/* Returns the least right shift that brings `span` below `parts`. */
INLINE int shift_to_fit(uint64_t span, uint64_t parts)
{
    int shift = 0;
    while (shift < 56 && (span >> (shift + 8)) >= parts)
        shift += 8;
    while ((span >> shift) >= parts)
        shift++;
    return shift;
}

/* 2^64 over the golden ratio, the multiplier of Fibonacci hashing. */
#define FIBONACCI_MULTIPLIER 0x9E3779B97F4A7C15u

/* Returns a hash of `length` bits. The high bits of a double are folded down first, as they are
 * often the only ones that differ. */
INLINE size_t hash(uint64_t bits, int itemsize, int length)
{
    const uint64_t folded = itemsize == 4 ? bits : bits ^ (bits >> 29);
    return (size_t)(folded * FIBONACCI_MULTIPLIER >> (64 - length));
}

/* distinct.c */

/* Distinct values in no order, and how often each occurs. */
typedef struct {
    void *values;
    int64_t *counts;
    ptrdiff_t room;
} Distinct;

ptrdiff_t count_distinct(const Walk *walk, Distinct found);
ptrdiff_t collapse_runs(void *values, ptrdiff_t n, Kind kind, void *cumulative, int count_size);

/* search.c */

typedef struct Index Index;

/* The most values in one call of find_ranks. With fewer, a prefetch has no time to arrive. With
 * more, what it fetched leaves the cache again. */
#define SEARCH_BATCH 128

/* Room for the values of one call, of any kind. */
typedef union {
    uint32_t u32[SEARCH_BATCH];
    uint64_t u64[SEARCH_BATCH];
    float f32[SEARCH_BATCH];
    double f64[SEARCH_BATCH];
} Batch;

Index *index_new(const void *levels, uint32_t n, Kind kind, ptrdiff_t queries);
void index_free(Index *index);
int find_ranks(const Index *index, const void *levels, const void *values, int n, uint32_t *ranks);

/* order.c, for floats of a channel that stays in cache. Their "order" is a list of their positions
 * from dark to bright, and then those of the samples that are not counted. */

/* Beyond 2^this pixels, a radix partition is as quick and takes less memory. With fewer, planning
 * it would weigh more. */
#define POSITION_BITS 19
/* Marks the last position of each level in an order. */
#define ENDS_LEVEL 0x80000000u

/* An array of one dimension, whose items lie `step` bytes apart and need not be aligned. */
typedef struct {
    uint8_t *data;
    ptrdiff_t step, size;
} Flat;

INLINE uint64_t flat_bits(Flat values, ptrdiff_t i, int itemsize)
{
    return load_bits(values.data + i * values.step, itemsize);
}

ptrdiff_t pack_keys(Flat values, int itemsize, Flat mask, uint64_t *keys);
int unpack_order(Flat values, int itemsize, uint64_t *keys, ptrdiff_t n_counted);

/* radix_partition.c and rank.c, for floats with many levels. radix_plan.py explains the zones,
 * bins and buckets. */

/* The leading bits that name a float's zone. They hold the sign and the whole exponent, even of a
 * float64, so that the values of a zone are evenly spaced and all finite or all not. */
#define ZONE_BITS 12

/* How a zone is cut into bins of 2^shift bit patterns. Patterns below `base` fall in the first
 * bin, and those beyond the bins in the last. */
typedef struct {
    uint64_t base, shift, first_bin, last_bin;
} ZoneBins;

/* Consecutive buckets. A slot holds one pixel. */
typedef struct {
    void *slots;
    int itemsize;
    const uint32_t *starts; /* each bucket's first slot, and the end of the last bucket */
    ptrdiff_t count;
} Buckets;

/* Where rank_buckets puts what it finds. */
typedef struct {
    void *cumulative; /* for each level, the pixels up to and at it */
    int count_size;   /* the bytes in each of those counts */
    int keep_ranks;
    /* The index of each bucket's first level. The first is given, and the rest are written. */
    uint32_t *first_levels;
} Ranking;

void label_floats(const void *values, ptrdiff_t n, int itemsize, const ZoneBins *zones,
                  const uint16_t *bucket_of_bin, uint16_t *labels, uint32_t *counts);
void scatter_floats(const void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, void *slots);
void collect_floats(void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, const void *slots);
int rank_buckets(Buckets buckets, Ranking ranking);

#endif
