/* Measures and counts the luminance of RGB, and finds the extremes of its channels. */
#include "luminance_planes.h"

/* Places of a segment that are counted in turn. An increment must wait for the last one at the same
 * address, and neighbours are often equal. More places gain nothing. */
#define PLACES 4
/* Pixels between prefetching a counter and incrementing it. With fewer it arrives late, and more
 * gain nothing. */
#define AHEAD 64

/* Moves the items that the mask chooses to the front, and returns how many they are. */
INLINE ptrdiff_t keep_chosen(void *items, size_t size, const uint8_t *mask, ptrdiff_t n)
{
    uint8_t *bytes = items;
    ptrdiff_t n_chosen = 0;
    if (!mask)
        return n;
    for (ptrdiff_t i = 0; i < n; i++) {
        memmove(bytes + n_chosen * size, bytes + i * size, size);
        n_chosen += mask[i];
    }
    return n_chosen;
}

/* The extremes */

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
            any |= (sample < low) | (sample > high) ? 1 : 0;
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

/* The luminance of each pixel */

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

/* The table of codes */

/* The indices of the counters that have been prefetched, and are still to be incremented. */
typedef struct {
    uint32_t indices[AHEAD + RGB_SEGMENT];
    ptrdiff_t n;
} Queue;

/* The codes of the last two whole segments of bytes. */
typedef struct {
    int32_t buffers[2][RGB_SEGMENT];
    const int32_t *uncounted; /* one of the buffers, or NULL */
} Backlog;

typedef struct {
    SampleType type;
    CodeTable *table;
    Queue *queue;
    Backlog *backlog;
} CountJob;

/* Counts 8-bit pixels, in a table of all their codes. */
INLINE void count_bytes(uint32_t *counters, const uint8_t *rgb, const uint8_t *mask, ptrdiff_t n)
{
    int32_t codes[RGB_SEGMENT], changes = 0;
    find_codes(SAMPLE_U8, rgb, n, codes);
    n = keep_chosen(codes, sizeof *codes, mask, n);
    if (n <= 0)
        return;
    for (ptrdiff_t i = 0; i < n; i++)
        changes |= codes[i] ^ codes[0];
    if (!changes) { /* A clipped sky, say. */
        counters[codes[0]] += (uint32_t)n;
        return;
    }
    const ptrdiff_t distance = n / PLACES;
    for (ptrdiff_t i = 0; i < distance; i++)
        for (int place = 0; place < PLACES; place++)
            counters[codes[i + place * distance]]++;
    for (ptrdiff_t i = PLACES * distance; i < n; i++)
        counters[codes[i]]++;
}

#if HAS_X86_VECTORS
/* As count_bytes for a whole segment without a mask, which is counted during the next. */
INLINE void count_bytes_later(uint32_t *counters, Backlog *backlog, const uint8_t *rgb)
{
    int32_t *codes = backlog->buffers[backlog->uncounted == backlog->buffers[0]];
    const int varies = weigh_and_count_avx2(rgb, codes, backlog->uncounted, counters);
    backlog->uncounted = varies ? codes : NULL;
    if (!varies)
        counters[codes[0]] += RGB_SEGMENT;
}
#endif

/* Adds one pixel to a counter of one byte. */
INLINE void increment(CodeTable *table, uint8_t *counters, uint32_t index)
{
    if (++counters[index])
        return;
    counters[index] = 1;
    if (table->n_carries < table->max_carries)
        table->carries[table->n_carries++] = index;
}

/* Counts 16-bit pixels. One that has left the table's range meanwhile goes to its last counter. */
INLINE void count_words(SampleType type, CodeTable *table, Queue *queue, const uint8_t *rgb,
                        const uint8_t *mask, ptrdiff_t n)
{
    const uint32_t first_code = (uint32_t)table->first_code, last = table->n_counters - 1;
    const ptrdiff_t n_waiting = queue->n;
    uint8_t *counters = table->counters;
    uint32_t *indices = queue->indices;
    int32_t codes[RGB_SEGMENT];
    find_codes(type, rgb, n, codes);
    n = keep_chosen(codes, sizeof *codes, mask, n);
    /* This reads our own copy, which no other thread changes. */
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint32_t index = (uint32_t)codes[i] - first_code;
        indices[n_waiting + i] = index < last ? index : last;
    }

    queue->n = smaller(n_waiting + n, AHEAD);
    const ptrdiff_t n_due = n_waiting + n - queue->n;
    for (ptrdiff_t i = 0; i < n_due; i++) {
        PREFETCH(counters + indices[i + AHEAD]);
        increment(table, counters, indices[i]);
    }
    memmove(indices, indices + n_due, (size_t)queue->n * sizeof *indices);
}

INLINE void count_segment(const CountJob *job, const uint8_t *rgb, const uint8_t *mask, ptrdiff_t n)
{
#if HAS_X86_VECTORS
    if (job->type == SAMPLE_U8 && instruction_set >= AVX2 && n == RGB_SEGMENT && !mask) {
        count_bytes_later(job->table->counters, job->backlog, rgb);
        return;
    }
#endif
    if (job->type == SAMPLE_U8)
        count_bytes(job->table->counters, rgb, mask, n);
    else if (job->type == SAMPLE_U16)
        count_words(SAMPLE_U16, job->table, job->queue, rgb, mask, n);
    else
        count_words(SAMPLE_I16, job->table, job->queue, rgb, mask, n);
}

COMPILE_FOR_EACH_INSTRUCTION_SET(count_segment)

/* Adds the chosen pixels, which are of an integer type, to the table. */
void count_luminance(const Walk *walk, SampleType type, CodeTable *table)
{
    Queue queue = {.n = 0};
    Backlog backlog = {.uncounted = NULL};
    const CountJob job = {type, table, &queue, &backlog};
    read_segments(walk, COPY_IN_USE(count_segment), &job);
    for (ptrdiff_t i = 0; i < queue.n; i++)
        increment(table, table->counters, queue.indices[i]);
    for (ptrdiff_t i = 0; backlog.uncounted && i < RGB_SEGMENT; i++)
        ((uint32_t *)table->counters)[backlog.uncounted[i]]++;
}
