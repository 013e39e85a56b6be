/* Matches floats whose order is known, so that none needs to be searched for. */
#include "average.h"

/* Levels that are averaged at a time. More outgrow the nearest cache, and fewer search the
 * reference more often for where to start. */
#define LEVELS_AT_ONCE 512

/* Returns the position that an entry of an order holds, within the array whatever the entry is. */
INLINE ptrdiff_t position_of(uint32_t entry, Flat array)
{
    return smaller(entry & ~ENDS_LEVEL, array.size - 1);
}

/* Writes to each position of `n` entries of an order the result of its level. */
INLINE void scatter_sized(const uint32_t *order, ptrdiff_t n, const void *results, Flat out,
                          size_t size)
{
    const char *result = results;
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint32_t entry = order[i];
        memcpy(out.data + position_of(entry, out) * out.step, result, size);
        result += entry & ENDS_LEVEL ? size : 0;
    }
}

/* Writes the mean of each counted sample in a share of the order to `out`, and copies the others.
 * Both arrays hold floats of `kind`, and may be the same. */
void average_in_order(OrderShare share, Flat values, Flat out, Kind kind,
                      const Histogram *reference, ptrdiff_t block_size)
{
    const uint32_t *order = share.order;
    const ptrdiff_t n_counted = share.n_counted, end = smaller(share.stop, n_counted);
    uint32_t edges[LEVELS_AT_ONCE];
    double means[LEVELS_AT_ONCE];
    float singles[LEVELS_AT_ONCE];
    Average job = {edges, 4, means, 0, block_size, n_counted, 0, 0};
    for (ptrdiff_t start = 0, stop = 0, levels_done = 0; start < end; start = stop) {
        const ptrdiff_t most = smaller(block_size - levels_done % block_size, LEVELS_AT_ONCE);
        ptrdiff_t n = 0;
        for (; stop < n_counted && n < most; stop++) {
            edges[n] = (uint32_t)stop + 1;
            n += (order[stop] & ENDS_LEVEL) != 0;
        }
        job.n = n;
        job.first_edge = start;
        job.block_edge = levels_done % block_size ? job.block_edge : start;
        levels_done += n;
        /* Every share counts the levels from the first, so all cut them at the same places. */
        if (start < share.start)
            continue;
        average_levels(reference, job);
        if (kind == F32) {
            store_numbers(means, n, (uint8_t *)singles, 4, F32);
            scatter_sized(order + start, stop - start, singles, out, 4);
        } else {
            scatter_sized(order + start, stop - start, means, out, 8);
        }
    }
    for (ptrdiff_t i = n_counted > share.start ? n_counted : share.start; i < share.stop; i++) {
        const ptrdiff_t position = position_of(order[i], out);
        memmove(out.data + position * out.step, values.data + position * values.step,
                (size_t)size_of(kind));
    }
}
