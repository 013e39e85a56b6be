/* Replaces 8- and 16-bit codes by table entries of any size. Safe in place. */
#include <stdlib.h>

#include "narrow.h"

/* Pixels per piece of a row. More would leave the cache between one channel and the next, and fewer
 * spend longer on starting each loop. */
#define SEGMENT 1024
/* Samples from which looking up pairs repays filling their tables. */
#define PAIRS_FROM (1 << 20)
/* Bytes between requests for memory ahead. Every number of channels divides it. */
#define PREFETCH_INTERVAL 48
/* Codes that are read before their entries are written. Both one and three channels divide it, and
 * more would outgrow the registers. */
#define WORDS_AT_ONCE 6

/* `n` codes of one channel, and where their entries go. Steps are in bytes. */
typedef struct {
    const uint8_t *in, *table;
    uint8_t *out;
    ptrdiff_t step, out_step, n;
    unsigned low_bits; /* those of a code that index the table */
} Line;

/* Looks up a line in a table whose entries have `size` bytes. */
INLINE void look_up_line(Line line, int code_size, size_t size)
{
    const unsigned low_bits = code_size == 1 ? BYTE_CODES - 1 : line.low_bits;
    ptrdiff_t i = 0;
    for (; i + 4 <= line.n; i += 4) {
        size_t codes[4];
        for (int j = 0; j < 4; j++)
            codes[j] = load_code(line.in + (i + j) * line.step, code_size) & low_bits;
        for (int j = 0; j < 4; j++)
            memcpy(line.out + (i + j) * line.out_step, line.table + codes[j] * size, size);
    }
    for (; i < line.n; i++) {
        const size_t code = load_code(line.in + i * line.step, code_size) & low_bits;
        memcpy(line.out + i * line.out_step, line.table + code * size, size);
    }
}

/* Calls look_up_line with a constant size where it can, which turns each memcpy into one move. */
INLINE void look_up_sized(Line line, int code_size, size_t size)
{
    switch (size) {
    case 1: look_up_line(line, code_size, 1); break;
    case 2: look_up_line(line, code_size, 2); break;
    case 4: look_up_line(line, code_size, 4); break;
    case 8: look_up_line(line, code_size, 8); break;
    default: look_up_line(line, code_size, size);
    }
}

/* Looks up packed 16-bit pixels with constant steps, and returns the pixels done. The line's table
 * is the first channel's, and the others follow it. */
INLINE ptrdiff_t look_up_words(Line line, int channels, size_t size)
{
    const size_t low_bits = line.low_bits;
    const uint8_t *tables[3];
    for (int c = 0; c < channels; c++)
        tables[c] = line.table + c * size * (low_bits + 1);
    ptrdiff_t i = 0;
    for (; i + WORDS_AT_ONCE <= line.n * channels; i += WORDS_AT_ONCE) {
        size_t codes[WORDS_AT_ONCE];
        PREFETCH_AHEAD(line.in + 2 * i);
        PREFETCH_AHEAD(line.out + size * i);
        UNROLLED
        for (int j = 0; j < WORDS_AT_ONCE; j++)
            codes[j] = load_code(line.in + 2 * (i + j), 2) & low_bits;
        UNROLLED
        for (int j = 0; j < WORDS_AT_ONCE; j++)
            memcpy(line.out + (i + j) * size, tables[j % channels] + codes[j] * size, size);
    }
    return i / channels;
}

/* Does look_up_words for the usual results of grey and RGB, and otherwise no pixel. */
static ptrdiff_t look_up_packed_words(Line line, int channels, size_t size)
{
    if (channels == 3)
        return size == 2 ? look_up_words(line, 3, 2) : 0;
    if (channels != 1)
        return 0;
    switch (size) {
    case 2: return look_up_words(line, 1, 2);
    case 4: return look_up_words(line, 1, 4);
    case 8: return look_up_words(line, 1, 8);
    default: return 0;
    }
}

