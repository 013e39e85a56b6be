/* Cuts RGB pixels with any strides into packed segments. */
#include "rgb.h"

/* Copies `n` RGB pixels, given each side's strides between pixels and between channels. */
INLINE void copy_pixels(uint8_t *to, ptrdiff_t to_step, ptrdiff_t to_channel, const uint8_t *from,
                        ptrdiff_t step, ptrdiff_t channel, ptrdiff_t n, size_t size)
{
    for (ptrdiff_t i = 0; i < n; i++)
        for (int c = 0; c < 3; c++)
            memcpy(to + i * to_step + c * to_channel, from + i * step + c * channel, size);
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
    if (operand->itemsize == 1)
        copy_pixels(buffer, 3, 1, pixels, operand->strides[0], operand->channel_stride, n, 1);
    else
        copy_pixels(buffer, 6, 2, pixels, operand->strides[0], operand->channel_stride, n, 2);
    return buffer;
}

/* Copies `n` packed pixels from the buffer to the operand's strides. */
static void unpack(const Operand *operand, uint8_t *pixels, ptrdiff_t n, const uint8_t *buffer)
{
    if (is_packed(operand, 3))
        memcpy(pixels, buffer, (size_t)(n * operand->strides[0]));
    else if (operand->itemsize == 1)
        copy_pixels(pixels, operand->strides[0], operand->channel_stride, buffer, 3, 1, n, 1);
    else
        copy_pixels(pixels, operand->strides[0], operand->channel_stride, buffer, 6, 2, n, 2);
}

/* Calls `map` on every segment, and writes its results to the walk's other array. They have one or
 * two bytes, and pass through a buffer, so they may replace the pixels. */
void map_segments(const Walk *walk, Segment *map, const void *job)
{
    uint8_t packed[6 * RGB_SEGMENT], results[6 * RGB_SEGMENT];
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

/* Calls `read` on every segment, with the first channel of the walk's mask if it has one. */
void read_segments(const Walk *walk, Segment *read, const void *job)
{
    uint8_t packed[6 * RGB_SEGMENT], mask[RGB_SEGMENT];
    Row row = walk_first_row(walk);
    do {
        for (ptrdiff_t i = 0; i < walk->shape[0]; i += RGB_SEGMENT) {
            const ptrdiff_t n = smaller(walk->shape[0] - i, RGB_SEGMENT);
            const uint8_t *pixels = row.pixels + i * walk->pixels.strides[0];
            for (ptrdiff_t j = 0; row.other && j < n; j++)
                mask[j] = row.other[(i + j) * walk->other.strides[0]] != 0;
            read(job, pack(&walk->pixels, pixels, n, packed), row.other ? mask : NULL, n);
        }
    } while (walk_next_row(walk, &row));
}
