/* Counts 8- and 16-bit codes. The caller passes under 2^32 samples at a time. */
#include <stdlib.h>

#include "kernels.h"

/* Pixels per piece of a row: few enough to stay in cache from channel to channel. */
#define SEGMENT 512
/* Samples from which counting in pairs repays clearing and folding its tables. */
#define PAIRS_FROM (1 << 19)
/* Pixels of a row from which the vector loop repays its setting up. */
#define VECTORS_FROM 512
#define BYTE_TABLE (256 + 16)

/* Photographs hold runs of equal pixels, and an increment must wait for the last one
 * at the same address. So neighbouring bytes go to different copies of the table. */
typedef uint32_t ByteTables[4][BYTE_TABLE];

INLINE void count_bytes(const uint8_t *p, ptrdiff_t step, const uint8_t *mask,
                        ptrdiff_t mask_step, ptrdiff_t n, ByteTables tables)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int j = 0; j < 4; j++)
            tables[j][p[(i + j) * step]] += !mask || mask[(i + j) * mask_step];
    for (; i < n; i++)
        tables[0][p[i * step]] += !mask || mask[i * mask_step];
}

INLINE void count_words(const uint8_t *p, ptrdiff_t step, const uint8_t *mask,
                        ptrdiff_t mask_step, ptrdiff_t n, int64_t *counts)
{
    ptrdiff_t half = n / 2;
    for (ptrdiff_t i = 0; i < half; i++) {
        counts[load_code(p + i * step, 2)] += !mask || mask[i * mask_step];
        counts[load_code(p + (half + i) * step, 2)] += !mask || mask[(half + i) * mask_step];
    }
    if (n % 2)
        counts[load_code(p + (n - 1) * step, 2)] += !mask || mask[(n - 1) * mask_step];
}

/* Two bytes per increment, from two distant places at once. Neighbouring samples are
 * alike, so the part of a pair table that is in use stays in cache. */
INLINE ptrdiff_t count_pairs(const uint8_t *p, ptrdiff_t bytes, int period, uint32_t *pairs)
{
    ptrdiff_t half = bytes / (2 * period) * period;
    for (ptrdiff_t i = 0; i < half; i += period)
        for (int j = 0; j < period / 2; j++) {
            pairs[j * PAIR_TABLE + load_code(p + i + 2 * j, 2)]++;
            pairs[j * PAIR_TABLE + load_code(p + half + i + 2 * j, 2)]++;
        }
    return 2 * half;
}

static void fold_pairs(const uint32_t *pairs, int period, int channels, ByteTables *bytes)
{
    for (int j = 0; j < period / 2; j++) {
        uint32_t *low = bytes[(2 * j + low_byte()) % channels][0];
        uint32_t *high = bytes[(2 * j + 1 - low_byte()) % channels][1];
        for (int h = 0; h < 256; h++) {
            const uint32_t *row = pairs + j * PAIR_TABLE + 256 * h;
            uint32_t sum = 0;
            for (int l = 0; l < 256; l++) {
                low[l] += row[l];
                sum += row[l];
            }
            high[h] += sum;
        }
    }
}

typedef struct {
    const Walk *walk;
    int64_t *counts;
    int vectors;
    uint32_t *pairs;
    ByteTables bytes[MAX_CHANNELS];
} Counter;

static void count_span(Counter *counter, const uint8_t *p, const uint8_t *mask, ptrdiff_t n)
{
    const Walk *walk = counter->walk;
    const ptrdiff_t step = walk->pixels.strides[0], mask_step = walk->other.strides[0];
    ptrdiff_t done = 0;
#if HAS_X86_VECTORS
    if (counter->vectors && !mask)
        done = count_bytes_avx512(p, n, walk->channels, counter->counts);
#endif
    if (counter->pairs && !mask)
        done = (walk->channels == 4 ? count_pairs(p, n * step, 4, counter->pairs)
                                    : count_pairs(p, n * step, 6, counter->pairs)) / step;
    for (; done < n; done += SEGMENT) {
        ptrdiff_t length = n - done < SEGMENT ? n - done : SEGMENT;
        for (int c = 0; c < walk->channels; c++) {
            const uint8_t *from = p + done * step + c * walk->pixels.channel_stride;
            const uint8_t *m =
                mask ? mask + done * mask_step + c * walk->other.channel_stride : NULL;
            if (walk->pixels.itemsize == 1 && m)
                count_bytes(from, step, m, mask_step, length, counter->bytes[c]);
            else if (walk->pixels.itemsize == 1)
                count_bytes(from, step, NULL, 0, length, counter->bytes[c]);
            else if (m)
                count_words(from, step, m, mask_step, length, counter->counts + 65536 * c);
            else
                count_words(from, step, NULL, 0, length, counter->counts + 65536 * c);
        }
    }
}

/* Not by memcmp, which may read a difference again, and search on if it has gone. */
INLINE int any_chosen(const uint8_t *mask, ptrdiff_t n)
{
    uint64_t any = mask[0];
    ptrdiff_t i = 0;
    for (; !any && i + 256 <= n; i += 256) {
        UNROLLED
        for (int j = 0; j < 256; j += 8) {
            uint64_t word;
            memcpy(&word, mask + i + j, 8);
            any |= word;
        }
    }
    if (any)
        return 1;
    uint8_t rest = 0;
    for (; i < n; i++)
        rest |= mask[i];
    return rest;
}

/* Masks are mostly large areas: skip or count whole the segments that are all one way. */
static void count_masked_row(Counter *counter, const Row *row)
{
    const Walk *walk = counter->walk;
    for (ptrdiff_t i = 0; i < walk->shape[0]; i += SEGMENT) {
        ptrdiff_t length = walk->shape[0] - i < SEGMENT ? walk->shape[0] - i : SEGMENT;
        const uint8_t *mask = row->other + i;
        if (any_chosen(mask, length))
            count_span(counter, row->pixels + i * walk->pixels.strides[0],
                       memchr(mask, 0, (size_t)length) ? mask : NULL, length);
    }
}

int count_codes(const Walk *walk, int64_t *counts)
{
    Counter counter = {walk, counts, 0, NULL, {{{0}}}};
    Row row = walk_first_row(walk);
    const int channels = walk->channels, period = period_of(channels);
    const int plain_mask = row.other && walk->other.strides[0] == 1 &&
                           (channels == 1 || walk->other.channel_stride == 0);
    const int packed_bytes = walk->pixels.itemsize == 1 && is_packed(&walk->pixels, channels);
    counter.vectors = packed_bytes && level == AVX512 && walk->shape[0] >= VECTORS_FROM;
    if (packed_bytes && !counter.vectors && walk_samples(walk) >= PAIRS_FROM) {
        counter.pairs = calloc((size_t)period / 2 * PAIR_TABLE, sizeof(uint32_t));
        if (!counter.pairs)
            return -1;
    }
    do {
        if (plain_mask)
            count_masked_row(&counter, &row);
        else
            count_span(&counter, row.pixels, row.other, walk->shape[0]);
    } while (walk_next_row(walk, &row));

    if (counter.pairs)
        fold_pairs(counter.pairs, period, channels, counter.bytes);
    free(counter.pairs);
    if (walk->pixels.itemsize == 1)
        for (int c = 0; c < channels; c++)
            for (int copy = 0; copy < 4; copy++)
                for (int code = 0; code < 256; code++)
                    counts[256 * c + code] += counter.bytes[c][copy][code];
    return 0;
}
