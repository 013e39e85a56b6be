/* Looks up packed bytes with AVX2, 32 at a time. */
#include "../narrow/narrow.h"

#if HAS_X86_VECTORS
#include <immintrin.h>

/* A shuffle spans 16 entries, and gives 0 for a negative code. So each half of a table is kept
 * as the changes from one row of 16 to the next, and a code gathers those up to its own row. */
typedef struct {
    __m256i changes[2][8];
} Table;

/* Fills a Table from its 256 entries. */
TARGET_AVX2 INLINE void prepare(Table *table, const uint8_t *entries)
{
    for (int half = 0; half < 2; half++) {
        __m256i before = _mm256_setzero_si256();
        for (int k = 0; k < 8; k++, entries += 16) {
            const __m256i row =
                _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)entries));
            table->changes[half][k] = _mm256_xor_si256(row, before);
            before = row;
        }
    }
}

/* Returns the entries of 32 codes. */
TARGET_AVX2 INLINE __m256i look_up_vector(__m256i codes, const Table *table)
{
    __m256i within = _mm256_and_si256(codes, _mm256_set1_epi8(127));
    __m256i low = _mm256_setzero_si256(), high = low;
    UNROLLED
    for (int k = 0; k < 8; k++) {
        low = _mm256_xor_si256(low, _mm256_shuffle_epi8(table->changes[0][k], within));
        high = _mm256_xor_si256(high, _mm256_shuffle_epi8(table->changes[1][k], within));
        within = _mm256_subs_epi8(within, _mm256_set1_epi8(16));
#if defined(__GNUC__) /* Or it regroups the sums, and runs out of registers. */
        __asm__("" : "+x"(low), "+x"(high), "+x"(within));
#endif
    }
    return _mm256_blendv_epi8(low, high, codes);
}

/* Returns every third lane from each of three vectors, starting with vector `turn`. In each lane,
 * three vectors of RGB hold all three channels, so this sorts them into a vector for each channel,
 * and back. */
TARGET_AVX2 INLINE __m256i blend_thirds(const __m256i *vectors, int turn)
{
    const int64_t a = 0x00FF0000FF0000FF, b = 0x0000FF0000FF0000, c = ~(a | b);
    const __m256i second = _mm256_set_epi64x(c, a, b, c), third = _mm256_set_epi64x(b, c, a, b);
    const __m256i two = _mm256_blendv_epi8(vectors[turn], vectors[(turn + 1) % 3], second);
    return _mm256_blendv_epi8(two, vectors[(turn + 2) % 3], third);
}

/* Looks up `n` RGB pixels, which are a multiple of 32. */
TARGET_AVX2 static void look_up_rgb(const uint8_t *in, uint8_t *out, ptrdiff_t n,
                                    const Table *tables)
{
    for (ptrdiff_t i = 0; i < 3 * n; i += 3 * 32) {
        __m256i codes[3], results[3];
        UNROLLED
        for (int v = 0; v < 3; v++) {
            PREFETCH_AHEAD(in + i + 32 * v);
            PREFETCH_AHEAD(out + i + 32 * v);
            codes[v] = _mm256_loadu_si256((const __m256i *)(in + i) + v);
        }
        UNROLLED
        for (int c = 0; c < 3; c++)
            results[c] = look_up_vector(blend_thirds(codes, (3 - c) % 3), tables + c);
        UNROLLED
        for (int v = 0; v < 3; v++)
            _mm256_storeu_si256((__m256i *)(out + i) + v, blend_thirds(results, (3 - v) % 3));
    }
}

/* Looks up one channel or three, and returns the pixels done. */
TARGET_AVX2 ptrdiff_t look_up_avx2(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                                   const uint8_t *tables)
{
    const ptrdiff_t whole = n / 32 * 32;
    Table prepared[3];
    for (int c = 0; c < channels; c++)
        prepare(prepared + c, tables + BYTE_CODES * c);
    if (channels == 3)
        look_up_rgb(in, out, whole, prepared);
    else
        for (ptrdiff_t i = 0; i < whole; i += 32) {
            const __m256i codes = _mm256_loadu_si256((const __m256i *)(in + i));
            PREFETCH_AHEAD(in + i);
            _mm256_storeu_si256((__m256i *)(out + i), look_up_vector(codes, prepared));
        }
    return whole;
}
#endif
