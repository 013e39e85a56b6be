/* The arithmetic of _wha.py, step for step, in one pass.
 * The twins agree to the bit only if the compiler fuses no multiply with an add. */
#include "kernels.h"

INLINE double level_at(const void *levels, ptrdiff_t i, Kind kind)
{
    switch (kind) {
    case U32: return ((const uint32_t *)levels)[i];
    case I32: return ((const int32_t *)levels)[i];
    case F32: return ((const float *)levels)[i];
    default: return ((const double *)levels)[i];
    }
}

INLINE void average(Average job, Kind kind)
{
    const uint64_t ours = job.source_total, theirs = job.ends[job.size - 1];
    const uint32_t *ends = job.ends;
    ptrdiff_t first = job.start, flush = job.start + 1 + job.chunk;
    for (ptrdiff_t z = 0; z < job.n; z++) {
        const uint64_t edge = (uint64_t)job.edges[z + 1];
        const uint64_t whole = ours == theirs ? edge : edge * theirs / ours;
        const uint64_t part = edge * theirs - whole * ours;
        ptrdiff_t last = first;
        while (last < job.size - 1 && ends[last] <= whole)
            last++;
        const double lowest = level_at(job.levels, first, kind);
        const double highest = level_at(job.levels, last, kind);
        const int64_t beyond = (int64_t)whole - (last ? ends[last - 1] : 0);
        double weighted = ((double)beyond * (double)ours + (double)(int64_t)part) * (highest - lowest);
        for (ptrdiff_t k = first + 1; k < last;) {
            double sum = 0;
            while (flush <= k)
                flush += job.chunk;
            for (; k < last && k < flush; k++)
                sum += (double)(ends[k] - ends[k - 1]) * (level_at(job.levels, k, kind) - lowest);
            weighted += sum * (double)ours;
        }
        const double mean =
            lowest + weighted / ((double)(job.edges[z + 1] - job.edges[z]) * (double)theirs);
        job.out[z] = mean > highest ? highest : mean;
        first = last;
    }
}

void average_stretches(Average job, Kind kind)
{
    switch (kind) {
    case U32: average(job, U32); break;
    case I32: average(job, I32); break;
    case F32: average(job, F32); break;
    default: average(job, F64);
    }
}
