/* Weighted histogram averaging: the arithmetic of _method/curves/wha.py, step for step, in one
 * pass. The two agree to the bit only if the compiler fuses no multiply with an add. */
#include <stdlib.h>

#include "average.h"

INLINE double level_at(const void *levels, ptrdiff_t i, Kind kind)
{
    switch (kind) {
    case U32: return ((const uint32_t *)levels)[i];
    case I32: return ((const int32_t *)levels)[i];
    case F32: return ((const float *)levels)[i];
    default: return ((const double *)levels)[i];
    }
}

/* Returns the index of the reference level in which an edge of the source falls, by bisection. */
static ptrdiff_t level_of_edge(const Reference *reference, uint64_t edge, uint64_t source_total)
{
    const uint64_t whole = edge * reference->cumulative[reference->size - 1] / source_total;
    ptrdiff_t low = 0, high = reference->size - 1;
    while (low < high) {
        const ptrdiff_t middle = low + (high - low) / 2;
        if (reference->cumulative[middle] <= whole)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Does average_between_edges for one kind of level. Source level z shares its ranks with the
 * reference's levels from `first` to `last`. */
INLINE void average_kind(Reference reference, Average job, Kind kind)
{
    const uint32_t *cumulative = reference.cumulative;
    const uint64_t source_total = job.source_total;
    const uint64_t reference_total = cumulative[reference.size - 1];
    ptrdiff_t first = level_of_edge(&reference, (uint64_t)job.edges[0], source_total);
    /* The reference's levels are summed in the same blocks as in the method. */
    ptrdiff_t block_end =
        level_of_edge(&reference, job.block_edge, source_total) + 1 + job.block_size;
    for (ptrdiff_t z = 0; z < job.n; z++) {
        const uint64_t edge = (uint64_t)job.edges[z + 1];
        /* The edge in pixels of the reference: `whole` of them, and `part` / source_total. */
        const uint64_t whole =
            source_total == reference_total ? edge : edge * reference_total / source_total;
        const uint64_t part = edge * reference_total - whole * source_total;
        ptrdiff_t last = first;
        while (last < reference.size - 1 && cumulative[last] <= whole)
            last++;
        const double lowest = level_at(reference.levels, first, kind);
        const double highest = level_at(reference.levels, last, kind);
        /* Sum the rises above `lowest`: first the last level's, then those between. */
        const int64_t beyond = (int64_t)whole - (last ? cumulative[last - 1] : 0);
        double weighted =
            ((double)beyond * (double)source_total + (double)(int64_t)part) * (highest - lowest);
        for (ptrdiff_t k = first + 1; k < last;) {
            double sum = 0;
            while (block_end <= k)
                block_end += job.block_size;
            for (; k < last && k < block_end; k++)
                sum += (double)(cumulative[k] - cumulative[k - 1]) *
                       (level_at(reference.levels, k, kind) - lowest);
            weighted += sum * (double)source_total;
        }
        double mean = lowest;
        if (weighted != 0) /* Distinct floats seldom need the division. */
            mean +=
                weighted / ((double)(job.edges[z + 1] - job.edges[z]) * (double)reference_total);
        job.out[z] = mean > highest ? highest : mean;
        first = last;
    }
}

/* Writes the mean of the reference between each two consecutive edges of the source. */
void average_between_edges(const Reference *reference, Average job)
{
    switch (reference->kind) {
    case U32: average_kind(*reference, job, U32); break;
    case I32: average_kind(*reference, job, I32); break;
    case F32: average_kind(*reference, job, F32); break;
    default: average_kind(*reference, job, F64);
    }
}

/* Goes from the counts of unsigned codes straight to a table of their means, in which absent codes
 * get no entry. Returns 0, or 1 unless both sides have from 1 to 2^32 - 1 pixels, or -1 if memory
 * runs out. */
int tabulate_means(const int64_t *counts, ptrdiff_t codes, const int64_t *reference_counts,
                   ptrdiff_t reference_codes, ptrdiff_t block_size, double *table)
{
    /* One allocation holds the edges, the means, the levels and the cumulative counts. */
    int64_t *edges = malloc(16 * (size_t)(codes + 1) + 8 * (size_t)reference_codes);
    if (!edges)
        return -1;
    double *means = (double *)(edges + codes + 1);
    uint32_t *levels = (uint32_t *)(means + codes + 1);
    uint32_t *cumulative = levels + reference_codes;
    ptrdiff_t n = 0, size = 0;
    int64_t source_total = edges[0] = 0;
    int64_t reference_total = 0;
    /* What an absent code writes, the next code overwrites. */
    for (ptrdiff_t code = 0; code < reference_codes; code++) {
        levels[size] = (uint32_t)code;
        cumulative[size] = (uint32_t)(reference_total += reference_counts[code]);
        size += reference_counts[code] != 0;
    }
    for (ptrdiff_t code = 0; code < codes; code++) {
        edges[n + 1] = source_total += counts[code];
        n += counts[code] != 0;
    }
    const int suits = source_total > 0 && reference_total > 0 && source_total <= UINT32_MAX &&
                      reference_total <= UINT32_MAX;
    if (suits) {
        const Reference reference = {levels, cumulative, size, U32};
        const Average job = {edges, means, n, block_size, (uint64_t)source_total, 0};
        average_between_edges(&reference, job);
        for (ptrdiff_t code = 0, z = 0; z < n; code++)
            if (counts[code])
                table[code] = means[z++];
    }
    free(edges);
    return !suits;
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
                    uint64_t total, const Reference *reference, ptrdiff_t block_size)
{
    size_t most_levels = 0;
    for (ptrdiff_t b = 0; b < buckets.count; b++)
        most_levels = first_levels[b + 1] - first_levels[b] > most_levels
                          ? first_levels[b + 1] - first_levels[b]
                          : most_levels;
    /* One allocation holds the edges and the means. */
    int64_t *edges = malloc(16 * (most_levels + 1));
    if (!edges)
        return -1;
    double *means = (double *)(edges + most_levels + 1);
    for (ptrdiff_t b = 0; b < buckets.count; b++) {
        const ptrdiff_t first = first_levels[b];
        const ptrdiff_t levels = first_levels[b + 1] - first_levels[b];
        edges[0] = buckets.starts[b];
        for (ptrdiff_t z = 0; z < levels; z++)
            edges[z + 1] = cumulative[first + z];
        /* A bucket's levels may reach into several of the method's blocks. */
        for (ptrdiff_t z = 0, n; z < levels; z += n) {
            const ptrdiff_t block = (first + z) / block_size * block_size;
            const ptrdiff_t left = block + block_size - first - z;
            n = left < levels - z ? left : levels - z;
            const uint64_t block_edge = block ? cumulative[block - 1] : 0;
            const Average job = {edges + z, means + z, n, block_size, total, block_edge};
            average_between_edges(reference, job);
        }
        char *slots = (char *)buckets.slots + (size_t)buckets.starts[b] * buckets.itemsize;
        if (buckets.itemsize == 4)
            replace_ranks(slots, buckets.starts[b + 1] - buckets.starts[b], 4, means);
        else
            replace_ranks(slots, buckets.starts[b + 1] - buckets.starts[b], 8, means);
    }
    free(edges);
    return 0;
}
