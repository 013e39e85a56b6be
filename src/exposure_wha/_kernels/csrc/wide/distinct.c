/* Counts 32- and 64-bit values, which are too many for a direct table. */
#include "wide.h"

/* Counts one value in the hash table, by linear probing. */
INLINE void count_value(uint64_t bits, Slot *slots, ptrdiff_t *used)
{
    size_t at = hash(bits, SLOT_BITS);
    while (slots[at].bits != bits || !slots[at].count) {
        if (!slots[at].count) {
            slots[at].bits = bits;
            ++*used;
            break;
        }
        at = (at + 1) % SLOTS;
    }
    slots[at].count++;
}

/* Does count_distinct. It reads two distant places at once, so that a run of equal values does not
 * stall. */
INLINE ptrdiff_t count_sized(const void *values, ptrdiff_t n, int itemsize, Slot *slots,
                             ptrdiff_t used)
{
    const ptrdiff_t half = n / 2;
    for (ptrdiff_t i = 0; i < half && used <= SLOTS / 2; i++) {
        count_value(bits_at(values, i, itemsize), slots, &used);
        count_value(bits_at(values, half + i, itemsize), slots, &used);
    }
    if (n % 2)
        count_value(bits_at(values, n - 1, itemsize), slots, &used);
    return used > SLOTS / 2 ? -1 : used;
}

/* Adds to a hash table and returns the slots in use, or -1 once it is over half full. */
ptrdiff_t count_distinct(const void *values, ptrdiff_t n, int itemsize, Slot *slots,
                         ptrdiff_t used)
{
    return itemsize == 4 ? count_sized(values, n, 4, slots, used)
                         : count_sized(values, n, 8, slots, used);
}

/* Does collapse_runs for the values from `start` to `stop`, without a branch: each value overwrites
 * its run's entry. A value with the bits `zero` counts as 0. */
INLINE ptrdiff_t collapse_sized(void *values, ptrdiff_t start, ptrdiff_t stop, int itemsize,
                                uint64_t zero, void *cumulative, int count_size)
{
    ptrdiff_t last = 0;
    uint64_t before = bits_at(values, start, itemsize);
    before = before == zero ? 0 : before;
    for (ptrdiff_t i = start; i < stop; i++) {
        uint64_t bits = bits_at(values, i, itemsize);
        bits = bits == zero ? 0 : bits;
        last += bits != before;
        before = bits;
        set_bits(values, last, itemsize, bits);
        set_bits(cumulative, last, count_size, (uint64_t)(i + 1 - start));
    }
    return last + 1;
}

/* Moves one of each run of sorted values to the front, writes the cumulative count of values at
 * each run's end, and returns the number of runs. What is not finite is dropped, and -0.0 becomes
 * 0.0. */
ptrdiff_t collapse_runs(void *values, ptrdiff_t n, Kind kind, void *cumulative, int count_size)
{
    ptrdiff_t start = 0, stop = n;
    uint64_t zero = 0;
    if (kind == F32 || kind == F64) {
        zero = (uint64_t)1 << (8 * size_of(kind) - 1);
        while (start < stop && !is_finite(number_at(values, start, kind)))
            start++;
        while (start < stop && !is_finite(number_at(values, stop - 1, kind)))
            stop--;
    }
    if (start == stop)
        return 0;
    if (size_of(kind) == 4 && count_size == 4)
        return collapse_sized(values, start, stop, 4, zero, cumulative, 4);
    if (size_of(kind) == 4)
        return collapse_sized(values, start, stop, 4, zero, cumulative, 8);
    if (count_size == 4)
        return collapse_sized(values, start, stop, 8, zero, cumulative, 4);
    return collapse_sized(values, start, stop, 8, zero, cumulative, 8);
}
