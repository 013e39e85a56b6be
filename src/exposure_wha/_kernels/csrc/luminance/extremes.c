/* Finds how far the channels of RGB pixels reach. Few segments hold a new extreme, so each is first
 * scanned as plain samples. */
#include "planes.h"

typedef struct {
    SampleType type;
    Extremes *extremes;
} ExtremesJob;

/* Tells whether any of `n` samples lies beyond the extremes that are innermost so far. */
INLINE int reaches_beyond(SampleType type, const uint8_t *samples, ptrdiff_t n, double low,
                          double high)
{
    if (is_float(type)) {
        int64_t any = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            const double sample = float_at(type, samples, i);
            any |= (sample < low) | (sample > high);
        }
        return any != 0;
    }
    /* As signed words, the samples of each integer type fill the vectors best. */
    const int32_t shift = type == SAMPLE_U16 ? INT16_MIN : 0;
    int16_t least = INT16_MAX, greatest = INT16_MIN;
    for (ptrdiff_t i = 0; i < n; i++) {
        const int16_t sample = (int16_t)(integer_at(type, samples, i) + shift);
        least = sample < least ? sample : least;
        greatest = sample > greatest ? sample : greatest;
    }
    return least - shift < low || greatest - shift > high;
}

/* Puts a sample in place of the innermost extreme, and keeps the order. `outwards` is -1 among the
 * lowest, and 1 among the highest. */
INLINE void insert_extreme(double *extremes, double sample, double outwards)
{
    int place = N_EXTREMES - 1;
    for (; place > 0 && sample * outwards > extremes[place - 1] * outwards; place--)
        extremes[place] = extremes[place - 1];
    extremes[place] = sample;
}

INLINE void update_extremes(SampleType type, Extremes *extremes, const uint8_t *rgb,
                            const uint8_t *mask, ptrdiff_t n)
{
    const double *low = &extremes->lowest[N_EXTREMES - 1];
    const double *high = &extremes->highest[N_EXTREMES - 1];
    Planes planes;
    if (!reaches_beyond(type, rgb, 3 * n, *low, *high))
        return;
    read_planes(type, rgb, n, &planes);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double red = planes.channels[0][i];
        const double green = planes.channels[1][i];
        const double blue = planes.channels[2][i];
        const double least = least_of(least_of(red, green), blue);
        const double greatest = greatest_of(greatest_of(red, green), blue);
        const int is_valid = (!mask || mask[i]) & is_finite(planes.luminance[i]);
        if (is_valid & (least < *low))
            insert_extreme(extremes->lowest, least, -1);
        if (is_valid & (greatest > *high))
            insert_extreme(extremes->highest, greatest, 1);
    }
}

INLINE void extremes_segment(const ExtremesJob *job, const uint8_t *rgb, const uint8_t *mask,
                             ptrdiff_t n)
{
    WITH_CONSTANT_TYPE(update_extremes, job->type, job->extremes, rgb, mask, n)
}

COMPILE_FOR_EACH_INSTRUCTION_SET(extremes_segment)

/* Updates the extremes by the chosen pixels whose channels are all finite. */
void find_extremes(const Walk *walk, SampleType type, Extremes *extremes)
{
    const ExtremesJob job = {type, extremes};
    read_segments(walk, COPY_IN_USE(extremes_segment), &job);
}
