/* Evaluates a curve: the arithmetic of _method/curves/evaluation.py, step for step. */
#include "curve.h"

/* Returns by how much an extension changes over a distance. */
INLINE double change_over(Extension line, double length)
{
    return line.rise != 0 ? length / line.run * line.rise : 0;
}

INLINE double at_least(double number, double least) { return number > least ? number : least; }
INLINE double at_most(double number, double most) { return number < most ? number : most; }

/* Returns the value at a finite sample that is no level, and has `rank` levels below it. The sample
 * is item `i` of an array of the levels' kind. */
INLINE double unseen_value(const Curve *curve, const void *samples, ptrdiff_t i, ptrdiff_t rank,
                           Kind kind)
{
    const void *levels = curve->levels;
    const double *values = curve->values;
    double value;
    if (curve->size == 1)
        return values[0];
    if (rank == curve->size || rank == curve->above.inlier + 1) {
        value = values[rank - 1] +
                change_over(curve->above, distance(samples, i, levels, rank - 1, kind));
        value = rank < curve->size ? at_most(value, values[rank]) : value;
    } else if (rank == 0 || rank == curve->below.inlier) {
        value = values[rank] - change_over(curve->below, distance(levels, rank, samples, i, kind));
        value = rank > 0 ? at_least(value, values[rank - 1]) : value;
    } else {
        const double left = values[rank - 1], right = values[rank];
        const double fraction = distance(samples, i, levels, rank - 1, kind) /
                                distance(levels, rank, levels, rank - 1, kind);
        value = at_most(at_least(left + fraction * (right - left), left), right);
    }
    return at_most(at_least(value, curve->low), curve->high);
}

/* Writes the results for `n` samples of the levels' kind, given how many levels are not above
 * each. */
INLINE void evaluate_ranked(const Curve *curve, const void *samples, const uint32_t *ranks, int n,
                            double *results, Kind kind)
{
    const Curve local = *curve; /* No write to the results can change a copy. */
    for (int i = 0; i < n; i++) {
        const ptrdiff_t rank = ranks[i], nearest = rank - (rank > 0);
        const double sample = number_at(samples, i, kind);
        const int is_level = kind == F32 || kind == F64
                                 ? number_at(local.levels, nearest, kind) == sample
                                 : bits_at(local.levels, nearest, size_of(kind)) ==
                                       bits_at(samples, i, size_of(kind));
        if (is_level)
            results[i] = blend(local.values[nearest], sample, local.strength);
        else if (is_finite(sample))
            results[i] = blend(unseen_value(curve, samples, i, rank, kind), sample, local.strength);
        else
            results[i] = sample;
    }
}

/* Returns how many levels are not above a value, which is known to be `rank` or more. Between one
 * whole number and the next lies mostly one level or none, but a curve of floats may have any. */
INLINE ptrdiff_t rank_from(const Curve *curve, ptrdiff_t rank, double value, Kind kind)
{
    ptrdiff_t step = 1;
    for (; step <= curve->size - rank; step *= 2) {
        if (!(number_at(curve->levels, rank + step - 1, kind) <= value))
            break;
        rank += step;
    }
    while ((step /= 2) > 0)
        if (step <= curve->size - rank && number_at(curve->levels, rank + step - 1, kind) <= value)
            rank += step;
    return rank;
}

INLINE void tabulate_kind(const Curve *curve, Span span, uint8_t *table, ptrdiff_t table_size,
                          Kind result_kind, Kind kind)
{
    const Curve local = *curve;
    const int result_size = size_of(result_kind);
    Batch samples;
    double results[SEARCH_BATCH];
    uint32_t ranks[SEARCH_BATCH];
    ptrdiff_t rank = 0;
    for (int32_t first = span.low, n; first <= span.high; first += n) {
        const ptrdiff_t entry = first & (table_size - 1);
        n = (int32_t)smaller(smaller(span.high + 1 - first, table_size - entry), SEARCH_BATCH);
        for (int i = 0; i < n; i++) {
            if (kind == F32)
                samples.f32[i] = (float)(first + i);
            else
                samples.f64[i] = first + i;
            rank += rank < local.size && number_at(local.levels, rank, kind) <= first + i;
            rank = rank_from(&local, rank, first + i, kind);
            ranks[i] = (uint32_t)rank;
        }
        evaluate_ranked(curve, &samples, ranks, n, results, kind);
        store_numbers(results, n, table + entry * result_size, result_size, result_kind);
    }
}

/* Writes the results for the whole numbers of a span to a table. The levels are floats. */
void tabulate_curve(const Curve *curve, Span span, uint8_t *table, ptrdiff_t table_size,
                    Kind result_kind)
{
    if (curve->kind == F32)
        tabulate_kind(curve, span, table, table_size, result_kind, F32);
    else
        tabulate_kind(curve, span, table, table_size, result_kind, F64);
}

/* Copies `n` samples that lie `step` bytes apart. From here on, no other thread can change them. */
INLINE void load_batch(Batch *batch, const uint8_t *in, ptrdiff_t step, int n, size_t itemsize)
{
    if (step == (ptrdiff_t)itemsize) {
        memcpy(batch, in, (size_t)n * itemsize);
        return;
    }
    for (int i = 0; i < n; i++)
        memcpy((char *)batch + i * itemsize, in + i * step, itemsize);
}

INLINE void evaluate_kind(const Curve *curve, const Index *index, const Walk *walk,
                          Kind result_kind, Kind kind)
{
    const ptrdiff_t step = walk->pixels.strides[0], out_step = walk->other.strides[0];
    const double *values = curve->values;
    Batch samples;
    uint32_t ranks[SEARCH_BATCH];
    double results[SEARCH_BATCH];
    Row row = walk_first_row(walk);
    do {
        for (ptrdiff_t first = 0; first < walk->shape[0]; first += SEARCH_BATCH) {
            const int n = (int)smaller(walk->shape[0] - first, SEARCH_BATCH);
            load_batch(&samples, row.pixels + first * step, step, n, (size_t)size_of(kind));
            const int are_levels = find_ranks(index, curve->levels, &samples, n, ranks);
            if (are_levels && curve->strength == 1) {
                for (int i = 0; i < n; i++)
                    results[i] = values[ranks[i] - 1];
            } else {
                for (int i = 0; i < n; i++)
                    PREFETCH(values + ranks[i]);
                evaluate_ranked(curve, &samples, ranks, n, results, kind);
            }
            store_numbers(results, n, row.other + first * out_step, out_step, result_kind);
        }
    } while (walk_next_row(walk, &row));
}

/* Writes the results for one channel, of the levels' kind, to the walk's other array. Safe in
 * place. */
void evaluate_curve(const Curve *curve, const Index *index, const Walk *walk, Kind result_kind)
{
    switch (curve->kind) {
    case U32: evaluate_kind(curve, index, walk, result_kind, U32); break;
    case I32: evaluate_kind(curve, index, walk, result_kind, I32); break;
    case F32: evaluate_kind(curve, index, walk, result_kind, F32); break;
    case U64: evaluate_kind(curve, index, walk, result_kind, U64); break;
    case I64: evaluate_kind(curve, index, walk, result_kind, I64); break;
    default: evaluate_kind(curve, index, walk, result_kind, F64);
    }
}
