/* Counts and matches the luminance of 8-bit RGB, as _method/colour/luminance.py does. */
#include "luminance.h"

/* Writes the luminance of `n` pixels, in 256ths of a level. */
INLINE void weigh(const uint8_t *rgb, ptrdiff_t n, const uint16_t *weights, uint16_t *codes)
{
    const uint16_t red = weights[0], green = weights[1], blue = weights[2];
    for (ptrdiff_t i = 0; i < n; i++)
        codes[i] = (uint16_t)(rgb[3 * i] * red + rgb[3 * i + 1] * green + rgb[3 * i + 2] * blue);
}

typedef struct {
    const uint16_t *weights;
    int64_t *counts;
} Counter;

/* Counts the luminances of a segment. It reads four distant places at once, as an increment must
 * wait for the last at the same address. */
INLINE void count_segment(const Counter *counter, const uint8_t *rgb, const uint8_t *mask,
                          ptrdiff_t n)
{
    const ptrdiff_t quarter = mask ? 0 : n / 4;
    int64_t *counts = counter->counts;
    uint16_t codes[RGB_SEGMENT], changes = 0;
    weigh(rgb, n, counter->weights, codes);
    for (ptrdiff_t i = 0; i < n; i++)
        changes |= codes[i] ^ codes[0];
    if (!changes && !mask) { /* A clipped sky, say. */
        counts[codes[0]] += n;
        return;
    }
    for (ptrdiff_t i = 0; i < quarter; i++)
        for (int j = 0; j < 4; j++)
            counts[codes[i + j * quarter]]++;
    for (ptrdiff_t i = 4 * quarter; i < n; i++)
        counts[codes[i]] += !mask || mask[i];
}

COMPILE_FOR_EACH_INSTRUCTION_SET(count_segment)

/* Adds the luminances of the pixels that the mask chooses to 65,536 `counts`. */
void count_luminance(const Walk *walk, const uint16_t *weights, int64_t *counts)
{
    const Counter counter = {weights, counts};
    read_segments(walk, COPY_IN_USE(count_segment), &counter);
}

/* Returns the lesser of the two. As in numpy's fmin, a limit that is NaN is none. */
INLINE double limited(double gain, double limit) { return limit < gain ? limit : gain; }

/* Gives each pixel its new luminance, and scales its distance from grey as far as the gamut allows.
 * The method's steps come in the same order, each as a loop that vectorises well. */
INLINE void recolour_sized(const Recolouring *job, const uint8_t *rgb, uint8_t *out, ptrdiff_t n,
                           int result_size, int blended)
{
    const Recolouring local = *job; /* No write to `out` can change a copy. */
    /* In 256ths: the luminance, and how far the greatest and least channels lie from it. */
    uint16_t codes[RGB_SEGMENT], above[RGB_SEGMENT], below[RGB_SEGMENT];
    int32_t planes[3][RGB_SEGMENT];
    double gains[RGB_SEGMENT], offsets[RGB_SEGMENT];
    Brightness found[RGB_SEGMENT];
    weigh(rgb, n, local.weights, codes);
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint8_t red = rgb[3 * i], green = rgb[3 * i + 1], blue = rgb[3 * i + 2];
        const uint8_t lesser = red < green ? red : green, greater = red > green ? red : green;
        above[i] = (uint16_t)(256 * (greater > blue ? greater : blue) - codes[i]);
        below[i] = (uint16_t)(codes[i] - 256 * (lesser < blue ? lesser : blue));
        planes[0][i] = red;
        planes[1][i] = green;
        planes[2][i] = blue;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        memcpy(found + i, local.table + codes[i], sizeof(Brightness));
    for (ptrdiff_t i = 0; i < n; i++) {
        const double mapped = found[i].mapped;
        double gain = limited(found[i].gain, (local.high - mapped) / (above[i] / 256.0));
        gain = limited(gain, (mapped - local.low) / (below[i] / 256.0));
        gain = gain > 0 ? gain : 0;
        const double offset = mapped - gain * (codes[i] / 256.0);
        gains[i] = blended ? 1 + local.strength * (gain - 1) : gain;
        offsets[i] = blended ? local.strength * offset : offset;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        UNROLLED
        for (int c = 0; c < 3; c++)
            planes[c][i] = rounded_code(planes[c][i] * gains[i] + offsets[i], result_size);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        for (int c = 0; c < 3; c++)
            store_code(out, 3 * i + c, result_size, planes[c][i]);
}

INLINE void recolour_segment(const Recolouring *job, const uint8_t *rgb, uint8_t *out, ptrdiff_t n)
{
    if (job->result_size == 2)
        recolour_sized(job, rgb, out, n, 2, job->strength != 1);
    else if (job->strength != 1)
        recolour_sized(job, rgb, out, n, 1, 1);
    else
        recolour_sized(job, rgb, out, n, 1, 0);
}

COMPILE_FOR_EACH_INSTRUCTION_SET(recolour_segment)

/* Writes the pixels, with their luminance matched, to the walk's other array. */
void recolour_bytes(const Walk *walk, const Recolouring *job)
{
    map_segments(walk, COPY_IN_USE(recolour_segment), job);
}
