/* Weighted histogram averaging: the arithmetic of _method/curves/wha.py, step for step, in one
 * pass. The two agree to the bit only if the compiler fuses no multiply with an add. */
#include <stdlib.h>

#include "average.h"

/* A rank of the source in pixels of the reference: `whole` of them, and `part` / source_total. */
typedef struct {
    int64_t whole, part;
} Rank;

/* The pixels of both sides, and the reference's for each of the source. */
typedef struct {
    int64_t source, reference;
    double ratio;
} Totals;

/* Returns an edge of the source as a Rank. A division of integers would take several times as
 * long as this estimate and its correction. */
INLINE Rank rescale(int64_t edge, Totals totals)
{
    Rank rank = {edge, 0};
    if (totals.source == totals.reference)
        return rank;
    rank.whole = (int64_t)((double)edge * totals.ratio);
    /* Both products may wrap around, but their difference is small and so comes out right. */
    rank.part = (int64_t)((uint64_t)edge * (uint64_t)totals.reference -
                          (uint64_t)rank.whole * (uint64_t)totals.source);
    const int64_t carry = (rank.part >= totals.source) - (rank.part < 0);
    rank.whole += carry;
    rank.part -= carry * totals.source;
    return rank;
}

/* Returns one of the source's counts, by its bytes, since a mean may be about to replace it. */
INLINE int64_t source_edge(const Average *job, ptrdiff_t z)
{
    int64_t edge;
    if (job->count_size == 4)
        return ((const uint32_t *)job->cumulative)[z];
    memcpy(&edge, (const char *)job->cumulative + 8 * z, 8);
    return edge;
}

/* Returns the index of the level in which a rank falls, by bisection. */
ptrdiff_t level_at_rank(const Histogram *histogram, int64_t rank)
{
    ptrdiff_t low = 0, high = histogram->size - 1;
    while (low < high) {
        const ptrdiff_t middle = low + (high - low) / 2;
        const int is_below = count_at(histogram, middle) <= rank;
        low = is_below ? middle + 1 : low;
        high = is_below ? high : middle;
    }
    return low;
}

/* The way up through a reference's levels. They are summed in the same blocks as in the method. */
typedef struct {
    Histogram reference;
    Totals totals;
    ptrdiff_t level; /* the one in which the last edge fell */
    ptrdiff_t block_end, block_size;
} Climb;

/* Climbs over the levels that end at or below a rank, but not beyond the block or to the last
 * level. Returns the sum of their pixels' rises above `lowest`. */
INLINE double sum_rises(Climb *climb, int64_t rank, double lowest, Kind kind)
{
    const Histogram *reference = &climb->reference;
    ptrdiff_t k = climb->level;
    while (climb->block_end <= k)
        climb->block_end += climb->block_size;
    const ptrdiff_t stop = smaller(reference->size - 1, climb->block_end);
    int64_t before = count_at(reference, k - 1);
    double sum = 0;
    for (; k < stop && count_at(reference, k) <= rank; k++) {
        const int64_t pixels = count_at(reference, k) - before;
        sum += (double)pixels * (number_at(reference->levels, k, kind) - lowest);
        before += pixels;
    }
    climb->level = k;
    return sum;
}

INLINE int ends_at_or_below(const Histogram *reference, ptrdiff_t level, int64_t rank)
{
    return level < reference->size - 1 && count_at(reference, level) <= rank;
}

/* Climbs to the edge of a source level that has so many pixels, and returns its mean. */
INLINE double mean_up_to(Climb *climb, Rank edge, int64_t pixels, Kind kind)
{
    const Histogram *reference = &climb->reference;
    const double source_total = (double)climb->totals.source;
    /* Adding 0 turns -0.0 into 0.0, as adding a rise of 0 would. */
    const double lowest = number_at(reference->levels, climb->level, kind) + 0.0;
    if (!ends_at_or_below(reference, climb->level, edge.whole))
        return lowest;
    /* Between distinct floats, the edge is mostly that of the next level too. */
    const int ends_together = count_at(reference, climb->level++) == edge.whole && !edge.part;
    if ((kind == F32 || kind == F64) && ends_together &&
        !ends_at_or_below(reference, climb->level, edge.whole))
        return lowest;

    const double first_sum = sum_rises(climb, edge.whole, lowest, kind);
    ptrdiff_t last = climb->level;
    while (ends_at_or_below(reference, last, edge.whole))
        last++;
    const double highest = number_at(reference->levels, last, kind);
    /* The last level's rise comes first, and then those between, block by block. */
    const int64_t beyond = edge.whole - count_at(reference, last - 1);
    double weighted = ((double)beyond * source_total + (double)edge.part) * (highest - lowest);
    weighted += first_sum * source_total;
    while (ends_at_or_below(reference, climb->level, edge.whole))
        weighted += sum_rises(climb, edge.whole, lowest, kind) * source_total;
    const double mean = lowest + weighted / ((double)pixels * (double)climb->totals.reference);
    return mean < highest ? mean : highest;
}

