/* The kernels of weighted histogram averaging. */
#ifndef EXPOSURE_WHA_AVERAGE_H
#define EXPOSURE_WHA_AVERAGE_H

#include "../wide/wide.h"

/* Each image has fewer pixels than this. Then a double gives a rank among the other image's pixels
 * to within one. */
#define MAX_TOTAL ((int64_t)1 << 50)

/* The histogram of one channel. Levels that are 64-bit integers must be exact as doubles. */
typedef struct {
    const void *levels;     /* ascending */
    const void *cumulative; /* for each level, the pixels up to and at it */
    ptrdiff_t size;
    Kind kind;
    int count_size; /* the bytes in each count: 4 or 8 */
} Histogram;

/* Returns the pixels up to and at a level. */
INLINE int64_t count_at(const Histogram *histogram, ptrdiff_t level)
{
    if (histogram->count_size == 4)
        return ((const uint32_t *)histogram->cumulative)[level];
    return ((const int64_t *)histogram->cumulative)[level];
}

/* `n` consecutive levels of the source, whose means are wanted.
 *
 * The method works in blocks of `block_size` levels, and the last digit of a mean depends on where
 * its block starts. So these levels all lie in one block. */
typedef struct {
    const void *cumulative; /* for each level, the pixels up to and at it */
    int count_size;
    double *out; /* It may be the memory of counts that have 8 bytes. */
    ptrdiff_t n;
    ptrdiff_t block_size;
    int64_t source_total; /* all the source's pixels */
    int64_t first_edge;   /* the pixels before the first of these levels */
    int64_t block_edge;   /* the pixels before the block */
} Average;

ptrdiff_t level_at_rank(const Histogram *histogram, int64_t rank);
void average_levels(const Histogram *reference, Average job);
int average_buckets(Buckets buckets, const uint32_t *first_levels, const uint32_t *cumulative,
                    int64_t total, const Histogram *reference, ptrdiff_t block_size);

/* The entries of an order from about `start` to `stop`, for one thread. */
typedef struct {
    const uint32_t *order;
    ptrdiff_t n_counted;
    ptrdiff_t start, stop;
} OrderShare;

void average_in_order(OrderShare share, Flat values, Flat out, Kind kind,
                      const Histogram *reference, ptrdiff_t block_size);

#endif
