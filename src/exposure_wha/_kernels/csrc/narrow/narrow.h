/* The kernels for 8- and 16-bit data, which have a table entry for every code. */
#ifndef EXPOSURE_WHA_NARROW_H
#define EXPOSURE_WHA_NARROW_H

#include "../kernels.h"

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

/* count.c and lookup.c */
int count_codes(const Walk *walk, int64_t *counts);
void look_up_codes(const Walk *walk, const uint8_t *tables);

/* simd/. Each takes `n` packed pixels of bytes, does as many as fill whole vectors, and returns
 * how many that was. `counts` and `tables` have the shape (channels, 256). */
ptrdiff_t count_bytes_avx512(const uint8_t *in, ptrdiff_t n, int channels, int64_t *counts);
ptrdiff_t look_up_avx512(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                         const uint8_t *tables);
ptrdiff_t look_up_avx2(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);
ptrdiff_t look_up_neon(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables);

#endif
