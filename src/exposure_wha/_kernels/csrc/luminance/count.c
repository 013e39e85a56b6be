/* Counts the luminance of 8- and 16-bit RGB in a table of its codes. */
#include "planes.h"

/* Places of a segment that are counted in turn. An increment must wait for the last one at the same
 * address, and neighbours are often equal. More places gain nothing. */
#define PLACES 4
/* Pixels between prefetching a counter and incrementing it. With fewer it arrives late, and more
 * gain nothing. */
#define AHEAD 64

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
