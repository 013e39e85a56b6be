/* The kernels of weighted histogram averaging. Each image has under 2^32 pixels. */
#ifndef EXPOSURE_WHA_AVERAGE_H
#define EXPOSURE_WHA_AVERAGE_H

#include "wide/wide.h"

/* The histogram of one channel of the reference. */
typedef struct {
    const void *levels;         /* ascending */
    const uint32_t *cumulative; /* for each level, the pixels up to and at it */
    ptrdiff_t size;
    Kind kind;
} Reference;

/* `n` consecutive levels of the source, whose means are wanted.
 *
 * The method works in blocks of `block_size` levels, and the last digit of a mean depends on where
 * its block starts. So these levels all lie in one block. */
typedef struct {
    const int64_t *edges; /* the pixels before each level, and those up to and at the last */
    double *out;
    ptrdiff_t n;
    ptrdiff_t block_size;
    uint64_t source_total; /* all the source's pixels */
    uint64_t block_edge;   /* the pixels before the block */
} Average;

void average_between_edges(const Reference *reference, Average job);
int tabulate_means(const int64_t *counts, ptrdiff_t codes, const int64_t *reference_counts,
                   ptrdiff_t reference_codes, ptrdiff_t block_size, double *table);
int average_buckets(Buckets buckets, const uint32_t *first_levels, const uint32_t *cumulative,
                    uint64_t total, const Reference *reference, ptrdiff_t block_size);

#endif
