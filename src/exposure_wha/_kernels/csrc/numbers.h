/* Reads and writes numbers of any of numpy's plain dtypes, in native byte order. */
#ifndef EXPOSURE_WHA_NUMBERS_H
#define EXPOSURE_WHA_NUMBERS_H

#include "kernels.h"

/* 1.5 * 2^52. Adding it to a small double leaves the nearest integer, ties to even, in the sum's
 * last bits. */
#define SIGNED_ROUNDER 6755399441055744.0

/* The dtype of an array. They ascend by size. */
typedef enum { U8, I8, U16, I16, U32, I32, F32, U64, I64, F64 } Kind;

INLINE int size_of(Kind kind)
{
    if (kind <= I16)
        return kind <= I8 ? 1 : 2;
    return kind <= F32 ? 4 : 8;
}

INLINE int is_finite(double number) { return number - number == 0; }

/* Returns the bit pattern of an aligned array's item. */
INLINE uint64_t bits_at(const void *values, ptrdiff_t i, int itemsize)
{
    switch (itemsize) {
    case 1: return ((const uint8_t *)values)[i];
    case 2: return ((const uint16_t *)values)[i];
    case 4: return ((const uint32_t *)values)[i];
    default: return ((const uint64_t *)values)[i];
    }
}

/* Writes the bit pattern of an aligned array's item. */
INLINE void set_bits(void *values, ptrdiff_t i, int itemsize, uint64_t bits)
{
    switch (itemsize) {
    case 1: ((uint8_t *)values)[i] = (uint8_t)bits; break;
    case 2: ((uint16_t *)values)[i] = (uint16_t)bits; break;
    case 4: ((uint32_t *)values)[i] = (uint32_t)bits; break;
    default: ((uint64_t *)values)[i] = bits;
    }
}

/* Returns an aligned array's item. Only a 64-bit integer may be rounded. */
INLINE double number_at(const void *values, ptrdiff_t i, Kind kind)
{
    switch (kind) {
    case U8: return ((const uint8_t *)values)[i];
    case I8: return ((const int8_t *)values)[i];
    case U16: return ((const uint16_t *)values)[i];
    case I16: return ((const int16_t *)values)[i];
    case U32: return ((const uint32_t *)values)[i];
    case I32: return ((const int32_t *)values)[i];
    case F32: return ((const float *)values)[i];
    case U64: return (double)((const uint64_t *)values)[i];
    case I64: return (double)((const int64_t *)values)[i];
    default: return ((const double *)values)[i];
    }
}

/* Returns how far an item of one array lies above one of another, as `difference` in
 * _pixels/dtypes.py does. */
INLINE double distance(const void *highs, ptrdiff_t i, const void *lows, ptrdiff_t j, Kind kind)
{
    if (kind == U64 || kind == I64)
        return (double)(bits_at(highs, i, 8) - bits_at(lows, j, 8));
    return number_at(highs, i, kind) - number_at(lows, j, kind);
}

INLINE int can_store(Kind kind) { return kind != U64 && kind != I64; }

/* numbers.c */
void store_numbers(const double *numbers, ptrdiff_t n, uint8_t *out, ptrdiff_t step, Kind kind);

#endif
