/* Takes the steps of a match for one small frame after another. Between them, Python would take
 * longer than the steps themselves, and keep other threads waiting. */
#include <math.h>
#include <stdlib.h>

#include "curve.h"
#include "frames.h"

/* Writes the level at each of the match's fractions of a channel's pixels, or NaN for none. */
static void report_quantiles(const Match *match, const Histogram *channel, double *quantiles)
{
    const double total = channel->size ? (double)count_at(channel, channel->size - 1) : 0;
    for (ptrdiff_t i = 0; i < match->n_fractions; i++) {
        const ptrdiff_t level = level_at_rank(channel, (int64_t)(match->fractions[i] * total));
        quantiles[i] = channel->size ? number_at(channel->levels, level, channel->kind) : NAN;
    }
}

/* Writes what each of a channel's levels becomes, before rounding. */
static void find_results(const Match *match, const Histogram *channel, const Histogram *reference,
                         double *results)
{
    if (channel->size < match->fewest_levels || !reference->size) {
        for (ptrdiff_t z = 0; z < channel->size; z++)
            results[z] = number_at(channel->levels, z, channel->kind);
        return;
    }
    const Average job = {
        .cumulative = channel->cumulative,
        .count_size = channel->count_size,
        .out = results,
        .n = channel->size,
        .block_size = match->block_size,
        .source_total = count_at(channel, channel->size - 1),
    };
    average_levels(reference, job);
    if (match->strength != 1)
        for (ptrdiff_t z = 0; z < channel->size; z++)
            results[z] =
                blend(results[z], number_at(channel->levels, z, channel->kind), match->strength);
}

/* Copies the entry of each of a channel's levels to its place in a table. */
INLINE void scatter_sized(const Histogram *channel, const void *entries, int entry_size,
                          void *table, ptrdiff_t table_size)
{
    const Histogram local = *channel;
    const int code_size = size_of(local.kind) == 1 ? 1 : 2;
    for (ptrdiff_t z = 0; z < local.size; z++) {
        const ptrdiff_t place = (ptrdiff_t)bits_at(local.levels, z, code_size) & (table_size - 1);
        set_bits(table, place, entry_size, bits_at(entries, z, entry_size));
    }
}

/* Enters the results of a channel's levels in its table. It overwrites `results`. */
static void fill_table(const Histogram *channel, double *results, Kind result_kind, void *table,
                       ptrdiff_t table_size)
{
    const int entry_size = size_of(result_kind);
    if (result_kind != F64)
        store_numbers(results, channel->size, (uint8_t *)results, entry_size, result_kind);
    switch (entry_size) {
    case 1: scatter_sized(channel, results, 1, table, table_size); break;
    case 2: scatter_sized(channel, results, 2, table, table_size); break;
    case 4: scatter_sized(channel, results, 4, table, table_size); break;
    default: scatter_sized(channel, results, 8, table, table_size);
    }
}

/* Matches a frame of 8- or 16-bit integers. `counted` goes through its pixels and their mask, and
 * `written` through its pixels and their results. A sample that is not counted may get any result.
 * `quantiles` has the shape (channels, fractions). Returns -1 if memory runs out. */
int match_frame(const Match *match, const Walk *counted, const Walk *written, double *quantiles)
{
    const int channels = counted->channels;
    Counts counts;
    const int status = count_codes(counted, match->kind, &counts);
    const size_t room = (size_t)smaller(walk_samples(counted) / channels, counts.size) + 1;
    const size_t table_bytes = (size_t)(counts.size * size_of(match->result_kind));
    /* One allocation holds the tables, and one channel's cumulative counts and levels. Its results
     * replace the counts. */
    uint8_t *tables = status ? NULL : malloc(channels * table_bytes + room * (8 + 2));
    if (!tables) {
        free(counts.counts);
        return -1;
    }
    void *cumulative = tables + channels * table_bytes;
    void *levels = (int64_t *)cumulative + room;
    for (int c = 0; c < channels; c++) {
        const ptrdiff_t size = list_levels(&counts, c, levels, size_of(match->kind), cumulative);
        const Histogram channel = {levels, cumulative, size, match->kind, 8};
        if (match->n_fractions)
            report_quantiles(match, &channel, quantiles + c * match->n_fractions);
        find_results(match, &channel, &match->reference[c], cumulative);
        fill_table(&channel, cumulative, match->result_kind, tables + c * table_bytes, counts.size);
    }
    free(counts.counts);
    look_up_codes(written, tables, counts.size);
    free(tables);
    return 0;
}

/* Adds two staircases that end at the same fraction, as QuantileSum.plus does, and returns the
 * steps of the sum. That needs room for the steps of both. */
ptrdiff_t add_staircases(Staircase first, Staircase second, Staircase sum)
{
    ptrdiff_t i = 0, j = 0, n = 0;
    uint64_t before = UINT64_MAX;
    while (i < first.size && j < second.size) {
        /* No fraction is negative, so their bits compare as they do, and in half the time. */
        const uint64_t a = bits_at(first.fractions, i, 8), b = bits_at(second.fractions, j, 8);
        const uint64_t fraction = a < b ? a : b;
        set_bits(sum.fractions, n, 8, fraction);
        sum.heights[n] = first.heights[i] + second.heights[j];
        n += fraction != before;
        before = fraction;
        i += a <= b;
        j += b <= a;
    }
    return n;
}
