/* The pixel loops. Nothing here touches Python, so all of it runs without the GIL. */
#ifndef EXPOSURE_WHA_KERNELS_H
#define EXPOSURE_WHA_KERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "platform.h"

#define MAX_DIMS 64
#define MAX_CHANNELS 4

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* One of two equally shaped arrays. Strides are in bytes and need not be aligned. */
typedef struct {
    uint8_t *data;
    int itemsize;
    ptrdiff_t channel_stride;
    ptrdiff_t strides[MAX_DIMS];
} Operand;

/* Pixels and their companion: a mask or a result. Axis 0 is the one along a row. */
typedef struct {
    int ndim, channels;
    ptrdiff_t shape[MAX_DIMS];
    Operand pixels, other;
} Walk;

typedef struct {
    const uint8_t *pixels;
    uint8_t *other;
    ptrdiff_t index[MAX_DIMS];
} Row;

void walk_simplify(Walk *walk);
Row walk_first_row(const Walk *walk);
int walk_next_row(const Walk *walk, Row *row);
ptrdiff_t walk_samples(const Walk *walk);

/* True if a row's samples follow each other in memory, channel by channel. */
INLINE int is_packed(const Operand *operand, int channels)
{
    return operand->strides[0] == (ptrdiff_t)channels * operand->itemsize &&
           (channels == 1 || operand->channel_stride == operand->itemsize);
}

INLINE unsigned load_code(const uint8_t *address, int itemsize)
{
    uint16_t code;
    if (itemsize == 1)
        return *address;
    memcpy(&code, address, 2);
    return code;
}

/* Bytes are counted and looked up two at a time, in a table for each pair of a period.
 * The padding keeps equal codes of different tables out of one cache set. */
#define PAIR_TABLE (65536 + 32)

INLINE int period_of(int channels) { return channels == 4 ? 4 : 6; }

/* Which of two neighbouring bytes is the low one of their 16-bit code. */
INLINE int low_byte(void)
{
    const uint16_t one = 1;
    return *(const uint8_t *)&one ? 0 : 1;
}

/* 8- and 16-bit data, by bit pattern. count_codes returns -1 if memory runs out. */
int count_codes(const Walk *walk, int64_t *counts);
void look_up_codes(const Walk *walk, const uint8_t *tables);

/* The vector loops take packed bytes, and return how many pixels they did. */
ptrdiff_t count_bytes_avx512(const uint8_t *p, ptrdiff_t n, int channels, int64_t *counts);
ptrdiff_t look_up_avx512(const uint8_t *p, uint8_t *out, ptrdiff_t n, int channels,
                         const uint8_t *tables);
ptrdiff_t look_up_avx2(const uint8_t *p, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);
ptrdiff_t look_up_neon(const uint8_t *p, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);

/* 32- and 64-bit data, aligned, contiguous and in native byte order. */
typedef struct {
    uint64_t bits;
    int64_t count;
} Slot;

#define SLOT_BITS 17
#define SLOTS (1 << SLOT_BITS)

INLINE uint64_t bits_at(const void *values, ptrdiff_t i, int itemsize)
{
    return itemsize == 4 ? ((const uint32_t *)values)[i] : ((const uint64_t *)values)[i];
}

/* For the caller's pixels, which another thread may change. Without `volatile` a compiler may
 * load a value again where it is used, after the first load has passed a bounds check. */
INLINE uint64_t read_once(const void *values, ptrdiff_t i, int itemsize)
{
    if (itemsize == 4)
        return ((const volatile uint32_t *)values)[i];
    return ((const volatile uint64_t *)values)[i];
}

INLINE void set_bits(void *values, ptrdiff_t i, int itemsize, uint64_t bits)
{
    if (itemsize == 4)
        ((uint32_t *)values)[i] = (uint32_t)bits;
    else
        ((uint64_t *)values)[i] = bits;
}

/* An unsigned number that sorts as the float does, and is the same for 0.0 and -0.0. */
INLINE uint64_t key_of_float(uint64_t bits, int itemsize)
{
    const uint64_t sign = (uint64_t)1 << (8 * itemsize - 1);
    const uint64_t negative = 0 - (bits >> (8 * itemsize - 1));
    return sign + (((bits & (sign - 1)) ^ negative) - negative);
}

INLINE int shift_to_fit(uint64_t span, uint64_t parts)
{
    int shift = 0;
    while ((span >> shift) >= parts)
        shift++;
    return shift;
}

INLINE size_t hash(uint64_t bits, int length)
{
    return (size_t)(((bits ^ (bits >> 29)) * 0x9E3779B97F4A7C15u) >> (64 - length));
}

ptrdiff_t collapse_runs(void *values, ptrdiff_t n, int itemsize, int64_t *ends);
ptrdiff_t count_distinct(const void *values, ptrdiff_t n, int itemsize, Slot *slots,
                         ptrdiff_t used);

typedef enum { U32, I32, F32, U64, I64, F64 } Kind;
typedef struct Index Index;

typedef struct {
    const void *levels, *values;
    const double *table;
    double *out;
    int64_t *missed, *ranks;
    ptrdiff_t n, misses;
} Gather;

Index *index_new(const void *levels, uint32_t n, Kind kind);
void index_free(Index *index);
ptrdiff_t index_gather(const Index *index, Gather job);

/* A reference's tally. It and the source each have under 2^32 pixels. */
typedef struct {
    const void *levels;
    const uint32_t *ends;
    ptrdiff_t size;
    Kind kind;
} Reference;

/* The source's levels are averaged in blocks of `chunk`. These `n` lie in one block, which
 * starts after `block_edge` pixels. */
typedef struct {
    const int64_t *edges;
    double *out;
    ptrdiff_t n, chunk;
    uint64_t source_total, block_edge;
} Average;

void average_stretches(const Reference *reference, Average job);
int tabulate_means(const int64_t *counts, ptrdiff_t codes, const int64_t *reference_counts,
                   ptrdiff_t reference_codes, ptrdiff_t chunk, double *table);

/* Floats with many levels, dealt into buckets of neighbouring values. See _floats.py. */
#define ZONE_BITS 12

/* A zone's cells. Patterns below `base` fall in the first, and those beyond in the last. */
typedef struct {
    uint64_t base, shift, first, last;
} Split;

typedef struct {
    void *slots;
    int itemsize;
    const uint32_t *starts; /* of each bucket's slots, and the end of the last */
    ptrdiff_t count;
} Buckets;

/* `firsts` holds where the first bucket's levels go, and receives the same for the others. */
typedef struct {
    void *ends;
    int end_size, keep_ranks;
    uint32_t *firsts;
} Ranking;

void label_floats(const void *values, ptrdiff_t n, int itemsize, const Split *zones,
                  const uint16_t *cells, uint16_t *labels, uint32_t *counts);
void deal_floats(const void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                 uint32_t *cursors, void *slots);
void collect_floats(void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, const void *slots);
int rank_buckets(Buckets buckets, Ranking ranking);
int average_buckets(Buckets buckets, const uint32_t *firsts, const uint32_t *ends,
                    uint64_t total, const Reference *reference, ptrdiff_t chunk);

#endif
