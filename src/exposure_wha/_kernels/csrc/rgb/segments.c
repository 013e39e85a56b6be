/* Cuts RGB pixels with any strides into packed segments. */
#include "rgb.h"

/* The bytes of a segment of the widest samples, which are doubles. */
#define SEGMENT_BYTES (3 * 8 * RGB_SEGMENT)

INLINE void copy_sized(uint8_t *to, ptrdiff_t to_step, ptrdiff_t to_channel, const uint8_t *from,
                       ptrdiff_t step, ptrdiff_t channel, ptrdiff_t n, size_t size)
{
    for (ptrdiff_t i = 0; i < n; i++)
        for (int c = 0; c < 3; c++)
            memcpy(to + i * to_step + c * to_channel, from + i * step + c * channel, size);
}

/* Copies `n` RGB pixels, given each side's strides between pixels and between channels. */
static void copy_pixels(uint8_t *to, ptrdiff_t to_step, ptrdiff_t to_channel, const uint8_t *from,
                        ptrdiff_t step, ptrdiff_t channel, ptrdiff_t n, int itemsize)
{
    switch (itemsize) {
    case 1: copy_sized(to, to_step, to_channel, from, step, channel, n, 1); break;
    case 2: copy_sized(to, to_step, to_channel, from, step, channel, n, 2); break;
    case 4: copy_sized(to, to_step, to_channel, from, step, channel, n, 4); break;
    case 8: copy_sized(to, to_step, to_channel, from, step, channel, n, 8); break;
    }
}

/* Returns `n` pixels packed: as they lie if they are already, or else copied to the buffer. */
static const uint8_t *pack(const Operand *operand, const uint8_t *pixels, ptrdiff_t n,
                           uint8_t *buffer)
{
    if (is_packed(operand, 3)) {
        for (ptrdiff_t i = 0; i < n * operand->strides[0]; i += CACHE_LINE)
            PREFETCH_AHEAD(pixels + i);
        return pixels;
    }
    const int size = operand->itemsize;
    copy_pixels(buffer, 3 * size, size, pixels, operand->strides[0], operand->channel_stride, n,
                size);
    return buffer;
}

/* Copies `n` packed pixels from the buffer to the operand's strides. */
static void unpack(const Operand *operand, uint8_t *pixels, ptrdiff_t n, const uint8_t *buffer)
{
    const int size = operand->itemsize;
    if (is_packed(operand, 3)) {
        for (ptrdiff_t i = 0; i < n * operand->strides[0]; i += CACHE_LINE)
            PREFETCH_AHEAD(pixels + i);
        memcpy(pixels, buffer, (size_t)(n * operand->strides[0]));
        return;
    }
    copy_pixels(pixels, operand->strides[0], operand->channel_stride, buffer, 3 * size, size, n,
                size);
}

/* Calls `map` on every segment, and writes its results to the walk's other array. They pass
 * through a buffer, so they may replace the pixels. */
void map_segments(const Walk *walk, Segment *map, const void *job)
{
    uint8_t packed[SEGMENT_BYTES], results[SEGMENT_BYTES];
    Row row = walk_first_row(walk);
    do {
        for (ptrdiff_t i = 0; i < walk->shape[0]; i += RGB_SEGMENT) {
            const ptrdiff_t n = smaller(walk->shape[0] - i, RGB_SEGMENT);
            const uint8_t *pixels = row.pixels + i * walk->pixels.strides[0];
            map(job, pack(&walk->pixels, pixels, n, packed), results, n);
            unpack(&walk->other, row.other + i * walk->other.strides[0], n, results);
        }
    } while (walk_next_row(walk, &row));
}

/* Copies `n` bytes of a mask as 0 or 1, and returns how many are 1. */
INLINE ptrdiff_t copy_mask(const uint8_t *mask, ptrdiff_t step, ptrdiff_t n, uint8_t *copy)
{
    uint16_t n_chosen = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        copy[i] = mask[i * step] != 0;
    for (ptrdiff_t i = 0; i < n; i++)
        n_chosen += copy[i];
    return n_chosen;
}

/* Calls `read` on every segment, with the first channel of the walk's mask if it has one. Masks are
 * mostly large areas, so a segment that is all false is skipped, and one that is all true is passed
 * without its mask. */
void read_segments(const Walk *walk, Segment *read, const void *job)
{
    const ptrdiff_t mask_step = walk->other.strides[0];
    uint8_t packed[SEGMENT_BYTES], mask[RGB_SEGMENT];
    Row row = walk_first_row(walk);
    do {
        for (ptrdiff_t i = 0; i < walk->shape[0]; i += RGB_SEGMENT) {
            const ptrdiff_t n = smaller(walk->shape[0] - i, RGB_SEGMENT);
            const uint8_t *pixels = row.pixels + i * walk->pixels.strides[0];
            ptrdiff_t n_chosen = n;
            if (row.other && mask_step == 1)
                n_chosen = copy_mask(row.other + i, 1, n, mask);
            else if (row.other)
                n_chosen = copy_mask(row.other + i * mask_step, mask_step, n, mask);
            if (n_chosen)
                read(job, pack(&walk->pixels, pixels, n, packed), n_chosen < n ? mask : NULL, n);
        }
    } while (walk_next_row(walk, &row));
}
