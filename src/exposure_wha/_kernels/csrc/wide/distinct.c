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

/* Does collapse_runs without a branch: each value overwrites its run's entry. */
INLINE ptrdiff_t collapse_sized(void *values, ptrdiff_t n, int itemsize, int64_t *cumulative)
{
    ptrdiff_t last = 0;
    uint64_t before = bits_at(values, 0, itemsize);
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint64_t bits = bits_at(values, i, itemsize);
        last += bits != before;
        before = bits;
        set_bits(values, last, itemsize, bits);
        cumulative[last] = i + 1;
    }
    return last + 1;
}

/* Moves one value of each run to the front, writes the cumulative count of values at each run's
 * end, and returns the number of runs. */
ptrdiff_t collapse_runs(void *values, ptrdiff_t n, int itemsize, int64_t *cumulative)
{
    if (n == 0)
        return 0;
    return itemsize == 4 ? collapse_sized(values, n, 4, cumulative)
                         : collapse_sized(values, n, 8, cumulative);
}
