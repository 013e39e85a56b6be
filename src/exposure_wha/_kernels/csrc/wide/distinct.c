/* Counts 32- and 64-bit values, which are too many for a direct table. */
#include <stdlib.h>

#include "wide.h"

/* The hash table starts with 2^this slots. More take longer to clear and to read out, and fewer
 * must grow more often. */
#define FIRST_SLOT_BITS 12
/* A table that can stay in cache grows once one slot in so many is used. Fuller, more values
 * collide. Beyond CACHED_SLOT_BITS it fills to a half, since a miss costs more than a collision. */
#define SLOTS_PER_VALUE 8
#define CACHED_SLOT_BITS 15
/* Samples between two looks at how full the table is. It must have room for as many more. */
#define SEGMENT 512
/* While fewer than one sample in so many is a repeat, the repeats tell the number of levels, as in
 * the birthday problem. With more, the formula no longer holds. */
#define SAMPLES_PER_REPEAT 16
/* Hashing ends when that number is so many times what there is room for. With less, chance would
 * end it too often. With more, it would go on in vain for longer. */
#define HOPELESS 4
/* Sorted values that are passed over at once if they all continue a run. With more, fewer runs are
 * long enough. With fewer, the test weighs more. */
#define LONG_RUN 32

/* One entry of the hash table. It is empty while its bits are 0. The first is kept for the value
 * with those bits, which hashes to it. */
typedef struct {
    uint64_t bits;
    uint64_t count;
} Slot;

typedef struct {
    Slot *slots;
    int bits; /* It has 2^bits slots. */
    ptrdiff_t used; /* without the first */
} Table;

/* Adds to a value's count, by linear probing. */
INLINE void add_count(Table *table, uint64_t bits, uint64_t count, int itemsize)
{
    Slot *slots = table->slots;
    size_t at = hash(bits, itemsize, table->bits);
    while (UNLIKELY(slots[at].bits != bits)) {
        if (at && !slots[at].bits) {
            slots[at].bits = bits;
            table->used++;
            break;
        }
        at = (at + 1) & (((size_t)1 << table->bits) - 1);
    }
    slots[at].count += count;
}

/* Moves the counts to a table of twice the size if that is due. Returns 0 if memory runs out. */
static int grow_if_crowded(Table *table, int itemsize)
{
    const ptrdiff_t size = (ptrdiff_t)1 << table->bits;
    if (table->used <= size / (table->bits < CACHED_SLOT_BITS ? SLOTS_PER_VALUE : 2))
        return 1;
    Table larger = {calloc(2 * (size_t)size, sizeof(Slot)), table->bits + 1, 0};
    for (ptrdiff_t at = 0; larger.slots && at < size; at++)
        if (table->slots[at].count)
            add_count(&larger, table->slots[at].bits, table->slots[at].count, itemsize);
    free(table->slots);
    *table = larger;
    return larger.slots != NULL;
}

/* Counts `n` values that lie `step` bytes apart, where the mask is true or NULL, and returns how
 * many that were. It reads four distant places at once, so that a run of equal values does not
 * stall. */
INLINE ptrdiff_t count_segment(Table *table, const uint8_t *in, ptrdiff_t step, const uint8_t *mask,
                               ptrdiff_t mask_step, ptrdiff_t n, int itemsize)
{
    Table local = *table; /* No write to a slot can change a copy. */
    const ptrdiff_t quarter = mask ? 0 : n / 4;
    ptrdiff_t n_counted = 4 * quarter;
    for (ptrdiff_t i = 0; i < quarter; i++) {
        UNROLLED
        for (int j = 0; j < 4; j++)
            add_count(&local, load_bits(in + (j * quarter + i) * step, itemsize), 1, itemsize);
    }
    for (ptrdiff_t i = 4 * quarter; i < n; i++)
        if (!mask || mask[i * mask_step]) {
            add_count(&local, load_bits(in + i * step, itemsize), 1, itemsize);
            n_counted++;
        }
    table->used = local.used;
    return n_counted;
}

