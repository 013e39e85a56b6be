/* The pixel loops. Nothing here touches Python, so all of it runs without the GIL. */
#ifndef EXPOSURE_WHA_KERNELS_H
#define EXPOSURE_WHA_KERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MAX_DIMS 64
#define MAX_CHANNELS 4

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#elif defined(_MSC_VER)
#define INLINE static __forceinline
#if defined(_M_X64) || defined(_M_IX86)
#include <xmmintrin.h>
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define PREFETCH(address) ((void)(address))
#endif
#else
#define INLINE static inline
#define PREFETCH(address) ((void)(address))
#endif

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

/* 8- and 16-bit data, by bit pattern. count_codes returns -1 if memory runs out. */
int count_codes(const Walk *walk, int64_t *counts);
void look_up_codes(const Walk *walk, const uint8_t *tables);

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

/* Both totals are below 2^32, and `start` is the level in which the first edge falls. */
typedef struct {
    const int64_t *edges;
    const void *levels;
    const uint32_t *ends;
    double *out;
    ptrdiff_t n, size, start, chunk;
    uint64_t source_total;
} Average;

void average_stretches(Average job, Kind kind);

#endif