/* Does average_levels for one kind of level and one size of count. */
INLINE void average_sized(const Histogram *reference, Average job, Kind kind, int count_size)
{
    Totals totals = {job.source_total, count_at(reference, reference->size - 1), 0};
    totals.ratio = (double)totals.reference / (double)totals.source;
    const ptrdiff_t block_start = level_at_rank(reference, rescale(job.block_edge, totals).whole);
    Climb climb = {
        .reference = {reference->levels, reference->cumulative, reference->size, kind, count_size},
        .totals = totals,
        .level = level_at_rank(reference, rescale(job.first_edge, totals).whole),
        .block_end = block_start + 1 + job.block_size,
        .block_size = job.block_size,
    };
    int64_t edge_before = job.first_edge;
    for (ptrdiff_t z = 0; z < job.n; z++) {
        const int64_t edge = source_edge(&job, z);
        job.out[z] = mean_up_to(&climb, rescale(edge, totals), edge - edge_before, kind);
        edge_before = edge;
    }
}

INLINE void average_kind(const Histogram *reference, Average job, Kind kind)
{
    if (reference->count_size == 4)
        average_sized(reference, job, kind, 4);
    else
        average_sized(reference, job, kind, 8);
}

/* Writes the mean of the reference over the ranks of each of the source's levels. */
void average_levels(const Histogram *reference, Average job)
{
    switch (reference->kind) {
    case U8: average_kind(reference, job, U8); break;
    case U16: average_kind(reference, job, U16); break;
    case I16: average_kind(reference, job, I16); break;
    case F32: average_kind(reference, job, F32); break;
    case F64: average_kind(reference, job, F64); break;
    default: average_kind(reference, job, reference->kind);
    }
}

/* Replaces the rank in each of a bucket's `n` slots by its mean, as a float of the slot's size. */
INLINE void replace_ranks(void *slots, ptrdiff_t n, int itemsize, const double *means)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double mean = means[bits_at(slots, i, itemsize)];
        const float single = (float)mean;
        memcpy((char *)slots + i * itemsize, itemsize == 4 ? (const void *)&single : &mean,
               (size_t)itemsize);
    }
}

/* Replaces the ranks that rank_buckets left in the slots by their levels' means. `cumulative` and
 * `total` count the source's pixels. Returns -1 if memory runs out. */
int average_buckets(Buckets buckets, const uint32_t *first_levels, const uint32_t *cumulative,
                    int64_t total, const Histogram *reference, ptrdiff_t block_size)
{
    size_t most_levels = 0;
    for (ptrdiff_t b = 0; b < buckets.count; b++)
        most_levels = first_levels[b + 1] - first_levels[b] > most_levels
                          ? first_levels[b + 1] - first_levels[b]
                          : most_levels;
    double *means = malloc(sizeof(double) * (most_levels + 1));
    if (!means)
        return -1;
    for (ptrdiff_t b = 0; b < buckets.count; b++) {
        const ptrdiff_t first = first_levels[b], end = first_levels[b + 1];
        /* A bucket's levels may reach into several of the method's blocks. */
        for (ptrdiff_t z = first, n; z < end; z += n) {
            const ptrdiff_t block = z / block_size * block_size;
            n = smaller(block + block_size, end) - z;
            const Average job = {
                .cumulative = cumulative + z,
                .count_size = 4,
                .out = means + (z - first),
                .n = n,
                .block_size = block_size,
                .source_total = total,
                .first_edge = z ? cumulative[z - 1] : 0,
                .block_edge = block ? cumulative[block - 1] : 0,
            };
            average_levels(reference, job);
        }
        char *slots = (char *)buckets.slots + (size_t)buckets.starts[b] * buckets.itemsize;
        if (buckets.itemsize == 4)
            replace_ranks(slots, buckets.starts[b + 1] - buckets.starts[b], 4, means);
        else
            replace_ranks(slots, buckets.starts[b + 1] - buckets.starts[b], 8, means);
    }
    free(means);
    return 0;
}