/* Tells whether the samples so far promise far more than `most` levels. */
static int is_hopeless(ptrdiff_t n_counted, ptrdiff_t n_distinct, ptrdiff_t most)
{
    const ptrdiff_t repeats = n_counted - n_distinct;
    const double levels = (double)n_counted * (double)n_counted / (2.0 * (double)(repeats + 1));
    return repeats < n_counted / SAMPLES_PER_REPEAT && levels > HOPELESS * (double)most;
}

/* Counts one channel into the table. Returns 0 once it has or promises more than `most` values, or
 * if memory runs out. */
INLINE int fill_table(Table *table, const Walk *walk, ptrdiff_t most, int itemsize)
{
    const ptrdiff_t step = walk->pixels.strides[0], mask_step = walk->other.strides[0];
    ptrdiff_t n_counted = 0;
    Row row = walk_first_row(walk);
    do {
        for (ptrdiff_t i = 0; i < walk->shape[0]; i += SEGMENT) {
            const uint8_t *mask = row.other ? row.other + i * mask_step : NULL;
            const ptrdiff_t n = smaller(walk->shape[0] - i, SEGMENT);
            const uint8_t *pixels = row.pixels + i * step;
            n_counted += mask ? count_segment(table, pixels, step, mask, mask_step, n, itemsize)
                              : count_segment(table, pixels, step, NULL, 0, n, itemsize);
            if (table->used >= most || is_hopeless(n_counted, table->used, most) ||
                !grow_if_crowded(table, itemsize))
                return 0;
        }
    } while (walk_next_row(walk, &row));
    return 1;
}

/* Lists the bit patterns of one channel that its mask chooses, and returns their number. Returns -1
 * if there is no room for them, which leaves them to be sorted. */
ptrdiff_t count_distinct(const Walk *walk, Distinct found)
{
    const int itemsize = walk->pixels.itemsize;
    Table table = {calloc((size_t)1 << FIRST_SLOT_BITS, sizeof(Slot)), FIRST_SLOT_BITS, 0};
    const int is_counted = table.slots && (itemsize == 4 ? fill_table(&table, walk, found.room, 4)
                                                         : fill_table(&table, walk, found.room, 8));
    const ptrdiff_t n_distinct = is_counted ? table.used + (table.slots[0].count != 0) : -1;
    ptrdiff_t n = 0;
    /* What an empty slot writes, the next overwrites. */
    for (const Slot *slot = table.slots; n < n_distinct; slot++) {
        set_bits(found.values, n, itemsize, slot->bits);
        found.counts[n] = (int64_t)slot->count;
        n += slot->count != 0;
    }
    free(table.slots);
    return n_distinct;
}

/* Does collapse_runs for the values from `start` to `stop`, with few branches: each value
 * overwrites its run's entry. A value with the bits `zero` counts as 0. */
INLINE ptrdiff_t collapse_sized(void *values, ptrdiff_t start, ptrdiff_t stop, int itemsize,
                                uint64_t zero, void *cumulative, int count_size)
{
    ptrdiff_t last = 0;
    uint64_t before = bits_at(values, start, itemsize);
    before = before == zero ? 0 : before;
    for (ptrdiff_t first = start; first < stop; first += LONG_RUN) {
        const ptrdiff_t end = smaller(first + LONG_RUN, stop);
        const int is_one_run = bits_at(values, end - 1, itemsize) == before;
        for (ptrdiff_t i = is_one_run ? end - 1 : first; i < end; i++) {
            uint64_t bits = bits_at(values, i, itemsize);
            bits = bits == zero ? 0 : bits;
            last += bits != before;
            before = bits;
            set_bits(values, last, itemsize, bits);
            set_bits(cumulative, last, count_size, (uint64_t)(i + 1 - start));
        }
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
