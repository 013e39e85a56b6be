/* Finds the part of an integer dtype's range that an image uses. */
#include "narrow.h"

/* Up to this many pixels, finding their span takes less time than clearing and reading a table of
 * all codes. */
#define MOST_PIXELS_FOR_SPAN (1 << 16)

static Span span_of_kind(Kind kind)
{
    const int32_t codes = size_of(kind) == 1 ? BYTE_CODES : WORD_CODES;
    const int32_t low = kind == I8 || kind == I16 ? -codes / 2 : 0;
    const Span span = {low, low + codes - 1};
    return span;
}

/* Widens a span to `n` codes that lie `step` bytes apart, each taken as signed once the bits of
 * `flip` are flipped. Every processor has vectors for signed words. */
INLINE void widen(Span *span, const uint8_t *in, ptrdiff_t step, ptrdiff_t n, unsigned flip)
{
    int16_t low = (int16_t)span->low, high = (int16_t)span->high;
    for (ptrdiff_t i = 0; i < n; i++) {
        const int16_t value = (int16_t)(load_code(in + i * step, 2) ^ flip);
        low = value < low ? value : low;
        high = value > high ? value : high;
    }
    span->low = low;
    span->high = high;
}

/* Returns the least and the greatest sample of all channels, masked or not. For bytes it returns
 * the whole range, which is short enough. */
Span occupied_span(const Walk *walk, Kind kind)
{
    if (size_of(kind) == 1)
        return span_of_kind(kind);
    const Operand *pixels = &walk->pixels;
    const unsigned flip = kind == U16 ? WORD_CODES / 2 : 0;
    Span span = {INT16_MAX, INT16_MIN};
    Row row = walk_first_row(walk);
    do {
        if (is_packed(pixels, walk->channels))
            widen(&span, row.pixels, 2, walk->shape[0] * walk->channels, flip);
        else
            for (int c = 0; c < walk->channels; c++)
                widen(&span, row.pixels + c * pixels->channel_stride, pixels->strides[0],
                      walk->shape[0], flip);
    } while (walk_next_row(walk, &row));
    /* Another thread may have changed a sample between its two comparisons. */
    span.high = span.high > span.low ? span.high : span.low;
    span.low += (int32_t)flip;
    span.high += (int32_t)flip;
    return span;
}

/* Returns a span that holds all samples, and is quick both to find and to count in. */
Span span_for_counting(const Walk *walk, Kind kind)
{
    if (walk_samples(walk) / walk->channels > MOST_PIXELS_FOR_SPAN)
        return span_of_kind(kind);
    return occupied_span(walk, kind);
}

/* Returns the least power of two that keeps the values of a span apart. */
ptrdiff_t table_size_for(Span span)
{
    ptrdiff_t size = BYTE_CODES;
    while (size <= span.high - span.low)
        size *= 2;
    return size;
}
