/* Partitions floats into buckets by their leading bits, and collects them in the old order. */
#include "wide.h"

/* Does label_floats: the leading bits give a zone, the rest a bin, and the bin a bucket. */
INLINE void label_sized(const void *values, ptrdiff_t n, int itemsize, const ZoneBins *zones,
                        const uint16_t *bucket_of_bin, uint16_t *labels, uint32_t *counts)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint64_t bits = read_once(values, i, itemsize);
        const ZoneBins zone = zones[bits >> (8 * itemsize - ZONE_BITS)];
        const uint64_t height = (bits > zone.base ? bits : zone.base) - zone.base;
        const uint64_t bin = zone.first_bin + (height >> zone.shift);
        const uint16_t bucket = bucket_of_bin[bin < zone.last_bin ? bin : zone.last_bin];
        PREFETCH_AHEAD((const char *)values + i * itemsize);
        labels[i] = bucket;
        counts[bucket]++;
    }
}

/* Writes each value's bucket to `labels`, and adds to the buckets' `counts`. */
void label_floats(const void *values, ptrdiff_t n, int itemsize, const ZoneBins *zones,
                  const uint16_t *bucket_of_bin, uint16_t *labels, uint32_t *counts)
{
    if (itemsize == 4)
        label_sized(values, n, 4, zones, bucket_of_bin, labels, counts);
    else
        label_sized(values, n, 8, zones, bucket_of_bin, labels, counts);
}

/* Moves values to the slots at their buckets' cursors, or back, and advances the cursors. No
 * processor follows thousands of streams, so each asks for its own next cache line. */
INLINE void move_sized(const void *from, void *to, ptrdiff_t n, int itemsize,
                       const uint16_t *labels, uint32_t *cursors, int scattering)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t slot = cursors[labels[i]]++;
        PREFETCH_BY((const char *)(scattering ? to : from) + slot * itemsize, CACHE_LINE);
        set_bits(to, scattering ? slot : i, itemsize,
                 bits_at(from, scattering ? i : slot, itemsize));
    }
}

/* Copies each value to the next slot of its bucket. */
void scatter_floats(const void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, void *slots)
{
    if (itemsize == 4)
        move_sized(values, slots, n, 4, labels, cursors, 1);
    else
        move_sized(values, slots, n, 8, labels, cursors, 1);
}

/* Undoes scatter_floats, given the same labels and the cursors that it started with. */
void collect_floats(void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, const void *slots)
{
    if (itemsize == 4)
        move_sized(slots, values, n, 4, labels, cursors, 0);
    else
        move_sized(slots, values, n, 8, labels, cursors, 0);
}
