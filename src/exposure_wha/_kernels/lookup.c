/* Replaces 8- and 16-bit codes by table entries of any size. Safe in place. */
#include "kernels.h"

#define SEGMENT 1024

#if defined(__x86_64__) && (defined(__clang__) || __GNUC__ >= 8) && !defined(_MSC_VER)
#include <immintrin.h>

/* 64 bytes at a time, through tables held in registers. Returns the pixels done. */
__attribute__((target("avx512f,avx512bw,avx512vbmi"))) static ptrdiff_t
look_up_vbmi(const uint8_t *p, uint8_t *out, ptrdiff_t n, int channels, const uint8_t *tables)
{
    __mmask64 lanes[MAX_CHANNELS][MAX_CHANNELS] = {{0}};
    const ptrdiff_t whole = n / 64 * 64;
    __mmask64 every = 0;
    for (int byte = 0; byte < 64; byte += channels)
        every |= (__mmask64)1 << byte;
    for (int v = 0; v < channels; v++)
        for (int c = 0; c < channels; c++)
            lanes[v][c] = every << ((c + 64 * v * (channels - 1)) % channels);
    for (ptrdiff_t i = 0; i < whole * channels; i += 64 * channels)
        for (int v = 0; v < channels; v++) {
            __m512i codes = _mm512_loadu_si512(p + i + 64 * v), result = codes;
            __mmask64 upper = _mm512_movepi8_mask(codes);
            for (int c = 0; c < channels; c++) {
                const uint8_t *table = tables + 256 * c;
                __m512i low = _mm512_permutex2var_epi8(_mm512_loadu_si512(table), codes,
                                                       _mm512_loadu_si512(table + 64));
                __m512i high = _mm512_permutex2var_epi8(_mm512_loadu_si512(table + 128), codes,
                                                        _mm512_loadu_si512(table + 192));
                result = _mm512_mask_mov_epi8(result, lanes[v][c],
                                              _mm512_mask_mov_epi8(low, upper, high));
            }
            _mm512_storeu_si512(out + i + 64 * v, result);
        }
    return whole;
}

static ptrdiff_t look_up_vectors(const uint8_t *p, uint8_t *out, ptrdiff_t n, int channels,
                                 const uint8_t *tables)
{
    int usable = __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512bw");
    return usable && n >= 64 ? look_up_vbmi(p, out, n, channels, tables) : 0;
}
#else
#define look_up_vectors(p, out, n, channels, tables) 0
#endif

INLINE void look_up_line(const uint8_t *p, ptrdiff_t step, int code_size, uint8_t *out,
                         ptrdiff_t out_step, size_t size, ptrdiff_t n, const uint8_t *table)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        unsigned codes[4];
        for (int j = 0; j < 4; j++)
            codes[j] = load_code(p + (i + j) * step, code_size);
        for (int j = 0; j < 4; j++)
            memcpy(out + (i + j) * out_step, table + codes[j] * size, size);
    }
    for (; i < n; i++)
        memcpy(out + i * out_step, table + load_code(p + i * step, code_size) * size, size);
}

/* Constant sizes turn each memcpy into one move. */
INLINE void look_up_sized(const uint8_t *p, ptrdiff_t step, int code_size, uint8_t *out,
                          ptrdiff_t out_step, size_t size, ptrdiff_t n, const uint8_t *table)
{
    switch (size) {
    case 1: look_up_line(p, step, code_size, out, out_step, 1, n, table); break;
    case 2: look_up_line(p, step, code_size, out, out_step, 2, n, table); break;
    case 4: look_up_line(p, step, code_size, out, out_step, 4, n, table); break;
    case 8: look_up_line(p, step, code_size, out, out_step, 8, n, table); break;
    default: look_up_line(p, step, code_size, out, out_step, size, n, table);
    }
}

void look_up_codes(const Walk *walk, const uint8_t *tables)
{
    const Operand *in = &walk->pixels, *out = &walk->other;
    const ptrdiff_t n = walk->shape[0], step = in->strides[0], out_step = out->strides[0];
    const size_t size = (size_t)out->itemsize, table_bytes = size << (8 * in->itemsize);
    const int packed_bytes = in->itemsize == 1 && size == 1 &&
                             is_packed(in, walk->channels) && is_packed(out, walk->channels);
    Row row = walk_first_row(walk);
    do {
        ptrdiff_t done =
            packed_bytes ? look_up_vectors(row.pixels, row.other, n, walk->channels, tables) : 0;
        for (; done < n; done += SEGMENT) {
            ptrdiff_t length = n - done < SEGMENT ? n - done : SEGMENT;
            for (int c = 0; c < walk->channels; c++) {
                const uint8_t *from = row.pixels + done * step + c * in->channel_stride;
                uint8_t *to = row.other + done * out_step + c * out->channel_stride;
                const uint8_t *table = tables + c * table_bytes;
                if (in->itemsize == 1)
                    look_up_sized(from, step, 1, to, out_step, size, length, table);
                else
                    look_up_sized(from, step, 2, to, out_step, size, length, table);
            }
        }
    } while (walk_next_row(walk, &row));
}
