/* Counts and looks up packed bytes with AVX-512, 64 at a time. */
#include "../narrow/narrow.h"

#if HAS_X86_VECTORS
#include <immintrin.h>

/* Counting is limited by one store a sample, so this stores none. It partitions a channel's
 * samples into four buckets by their top two bits. The other six choose one bit of a 64-bit
 * word, and carry-save adders sum the words: a positional population count. */

/* Samples per round of the adders: sixteen vectors of eight words. */
#define GROUP 128
/* Pixels that are partitioned at a time. With more, a byte could not count their sixteens. */
#define BATCH (31 * GROUP)
/* The truth tables of a full adder's carry and sum, for the ternary logic instruction. */
#define MAJORITY 0xE8
#define PARITY 0x96

/* Returns a mask of every lane whose number is `first` plus a multiple of `channels`. */
static uint64_t lanes_from(int first, int channels)
{
    static const uint64_t every[] = {UINT64_MAX, 0x5555555555555555u, 0x9249249249249249u,
                                     0x1111111111111111u};
    return every[channels - 1] << first;
}

/* Returns one channel of 64 pixels, in some order. */
TARGET_AVX512 INLINE __m512i load_channel(const uint8_t *in, int channels)
{
    __m512i samples = _mm512_maskz_loadu_epi8(lanes_from(0, channels), in);
    UNROLLED
    for (int k = 1; k < MAX_CHANNELS; k++)
        if (k < channels) {
            const int pixels_before = 64 / channels * k + 64 % channels;
            samples = _mm512_mask_loadu_epi8(samples, lanes_from(k, channels),
                                             in + channels * pixels_before - k);
        }
    return samples;
}

/* Adds two words to `sum`, bit by bit, and returns the carries. */
TARGET_AVX512 INLINE __m512i add_bits(__m512i *sum, __m512i a, __m512i b)
{
    const __m512i carries = _mm512_ternarylogic_epi64(*sum, a, b, MAJORITY);
    *sum = _mm512_ternarylogic_epi64(*sum, a, b, PARITY);
    return carries;
}

/* Adds two vectors of samples to the ones in sums[0], and returns the carries. A rotation reads
 * only the low six bits of its count, so the bytes need no unpacking. */
TARGET_AVX512 INLINE __m512i add_two(__m512i *sums, const uint8_t *bucket)
{
    const __m512i one = _mm512_set1_epi64(1);
    return add_bits(sums, _mm512_rolv_epi64(one, _mm512_loadu_si512(bucket)),
                    _mm512_rolv_epi64(one, _mm512_loadu_si512(bucket + 1)));
}

/* Adds 64 samples to the ones, twos and fours in `sums`, and returns the carries of eight. */
TARGET_AVX512 INLINE __m512i add_eight(__m512i *sums, const uint8_t *bucket)
{
    const __m512i a = add_two(sums, bucket), b = add_two(sums, bucket + 2);
    const __m512i first = add_bits(sums + 1, a, b);
    const __m512i c = add_two(sums, bucket + 4), d = add_two(sums, bucket + 6);
    const __m512i second = add_bits(sums + 1, c, d);
    return add_bits(sums + 2, first, second);
}

/* Returns, for each of the 64 bits, in how many of the eight words it is set. */
TARGET_AVX512 INLINE __m512i count_by_bit(__m512i words)
{
    const int64_t ones = 0x0101010101010101, rows = 0x3830282018100800;
    const __m512i columns =
        _mm512_set_epi64(rows + 7 * ones, rows + 6 * ones, rows + 5 * ones, rows + 4 * ones,
                         rows + 3 * ones, rows + 2 * ones, rows + ones, rows);
    const __m512i each_bit = _mm512_set1_epi64((int64_t)0x8040201008040201u);
    return _mm512_popcnt_epi8(
        _mm512_gf2p8affine_epi64_epi8(each_bit, _mm512_permutexvar_epi8(columns, words), 0));
}

/* Adds a bucket's samples to the 64 `counts` of their low six bits. It pads the bucket. */
TARGET_AVX512 static void count_bucket(uint8_t *bucket, ptrdiff_t size, uint32_t *counts)
{
    const __m512i zero = _mm512_setzero_si512();
    __m512i sums[4] = {zero, zero, zero, zero}, sixteens = zero, rest = zero;
    uint8_t high[64], low[64];
    memset(bucket + size, 0, GROUP + 8);
    counts[0] -= (uint32_t)(-size & (GROUP - 1)); /* Those zeros fill the last group. */
    for (ptrdiff_t i = 0; i < size; i += GROUP) {
        const __m512i a = add_eight(sums, bucket + i), b = add_eight(sums, bucket + i + 64);
        sixteens = _mm512_add_epi8(sixteens, count_by_bit(add_bits(sums + 3, a, b)));
    }
    UNROLLED
    for (int k = 3; k >= 0; k--)
        rest = _mm512_add_epi8(_mm512_add_epi8(rest, rest), count_by_bit(sums[k]));
    _mm512_storeu_si512(high, sixteens);
    _mm512_storeu_si512(low, rest);
    for (int k = 0; k < 64; k += 16) {
        const __m512i high_counts =
            _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)(high + k)));
        const __m512i low_counts =
            _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)(low + k)));
        const __m512i found = _mm512_add_epi32(_mm512_slli_epi32(high_counts, 4), low_counts);
        _mm512_storeu_si512(counts + k, _mm512_add_epi32(_mm512_loadu_si512(counts + k), found));
    }
}

