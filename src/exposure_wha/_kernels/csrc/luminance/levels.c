/* Turns the tables that the threads have counted codes in into one histogram. */
#include "luminance.h"

/* Counters that are gone through at a time. A place among them must fit into a byte. */
#define PIECE 256
/* A word with this in each of its bytes. */
#define IN_EACH_BYTE(value) (0x0101010101010101u * (uint64_t)(value))

INLINE uint32_t counter_at(const uint8_t *counters, ptrdiff_t i, int counter_size)
{
    return counter_size == 1 ? counters[i] : ((const uint32_t *)(const void *)counters)[i];
}

/* Returns where a piece starts in one of the tables. */
INLINE const uint8_t *piece_of(const CounterRun *run, ptrdiff_t table, ptrdiff_t start)
{
    return run->counters + table * run->table_stride + start * run->counter_size;
}

/* Flags the codes of a piece that have pixels in any table, and returns how many they are. */
INLINE uint32_t flag_occupied(const CounterRun *run, int counter_size, ptrdiff_t start, ptrdiff_t n,
                              uint8_t *flags)
{
    uint16_t n_flagged = 0;
    if (n < PIECE)
        memset(flags, 0, PIECE);
    for (ptrdiff_t table = 0; table < run->n_tables; table++) {
        const uint8_t *counters = piece_of(run, table, start);
        for (ptrdiff_t i = 0; i < n; i++)
            flags[i] = (table ? flags[i] : 0) | (counter_at(counters, i, counter_size) != 0);
    }
    for (ptrdiff_t i = 0; i < PIECE; i++)
        n_flagged += flags[i];
    return n_flagged;
}

INLINE RunSize size_up_sized(const CounterRun *run, int counter_size)
{
    RunSize size = {0, 0};
    uint8_t flags[PIECE];
    for (ptrdiff_t start = run->start; start < run->stop; start += PIECE) {
        const ptrdiff_t n = smaller(run->stop - start, PIECE);
        size.n_levels += flag_occupied(run, counter_size, start, n, flags);
        for (ptrdiff_t table = 0; table < run->n_tables; table++) {
            const uint8_t *counters = piece_of(run, table, start);
            uint16_t of_bytes = 0; /* It fills the vectors better, and holds a piece's sum. */
            for (ptrdiff_t i = 0; i < n; i++)
                if (counter_size == 1)
                    of_bytes += counters[i];
                else
                    size.sum += counter_at(counters, i, counter_size);
            size.sum += of_bytes;
        }
    }
    return size;
}

/* For each byte, the places of the bits that are set, in ascending order. */
typedef uint8_t PlacesOfBits[256][8];

static void fill_places_of_bits(PlacesOfBits table)
{
    memset(table[0], 0, 8);
    for (int top = 0, n_done = 1; top < 8; top++, n_done *= 2)
        for (int lower = 0; lower < n_done; lower++) {
            memcpy(table[n_done + lower], table[lower], 8);
            table[n_done + lower][count_bits((uint64_t)lower, PORTABLE)] = (uint8_t)top;
        }
}

INLINE uint64_t load_word(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, 8);
    return word;
}

/* Writes the places of a piece's flags, eight at a time. Branches could not be foreseen. */
INLINE void list_places(const uint8_t *flags, PlacesOfBits places_of_bits, uint8_t *places)
{
    static const uint8_t bit_values[8] = {128, 64, 32, 16, 8, 4, 2, 1};
    UNROLLED
    for (int start = 0; start < PIECE; start += 8) {
        const uint64_t eight = load_word(flags + start);
        /* Each product gathers the flags in its top byte: first as bits, and then as a sum. */
        const uint64_t bits = eight * load_word(bit_values) >> 56;
        const uint64_t n_flagged = eight * IN_EACH_BYTE(1) >> 56;
        const uint64_t found = load_word(places_of_bits[bits]) + IN_EACH_BYTE(start);
        memcpy(places, &found, 8);
        places += n_flagged;
    }
}

/* Writes the sums over all tables of a piece's counters. */
INLINE void sum_tables(const CounterRun *run, int counter_size, ptrdiff_t start, ptrdiff_t n,
                       uint32_t *sums)
{
    for (ptrdiff_t table = 0; table < run->n_tables; table++) {
        const uint8_t *counters = piece_of(run, table, start);
        for (ptrdiff_t i = 0; i < n; i++)
            sums[i] = (table ? sums[i] : 0) + counter_at(counters, i, counter_size);
    }
}

INLINE void list_sized(const CounterRun *run, int counter_size, Listing job)
{
    PlacesOfBits places_of_bits;
    uint8_t flags[PIECE], places[PIECE];
    uint32_t sums[PIECE], cumulative = job.pixels_before;
    ptrdiff_t n_levels = 0, carry = 0;
    fill_places_of_bits(places_of_bits);
    for (ptrdiff_t start = run->start; start < run->stop; start += PIECE) {
        const ptrdiff_t n = smaller(run->stop - start, PIECE);
        const ptrdiff_t n_flagged = flag_occupied(run, counter_size, start, n, flags);
        if (!n_flagged)
            continue;
        list_places(flags, places_of_bits, places);
        sum_tables(run, counter_size, start, n, sums);
        for (; carry < job.n_carries && (uint32_t)(job.carries[carry] - start) < n; carry++)
            sums[job.carries[carry] - start] += CARRY;

        const ptrdiff_t n_new = smaller(n_flagged, job.max_levels - n_levels);
        const int32_t first_code = (int32_t)(job.first_code + start);
        for (ptrdiff_t i = 0; i < n_new; i++) {
            cumulative += sums[places[i]];
            job.cumulative[n_levels + i] = cumulative;
        }
        for (ptrdiff_t i = 0; i < n_new; i++)
            job.levels[n_levels + i] = (float)(first_code + places[i]) / CODES_PER_LEVEL;
        n_levels += n_new;
    }
}

INLINE RunSize size_up(const CounterRun *run)
{
    return run->counter_size == 1 ? size_up_sized(run, 1) : size_up_sized(run, 4);
}

INLINE void list_levels(const CounterRun *run, const Listing *listing)
{
    if (run->counter_size == 1)
        list_sized(run, 1, *listing);
    else
        list_sized(run, 4, *listing);
}

#if HAS_X86_VECTORS
TARGET_AVX2 static RunSize size_up_avx2(const CounterRun *run) { return size_up(run); }

TARGET_AVX2 static void list_levels_avx2(const CounterRun *run, const Listing *listing)
{
    list_levels(run, listing);
}
#endif

RunSize size_up_counters(const CounterRun *run)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return size_up_avx2(run);
#endif
    return size_up(run);
}

/* Writes the luminance and the cumulative count of each of the run's codes that has pixels. */
void list_luminance_levels(const CounterRun *run, const Listing *listing)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2) {
        list_levels_avx2(run, listing);
        return;
    }
#endif
    list_levels(run, listing);
}
