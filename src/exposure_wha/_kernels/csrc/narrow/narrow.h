/* The kernels for 8- and 16-bit data, which have a table entry for every code.
 *
 * Most 16-bit images use a small part of their range. So a table may be shorter, by a power of two,
 * and a code's low bits alone are then its index. That keeps any run of as many values apart,
 * signed or not, and no code can lead out of the table. A table of bytes has all 256 entries. */
#ifndef EXPOSURE_WHA_NARROW_H
#define EXPOSURE_WHA_NARROW_H

#include "../numbers.h"

/* Without vectors, packed bytes are counted and looked up two at a time. Each pair within a period
 * has a table of this many entries. The padding keeps equal codes of different tables out of one
 * cache set. */
#define PAIR_TABLE (WORD_CODES + 32)

/* Returns a number of bytes that holds whole pixels and whole pairs. */
INLINE int period_of(int channels) { return channels == 4 ? 4 : 6; }

/* Returns which of two neighbouring bytes is the low one of their 16-bit code. */
INLINE int low_byte(void)
{
    const uint16_t one = 1;
    return *(const uint8_t *)&one ? 0 : 1;
}

/* Whole numbers from `low` to `high`. */
typedef struct {
    int32_t low, high;
} Span;

/* How often each value of a span occurs in each channel. */
typedef struct {
    Span span;
    ptrdiff_t size;   /* the entries of each channel's table */
    uint32_t *counts; /* of shape (channels, size). The caller frees it. */
} Counts;

INLINE int is_table_size(ptrdiff_t size) { return size >= BYTE_CODES && !(size & (size - 1)); }

/* span.c */
Span occupied_span(const Walk *walk, Kind kind);
Span span_for_counting(const Walk *walk, Kind kind);
ptrdiff_t table_size_for(Span span);

/* count.c */
int count_codes(const Walk *walk, Kind kind, Counts *counts);
ptrdiff_t list_levels(const Counts *counts, int channel, void *levels, int itemsize,
                      int64_t *cumulative);

/* lookup.c */
void look_up_codes(const Walk *walk, const uint8_t *tables, ptrdiff_t table_size);

/* simd/. Each takes `n` packed pixels of bytes, does as many as fill whole vectors, and returns
 * how many that was. `counts` and `tables` have the shape (channels, 256). */
ptrdiff_t count_bytes_avx512(const uint8_t *in, ptrdiff_t n, int channels, uint32_t *counts);
ptrdiff_t look_up_avx512(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                         const uint8_t *tables);
ptrdiff_t look_up_avx2(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);
ptrdiff_t look_up_neon(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);

#endif