/* Counts one channel of up to BATCH pixels, which are a multiple of 64. */
TARGET_AVX512 INLINE void count_batch(const uint8_t *in, ptrdiff_t n, int channels, int channel,
                                      uint32_t *counts)
{
    uint8_t buckets[4][BATCH + GROUP + 64];
    ptrdiff_t sizes[4] = {0};
    for (ptrdiff_t i = 0; i < n; i += 64) {
        const __m512i samples = load_channel(in + i * channels + channel, channels);
        const uint64_t top = _mm512_movepi8_mask(samples);
        const uint64_t next = _mm512_movepi8_mask(_mm512_add_epi8(samples, samples));
        const uint64_t chosen[4] = {~top & ~next, ~top & next, top & ~next, top & next};
        PREFETCH_BY(in, BATCH * (channels + channel) + i);
        UNROLLED
        for (int k = 0; k < 4; k++) {
            _mm512_storeu_si512(buckets[k] + sizes[k],
                                _mm512_mask_compress_epi8(samples, chosen[k], samples));
            sizes[k] += (ptrdiff_t)_mm_popcnt_u64(chosen[k]);
        }
    }
    for (int k = 0; k < 4; k++)
        if (sizes[k])
            count_bucket(buckets[k], sizes[k], counts + BYTE_CODES * channel + 64 * k);
}

/* Counts up to four channels, and returns the pixels done. */
TARGET_AVX512 ptrdiff_t count_bytes_avx512(const uint8_t *in, ptrdiff_t n, int channels,
                                           uint32_t *counts)
{
    const ptrdiff_t whole = n / 64 * 64;
    for (ptrdiff_t i = 0; i < whole; i += BATCH)
        for (int c = 0; c < channels; c++) {
            const ptrdiff_t length = whole - i < BATCH ? whole - i : BATCH;
            switch (channels) {
            case 1: count_batch(in + i, length, 1, c, counts); break;
            case 2: count_batch(in + 2 * i, length, 2, c, counts); break;
            case 3: count_batch(in + 3 * i, length, 3, c, counts); break;
            default: count_batch(in + 4 * i, length, 4, c, counts);
            }
        }
    return whole;
}

/* Returns the entries of 64 codes. A permutation spans half of the table. */
TARGET_AVX512 INLINE __m512i look_up_vector(__m512i codes, const uint8_t *table)
{
    const __m512i low = _mm512_permutex2var_epi8(_mm512_loadu_si512(table), codes,
                                                 _mm512_loadu_si512(table + 64));
    const __m512i high = _mm512_permutex2var_epi8(_mm512_loadu_si512(table + 128), codes,
                                                  _mm512_loadu_si512(table + 192));
    return _mm512_mask_mov_epi8(low, _mm512_movepi8_mask(codes), high);
}

/* Returns every third lane from each of three vectors, starting with vector `turn`. In each lane,
 * three vectors of RGB hold all three channels, so this sorts them into a vector for each channel,
 * and back. */
TARGET_AVX512 INLINE __m512i blend_thirds(const __m512i *vectors, int turn)
{
    const __m512i two =
        _mm512_mask_mov_epi8(vectors[turn], lanes_from(1, 3), vectors[(turn + 2) % 3]);
    return _mm512_mask_mov_epi8(two, lanes_from(2, 3), vectors[(turn + 1) % 3]);
}

/* Looks up `n` RGB pixels, which are a multiple of 64. */
TARGET_AVX512 static void look_up_rgb(const uint8_t *in, uint8_t *out, ptrdiff_t n,
                                      const uint8_t *tables)
{
    for (ptrdiff_t i = 0; i < 3 * n; i += 3 * 64) {
        __m512i codes[3], results[3];
        UNROLLED
        for (int v = 0; v < 3; v++) {
            PREFETCH_AHEAD(in + i + 64 * v);
            PREFETCH_AHEAD(out + i + 64 * v);
            codes[v] = _mm512_loadu_si512(in + i + 64 * v);
        }
        UNROLLED
        for (int c = 0; c < 3; c++)
            results[(3 - c) % 3] = look_up_vector(blend_thirds(codes, c), tables + BYTE_CODES * c);
        UNROLLED
        for (int v = 0; v < 3; v++)
            _mm512_storeu_si512(out + i + 64 * v, blend_thirds(results, (3 - v) % 3));
    }
}

/* Looks up one to four channels, and returns the pixels done. */
TARGET_AVX512 ptrdiff_t look_up_avx512(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                                       const uint8_t *tables)
{
    const ptrdiff_t whole = n / 64 * 64;
    if (channels == 3) {
        look_up_rgb(in, out, whole, tables);
        return whole;
    }
    for (ptrdiff_t i = 0; i < whole * channels; i += 64) {
        const __m512i codes = _mm512_loadu_si512(in + i);
        __m512i result = look_up_vector(codes, tables);
        PREFETCH_AHEAD(in + i);
        PREFETCH_AHEAD(out + i);
        for (int c = 1; c < channels; c++)
            result = _mm512_mask_mov_epi8(result, lanes_from(c, channels),
                                          look_up_vector(codes, tables + BYTE_CODES * c));
        _mm512_storeu_si512(out + i, result);
    }
    return whole;
}
#endif
