/* Deals floats into buckets by their leading bits, and collects them in the old order. */
#include "kernels.h"

INLINE void label(const void *values, ptrdiff_t n, int itemsize, const Split *zones,
                  const uint16_t *cells, uint16_t *labels, uint32_t *counts)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint64_t bits = read_once(values, i, itemsize);
        const Split zone = zones[bits >> (8 * itemsize - ZONE_BITS)];
        const uint64_t height = (bits > zone.base ? bits : zone.base) - zone.base;
        const uint64_t cell = zone.first + (height >> zone.shift);
        const uint16_t bucket = cells[cell < zone.last ? cell : zone.last];
        PREFETCH_AHEAD((const char *)values + i * itemsize);
        labels[i] = bucket;
        counts[bucket]++;
    }
}

void label_floats(const void *values, ptrdiff_t n, int itemsize, const Split *zones,
                  const uint16_t *cells, uint16_t *labels, uint32_t *counts)
{
    if (itemsize == 4)
        label(values, n, 4, zones, cells, labels, counts);
    else
        label(values, n, 8, zones, cells, labels, counts);
}

/* No processor follows thousands of streams, so each asks for its own next cache line. */
INLINE void move(const void *from, void *to, ptrdiff_t n, int itemsize, const uint16_t *labels,
                 uint32_t *cursors, int dealing)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t slot = cursors[labels[i]]++;
        PREFETCH_BY((const char *)(dealing ? to : from) + slot * itemsize, 64);
        set_bits(to, dealing ? slot : i, itemsize, bits_at(from, dealing ? i : slot, itemsize));
    }
}

void deal_floats(const void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                 uint32_t *cursors, void *slots)
{
    if (itemsize == 4)
        move(values, slots, n, 4, labels, cursors, 1);
    else
        move(values, slots, n, 8, labels, cursors, 1);
}

void collect_floats(void *values, ptrdiff_t n, int itemsize, const uint16_t *labels,
                    uint32_t *cursors, const void *slots)
{
    if (itemsize == 4)
        move(slots, values, n, 4, labels, cursors, 0);
    else
        move(slots, values, n, 8, labels, cursors, 0);
}
