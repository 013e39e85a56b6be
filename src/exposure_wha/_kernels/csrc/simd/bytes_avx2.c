/* Looks up packed bytes with AVX2, 32 at a time. */
#include "../narrow/narrow.h"

#if HAS_X86_VECTORS
#include <immintrin.h>

/* Vectors of one channel that are looked up together. With more, they span more rows of the table,
 * and outgrow the registers. With fewer, finding those rows weighs more. */
#define GROUP 6
#define GROUP_PIXELS (32 * GROUP)

/* A shuffle spans 16 entries, and gives 0 for a negative code. So each half of a table is kept
 * as the changes from one row of 16 to the next, and a code gathers those up to its own row. */
typedef struct {
    __m256i changes[2][8];
    __m256i rows[16];
} Table;

/* Fills a Table from its 256 entries. */
TARGET_AVX2 INLINE void prepare(Table *table, const uint8_t *entries)
{
    for (int half = 0; half < 2; half++) {
        __m256i before = _mm256_setzero_si256();
        for (int k = 0; k < 8; k++, entries += 16) {
            const __m256i row =
                _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)entries));
            table->rows[8 * half + k] = row;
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

/* Returns the least of 32 bytes. */
TARGET_AVX2 INLINE int least_byte(__m256i bytes)
{
    __m128i half = _mm_min_epu8(_mm256_castsi256_si128(bytes), _mm256_extracti128_si256(bytes, 1));
    half = _mm_min_epu8(half, _mm_srli_epi16(half, 8));
    return _mm_cvtsi128_si32(_mm_minpos_epu16(half)) & 255;
}

/* Replaces a group of codes by their entries. Neighbouring pixels are mostly alike, and then only
 * the few rows that they span are read. */
TARGET_AVX2 INLINE void look_up_group(__m256i *codes, const Table *table)
{
    __m256i least = codes[0], greatest = codes[0], within[GROUP], entries[GROUP];
    UNROLLED
    for (int v = 1; v < GROUP; v++) {
        least = _mm256_min_epu8(least, codes[v]);
        greatest = _mm256_max_epu8(greatest, codes[v]);
    }
    const int first_row = least_byte(least) / 16;
    const int last_row = 15 - least_byte(_mm256_xor_si256(greatest, _mm256_set1_epi8(-1))) / 16;
    if (last_row - first_row >= 8) {
        for (int v = 0; v < GROUP; v++)
            codes[v] = look_up_vector(codes[v], table);
        return;
    }
    UNROLLED
    for (int v = 0; v < GROUP; v++) {
        within[v] = _mm256_sub_epi8(codes[v], _mm256_set1_epi8((char)(16 * first_row)));
        entries[v] = _mm256_shuffle_epi8(table->rows[first_row], within[v]);
    }
    for (int row = first_row + 1; row <= last_row; row++) {
        const __m256i change = _mm256_xor_si256(table->rows[row], table->rows[row - 1]);
        UNROLLED
        for (int v = 0; v < GROUP; v++) {
            within[v] = _mm256_sub_epi8(within[v], _mm256_set1_epi8(16));
            entries[v] = _mm256_xor_si256(entries[v], _mm256_shuffle_epi8(change, within[v]));
        }
    }
    UNROLLED
    for (int v = 0; v < GROUP; v++)
        codes[v] = entries[v];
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

/* Looks up a group of pixels with one channel or three. */
TARGET_AVX2 INLINE void look_up_pixels(const uint8_t *in, uint8_t *out, int channels,
                                       const Table *tables)
{
    __m256i by_channel[3][GROUP], vectors[3];
    for (int i = 0; i < channels * GROUP_PIXELS; i += CACHE_LINE) {
        PREFETCH_AHEAD(in + i);
        PREFETCH_AHEAD(out + i);
    }
    for (int v = 0; v < GROUP; v++) {
        UNROLLED
        for (int c = 0; c < channels; c++)
            vectors[c] = _mm256_loadu_si256((const __m256i *)in + channels * v + c);
        UNROLLED
        for (int c = 0; c < channels; c++)
            by_channel[c][v] = channels == 1 ? vectors[0] : blend_thirds(vectors, (3 - c) % 3);
    }
    for (int c = 0; c < channels; c++)
        look_up_group(by_channel[c], tables + c);
    for (int v = 0; v < GROUP; v++) {
        UNROLLED
        for (int c = 0; c < channels; c++)
            vectors[c] = by_channel[c][v];
        UNROLLED
        for (int c = 0; c < channels; c++)
            _mm256_storeu_si256((__m256i *)out + channels * v + c,
                                channels == 1 ? vectors[0] : blend_thirds(vectors, (3 - c) % 3));
    }
}

/* Looks up one channel or three, and returns the pixels done. */
TARGET_AVX2 ptrdiff_t look_up_avx2(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                                   const uint8_t *tables)
{
    const ptrdiff_t whole = n / GROUP_PIXELS * GROUP_PIXELS;
    Table prepared[3];
    for (int c = 0; whole && c < channels; c++)
        prepare(prepared + c, tables + BYTE_CODES * c);
    for (ptrdiff_t i = 0; i < whole; i += GROUP_PIXELS) {
        if (channels == 3)
            look_up_pixels(in + 3 * i, out + 3 * i, 3, prepared);
        else
            look_up_pixels(in + i, out + i, 1, prepared);
    }
    return whole;
}
#endif
