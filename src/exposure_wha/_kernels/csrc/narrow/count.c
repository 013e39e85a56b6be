/* Counts 8- and 16-bit codes. The caller passes under 2^32 samples at a time. */
#include <stdlib.h>

#include "narrow.h"

/* Pixels per piece of a row. More would leave the cache between one channel and the next, and fewer
 * spend longer on starting each loop. */
#define SEGMENT 512
/* Samples from which counting in pairs repays clearing and folding its tables. */
#define PAIRS_FROM (1 << 19)
/* Pixels of a row from which the vector loop repays its setting up. */
#define VECTORS_FROM 512
/* Entries in a table of bytes. The padding is there for the same reason as PAIR_TABLE's. */
#define BYTE_TABLE (BYTE_CODES + 16)
/* Bytes of a mask that are read between two looks at whether one was set. */
#define MASK_RUN 256
/* Entries of a table that are skipped together if all are 0. With more, fewer runs are empty. With
 * fewer, an empty stretch takes more steps. */
#define EMPTY_RUN 64

/* Photographs hold runs of equal pixels, and an increment must wait for the last one
 * at the same address. So neighbouring bytes go to different copies of the table. */
typedef uint32_t ByteTables[4][BYTE_TABLE];

/* Counts `n` bytes that lie `step` apart, where the mask is true or NULL. */
INLINE void count_bytes(const uint8_t *in, ptrdiff_t step, const uint8_t *mask,
                        ptrdiff_t mask_step, ptrdiff_t n, ByteTables tables)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int j = 0; j < 4; j++)
            tables[j][in[(i + j) * step]] += !mask || mask[(i + j) * mask_step];
    for (; i < n; i++)
        tables[0][in[i * step]] += !mask || mask[i * mask_step];
}

/* Counts `n` 16-bit codes that lie `step` bytes apart, where the mask is true or NULL. It reads
 * four distant places at once, so that a run of equal codes does not stall. */
INLINE void count_words(const uint8_t *in, ptrdiff_t step, const uint8_t *mask,
                        ptrdiff_t mask_step, ptrdiff_t n, uint32_t *counts, unsigned low_bits)
{
    const ptrdiff_t quarter = n / 4;
    for (ptrdiff_t i = 0; i < quarter; i++) {
        UNROLLED
        for (int j = 0; j < 4; j++) {
            const ptrdiff_t at = j * quarter + i;
            counts[load_code(in + at * step, 2) & low_bits] += !mask || mask[at * mask_step];
        }
    }
    for (ptrdiff_t i = 4 * quarter; i < n; i++)
        counts[load_code(in + i * step, 2) & low_bits] += !mask || mask[i * mask_step];
}

/* Counts packed 16-bit pixels from several distant places at once, with constant steps, and returns
 * the pixels done. */
INLINE ptrdiff_t count_packed_words(const uint8_t *in, ptrdiff_t n, int channels, int places,
                                    const Counts *counts)
{
    uint32_t *tables = counts->counts;
    const size_t size = (size_t)counts->size;
    const ptrdiff_t share = n / places;
    for (ptrdiff_t i = 0; i < share; i++) {
        UNROLLED
        for (int place = 0; place < places; place++) {
            const uint8_t *pixel = in + 2 * channels * (place * share + i);
            UNROLLED
            for (int c = 0; c < channels; c++)
                (tables + c * size)[load_code(pixel + 2 * c, 2) & (size - 1)]++;
        }
    }
    return places * share;
}

/* Counts two bytes per increment, from two distant places at once, and returns the bytes done.
 * Neighbouring samples are alike, so the part of a pair table that is in use stays in cache. */
INLINE ptrdiff_t count_pairs(const uint8_t *in, ptrdiff_t bytes, int period, uint32_t *pairs)
{
    ptrdiff_t half = bytes / (2 * period) * period;
    for (ptrdiff_t i = 0; i < half; i += period)
        for (int j = 0; j < period / 2; j++) {
            pairs[j * PAIR_TABLE + load_code(in + i + 2 * j, 2)]++;
            pairs[j * PAIR_TABLE + load_code(in + half + i + 2 * j, 2)]++;
        }
    return 2 * half;
}

/* Adds the count of each pair to the counts of its two bytes. */
static void fold_pairs(const uint32_t *pairs, int period, int channels, ByteTables *bytes)
{
    for (int j = 0; j < period / 2; j++) {
        uint32_t *low = bytes[(2 * j + low_byte()) % channels][0];
        uint32_t *high = bytes[(2 * j + 1 - low_byte()) % channels][1];
        for (int high_code = 0; high_code < BYTE_CODES; high_code++) {
            const uint32_t *row = pairs + j * PAIR_TABLE + BYTE_CODES * high_code;
            uint32_t sum = 0;
            for (int low_code = 0; low_code < BYTE_CODES; low_code++) {
                low[low_code] += row[low_code];
                sum += row[low_code];
            }
            high[high_code] += sum;
        }
    }
}

/* The state of one call of count_codes. */
typedef struct {
    const Walk *walk;
    const Counts *counts;
    int use_vectors; /* only AVX-512 has a loop that counts */
    uint32_t *pairs; /* NULL unless bytes are counted in pairs */
    ByteTables bytes[MAX_CHANNELS];
} Counter;