/* Returns a table for each pair of bytes within a period, or NULL if memory runs out. */
static uint16_t *make_pair_tables(const uint8_t *tables, int channels)
{
    const int count = period_of(channels) / 2;
    uint16_t *pairs = malloc(sizeof(uint16_t) * PAIR_TABLE * (size_t)count);
    for (int j = 0; pairs && j < count; j++) {
        const uint8_t *low = tables + BYTE_CODES * ((2 * j + low_byte()) % channels);
        const uint8_t *high = tables + BYTE_CODES * ((2 * j + 1 - low_byte()) % channels);
        for (int high_code = 0; high_code < BYTE_CODES; high_code++) {
            const int upper = high[high_code] << 8;
            for (int low_code = 0; low_code < BYTE_CODES; low_code++)
                pairs[j * PAIR_TABLE + BYTE_CODES * high_code + low_code] =
                    (uint16_t)(upper | low[low_code]);
        }
    }
    return pairs;
}

/* Looks up packed bytes two at a time, and returns the bytes done. */
INLINE ptrdiff_t look_up_pairs(const uint8_t *in, uint8_t *out, ptrdiff_t bytes, int period,
                               const uint16_t *pairs)
{
    ptrdiff_t i = 0;
    for (; i + PREFETCH_INTERVAL <= bytes; i += PREFETCH_INTERVAL) {
        PREFETCH_AHEAD(in + i);
        PREFETCH_AHEAD(out + i);
        UNROLLED
        for (int j = 0; j < PREFETCH_INTERVAL / 2; j++) {
            const uint16_t *table = pairs + j % (period / 2) * PAIR_TABLE;
            memcpy(out + i + 2 * j, table + load_code(in + i + 2 * j, 2), 2);
        }
    }
    return i;
}

/* Looks up packed bytes in vectors, or else in any `pairs`, and returns the pixels done. AVX2 has
 * loops only for one channel and for three. */
static ptrdiff_t look_up_packed(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                                const uint8_t *tables, const uint16_t *pairs)
{
#if HAS_X86_VECTORS
    if (instruction_set == AVX512)
        return look_up_avx512(in, out, n, channels, tables);
    if (instruction_set == AVX2 && channels % 2)
        return look_up_avx2(in, out, n, channels, tables);
#elif HAS_NEON
    if (instruction_set == NEON)
        return look_up_neon(in, out, n, channels, tables);
#else
    (void)tables;
#endif
    if (!pairs)
        return 0;
    return (channels == 4 ? look_up_pairs(in, out, n * channels, 4, pairs)
                          : look_up_pairs(in, out, n * channels, 6, pairs)) / channels;
}

/* Writes each code's entry to the walk's other array. There is a table for each channel. */
void look_up_codes(const Walk *walk, const uint8_t *tables, ptrdiff_t table_size)
{
    const Operand *in = &walk->pixels, *out = &walk->other;
    const ptrdiff_t n = walk->shape[0], step = in->strides[0], out_step = out->strides[0];
    const size_t size = (size_t)out->itemsize, table_bytes = size * (size_t)table_size;
    const int packed = is_packed(in, walk->channels) && is_packed(out, walk->channels);
    const int packed_bytes = packed && in->itemsize == 1 && size == 1;
    const unsigned low_bits = (unsigned)table_size - 1;
    const int lacks_vectors =
        instruction_set == PORTABLE || (instruction_set == AVX2 && walk->channels % 2 == 0);
    const int paired = packed_bytes && lacks_vectors && walk_samples(walk) >= PAIRS_FROM;
    uint16_t *pairs = paired ? make_pair_tables(tables, walk->channels) : NULL;
    Row row = walk_first_row(walk);
    do {
        ptrdiff_t done = 0;
        if (packed_bytes)
            done = look_up_packed(row.pixels, row.other, n, walk->channels, tables, pairs);
        if (packed && in->itemsize == 2) {
            const Line whole_row = {row.pixels, tables, row.other, step, out_step, n, low_bits};
            done = look_up_packed_words(whole_row, walk->channels, size);
        }
        for (; done < n; done += SEGMENT) {
            for (int c = 0; c < walk->channels; c++) {
                const Line line = {
                    .in = row.pixels + done * step + c * in->channel_stride,
                    .table = tables + c * table_bytes,
                    .out = row.other + done * out_step + c * out->channel_stride,
                    .step = step,
                    .out_step = out_step,
                    .n = smaller(n - done, SEGMENT),
                    .low_bits = low_bits,
                };
                if (in->itemsize == 1)
                    look_up_sized(line, 1, size);
                else
                    look_up_sized(line, 2, size);
            }
        }
    } while (walk_next_row(walk, &row));
    free(pairs);
}
