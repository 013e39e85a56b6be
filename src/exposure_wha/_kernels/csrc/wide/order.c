/* Puts the positions of floats in the order of their values, around a sort that numpy does. */
#include <stdlib.h>

#include "wide.h"

#define POSITION_MASK (((uint64_t)1 << POSITION_BITS) - 1)
/* A key gives up so many bits, and then gets this offset. That makes it a positive, normal double
 * of the same order. Without AVX-512, numpy sorts doubles a third quicker than integers. */
#define LOST_BITS 2
#define KEY_OFFSET ((uint64_t)1 << 61)
/* Up to so many ties are put in order by insertion, whose time grows with their square. For more, a
 * radix sort repays its tables. */
#define FEW_TIES 32
/* The bits that one pass of that sort goes by. */
#define DIGIT_BITS 7
#define DIGITS (1 << DIGIT_BITS)

INLINE ptrdiff_t pack_sized(Flat values, Flat mask, uint64_t *keys, int itemsize)
{
    const uint64_t sign = (uint64_t)1 << (8 * itemsize - 1);
    const uint64_t infinity = itemsize == 4 ? 0x7F800000u : 0x7FF0000000000000u;
    ptrdiff_t n_counted = 0;
    for (ptrdiff_t i = 0; i < values.size; i++) {
        const uint64_t bits = flat_bits(values, i, itemsize);
        const int is_chosen = !mask.data || mask.data[i * mask.step];
        const int is_counted = is_chosen & ((bits & (sign - 1)) < infinity);
        const uint64_t key = key_of_float(bits, itemsize) << (64 - 8 * itemsize);
        const uint64_t as_double = ((is_counted ? key : UINT64_MAX) >> LOST_BITS) + KEY_OFFSET;
        keys[i] = (as_double & ~POSITION_MASK) | (uint64_t)i;
        n_counted += is_counted;
    }
    return n_counted;
}

/* Writes for each float a key that sorts as it does, with its position in the last bits. Those that
 * are not finite, or not in the mask, sort last. Returns the number of the others. */
ptrdiff_t pack_keys(Flat values, int itemsize, Flat mask, uint64_t *keys)
{
    const Flat no_mask = {NULL, 0, 0};
    if (mask.data)
        return pack_sized(values, mask, keys, itemsize == 4 ? 4 : 8);
    if (itemsize == 4)
        return pack_sized(values, no_mask, keys, 4);
    return pack_sized(values, no_mask, keys, 8);
}

/* Returns the whole key of the double at a packed key's position. */
INLINE uint64_t whole_key(Flat values, uint64_t packed)
{
    const ptrdiff_t position = smaller((ptrdiff_t)(packed & POSITION_MASK), values.size - 1);
    return key_of_float(flat_bits(values, position, 8), 8);
}

static void sort_by_insertion(uint64_t *keys, ptrdiff_t n)
{
    for (ptrdiff_t i = 1; i < n; i++) {
        const uint64_t key = keys[i];
        ptrdiff_t j = i;
        for (; j > 0 && keys[j - 1] > key; j--)
            keys[j] = keys[j - 1];
        keys[j] = key;
    }
}

/* Sorts keys by the bits next above their positions, least digit first. Only the `differences`
 * vary among them. Returns 0 if memory runs out. */
static int sort_by_digits(uint64_t *keys, ptrdiff_t n, uint64_t differences)
{
    const int end_of_digits = 2 * POSITION_BITS + LOST_BITS;
    uint64_t *spare = malloc((size_t)n * sizeof(uint64_t));
    if (!spare)
        return 0;
    for (int shift = POSITION_BITS; shift < end_of_digits; shift += DIGIT_BITS) {
        if ((differences >> shift) % DIGITS == 0)
            continue;
        uint32_t cursors[DIGITS + 1] = {0};
        for (ptrdiff_t i = 0; i < n; i++)
            cursors[(keys[i] >> shift) % DIGITS + 1]++;
        for (int digit = 1; digit < DIGITS; digit++)
            cursors[digit] += cursors[digit - 1];
        for (ptrdiff_t i = 0; i < n; i++)
            spare[cursors[(keys[i] >> shift) % DIGITS]++] = keys[i];
        memcpy(keys, spare, (size_t)n * sizeof(uint64_t));
    }
    free(spare);
    return 1;
}

/* Tells apart `n` doubles whose keys are equal, as the positions took their last bits. It puts
 * those bits back above the positions, and sorts. Returns 0 if memory runs out. */
static int break_ties(Flat values, uint64_t *keys, ptrdiff_t n)
{
    uint64_t differences = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        keys[i] = whole_key(values, keys[i]) << POSITION_BITS | (keys[i] & POSITION_MASK);
        differences |= keys[i] ^ keys[0];
    }
    if (differences <= POSITION_MASK)
        return 1;
    if (n > FEW_TIES)
        return sort_by_digits(keys, n, differences);
    sort_by_insertion(keys, n);
    return 1;
}

INLINE int differ(uint64_t key, uint64_t other) { return (key ^ other) > POSITION_MASK; }

/* Replaces the keys from `start` to `stop` by their positions, and marks the last of each run of
 * equal ones. The positions fill the first half of the keys' memory. */
INLINE void unpack_runs(uint64_t *keys, ptrdiff_t start, ptrdiff_t stop)
{
    for (ptrdiff_t i = start; i < stop; i++) {
        const int is_last = i + 1 == stop || differ(keys[i], keys[i + 1]);
        ((uint32_t *)keys)[i] = (uint32_t)(keys[i] & POSITION_MASK) | (is_last ? ENDS_LEVEL : 0);
    }
}

/* Turns sorted keys into an order, in place. Returns -1 if memory runs out. */
int unpack_order(Flat values, int itemsize, uint64_t *keys, ptrdiff_t n_counted)
{
    ptrdiff_t done = 0;
    for (ptrdiff_t start = 0; itemsize == 8 && start + 1 < n_counted; start++) {
        if (differ(keys[start], keys[start + 1]))
            continue;
        ptrdiff_t stop = start + 2;
        while (stop < n_counted && !differ(keys[start], keys[stop]))
            stop++;
        unpack_runs(keys, done, start);
        if (!break_ties(values, keys + start, stop - start))
            return -1;
        unpack_runs(keys, start, stop);
        done = stop;
        start = stop - 1;
    }
    unpack_runs(keys, done, n_counted);
    unpack_runs(keys, n_counted, values.size);
    return 0;
}