/* Counts `n` pixels of a row: as many as it can in vectors or pairs, and the rest by channel. */
static void count_span(Counter *counter, const uint8_t *in, const uint8_t *mask, ptrdiff_t n)
{
    const Walk *walk = counter->walk;
    const ptrdiff_t step = walk->pixels.strides[0], mask_step = walk->other.strides[0];
    const unsigned low_bits = (unsigned)counter->counts->size - 1;
    ptrdiff_t done = 0;
#if HAS_X86_VECTORS
    if (counter->use_vectors && !mask)
        done = count_bytes_avx512(in, n, walk->channels, counter->counts->counts);
#endif
    if (counter->pairs && !mask)
        done = (walk->channels == 4 ? count_pairs(in, n * step, 4, counter->pairs)
                                    : count_pairs(in, n * step, 6, counter->pairs)) / step;
    if (walk->pixels.itemsize == 2 && !mask && is_packed(&walk->pixels, walk->channels)) {
        if (walk->channels == 1)
            done = count_packed_words(in, n, 1, 4, counter->counts);
        if (walk->channels == 3)
            done = count_packed_words(in, n, 3, 2, counter->counts);
    }
    for (; done < n; done += SEGMENT) {
        ptrdiff_t length = n - done < SEGMENT ? n - done : SEGMENT;
        for (int c = 0; c < walk->channels; c++) {
            const uint8_t *from = in + done * step + c * walk->pixels.channel_stride;
            const uint8_t *channel_mask =
                mask ? mask + done * mask_step + c * walk->other.channel_stride : NULL;
            uint32_t *words = counter->counts->counts + c * counter->counts->size;
            if (walk->pixels.itemsize == 1 && channel_mask)
                count_bytes(from, step, channel_mask, mask_step, length, counter->bytes[c]);
            else if (walk->pixels.itemsize == 1)
                count_bytes(from, step, NULL, 0, length, counter->bytes[c]);
            else if (channel_mask)
                count_words(from, step, channel_mask, mask_step, length, words, low_bits);
            else
                count_words(from, step, NULL, 0, length, words, low_bits);
        }
    }
}

/* Tells whether any of a mask's `n` bytes is set. memcmp would not do: it may read a difference
 * again, and search on if another thread has removed it. */
INLINE int any_chosen(const uint8_t *mask, ptrdiff_t n)
{
    uint64_t any = mask[0];
    ptrdiff_t i = 0;
    for (; !any && i + MASK_RUN <= n; i += MASK_RUN) {
        UNROLLED
        for (int j = 0; j < MASK_RUN; j += 8) {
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

/* Counts a row whose mask has a byte for each pixel. Masks are mostly large areas, so a segment
 * that is all false is skipped, and one that is all true is counted without its mask. */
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

/* Counts the codes that the mask chooses. Returns -1 if memory runs out. */
int count_codes(const Walk *walk, Kind kind, Counts *counts)
{
    counts->span = span_for_counting(walk, kind);
    counts->size = table_size_for(counts->span);
    counts->counts = calloc((size_t)(walk->channels * counts->size), sizeof(uint32_t));
    if (!counts->counts)
        return -1;
    Counter counter;
    counter.walk = walk;
    counter.counts = counts;
    counter.pairs = NULL;
    if (walk->pixels.itemsize == 1)
        memset(counter.bytes, 0, (size_t)walk->channels * sizeof(ByteTables));
    Row row = walk_first_row(walk);
    const int channels = walk->channels, period = period_of(channels);
    const int has_packed_mask = row.other && walk->other.strides[0] == 1 &&
                                (channels == 1 || walk->other.channel_stride == 0);
    const int packed_bytes = walk->pixels.itemsize == 1 && is_packed(&walk->pixels, channels);
    counter.use_vectors =
        packed_bytes && instruction_set == AVX512 && walk->shape[0] >= VECTORS_FROM;
    if (packed_bytes && !counter.use_vectors && walk_samples(walk) >= PAIRS_FROM) {
        counter.pairs = calloc((size_t)period / 2 * PAIR_TABLE, sizeof(uint32_t));
        if (!counter.pairs)
            return -1;
    }
    do {
        if (has_packed_mask)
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
                for (int code = 0; code < BYTE_CODES; code++)
                    counts->counts[BYTE_CODES * c + code] += counter.bytes[c][copy][code];
    return 0;
}

/* Writes one channel's levels in ascending order, with their cumulative counts, and returns their
 * number. Both arrays need room for one more. */
ptrdiff_t list_levels(const Counts *counts, int channel, void *levels, int itemsize,
                      int64_t *cumulative)
{
    const uint32_t *table = counts->counts + channel * counts->size;
    const uint32_t low_bits = (uint32_t)counts->size - 1;
    ptrdiff_t n = 0;
    int64_t total = 0;
    for (int32_t value = counts->span.low; value <= counts->span.high;) {
        const uint32_t *run = table + ((uint32_t)value & low_bits & ~(EMPTY_RUN - 1u));
        const int32_t run_end = value | (EMPTY_RUN - 1);
        const int32_t last = run_end < counts->span.high ? run_end : counts->span.high;
        uint32_t any = 0;
        NOT_UNROLLED
        for (int j = 0; j < EMPTY_RUN; j++)
            any |= run[j];
        /* What an absent value writes, the next overwrites. */
        for (; any && value <= last; value++) {
            const uint32_t count = table[(uint32_t)value & low_bits];
            set_bits(levels, n, itemsize == 1 ? 1 : 2, (uint64_t)value);
            cumulative[n] = total += count;
            n += count != 0;
        }
        value = last + 1;
    }
    return n;
}
