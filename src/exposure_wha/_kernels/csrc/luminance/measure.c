/* Writes the luminance of each RGB pixel as a float. */
#include "planes.h"

typedef struct {
    SampleType type;
    uint8_t *luminance;
    ptrdiff_t room;
    ptrdiff_t *n_chosen;
} MeasureJob;

/* Appends `n` items of this size to the job's luminance, as far as the mask chooses them. */
INLINE void append_chosen(const MeasureJob *job, void *items, size_t size, const uint8_t *mask,
                          ptrdiff_t n)
{
    const ptrdiff_t start = *job->n_chosen;
    n = keep_chosen(items, size, mask, n);
    if (start + n <= job->room)
        memcpy(job->luminance + start * size, items, n * size);
    *job->n_chosen = start + n;
}

INLINE void measure_typed(SampleType type, const MeasureJob *job, const uint8_t *rgb,
                          const uint8_t *mask, ptrdiff_t n)
{
    float narrow[RGB_SEGMENT];
    double wide[RGB_SEGMENT];
    int32_t codes[RGB_SEGMENT];
    if (!is_float(type))
        find_codes(type, rgb, n, codes);
    for (ptrdiff_t i = 0; i < n; i++)
        if (type == SAMPLE_F64)
            wide[i] = luminance_at(type, rgb, i);
        else if (type == SAMPLE_F32)
            narrow[i] = (float)luminance_at(type, rgb, i);
        else
            narrow[i] = (float)codes[i] / CODES_PER_LEVEL;
    if (type == SAMPLE_F64)
        append_chosen(job, wide, sizeof(double), mask, n);
    else
        append_chosen(job, narrow, sizeof(float), mask, n);
}

INLINE void measure_segment(const MeasureJob *job, const uint8_t *rgb, const uint8_t *mask,
                            ptrdiff_t n)
{
    WITH_CONSTANT_TYPE(measure_typed, job->type, job, rgb, mask, n)
}

COMPILE_FOR_EACH_INSTRUCTION_SET(measure_segment)

/* Writes the luminance of the chosen pixels in the walk's order, as doubles for SAMPLE_F64 and
 * otherwise as floats. Returns how many were chosen. If that exceeds `room`, some are left out. */
ptrdiff_t measure_luminance(const Walk *walk, SampleType type, void *luminance, ptrdiff_t room)
{
    ptrdiff_t n_chosen = 0;
    const MeasureJob job = {type, luminance, room, &n_chosen};
    read_segments(walk, COPY_IN_USE(measure_segment), &job);
    return n_chosen;
}
