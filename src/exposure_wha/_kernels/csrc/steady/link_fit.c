/* Repeats moments.py and link_fit.py in _method/stacks/steady/, which explain the constants. */
#include "steady.h"
#include "../rgb/for_each_set.h"

#include <math.h>
#include <stdlib.h>

static const float KNOT_PLACES[N_KNOTS] = {0, 0.07f, 0.19f, 0.35f, 0.54f, 0.76f, 1};
#define GUESS_TOLERANCE 0.6f
#define N_BANDS 24
#define N_ROUNDS 3
static const float TOLERANCES[N_ROUNDS] = {0.3f, 0.08f, 0.02f};
#define ROUGHNESS_TOLERANCE 0.5f
#define LEAST_HEIGHT 0.3f
#define FLAT_ROUGHNESS 0.05f
#define ROUGHNESS_PER_VARIANCE 16
#define LEAST_ERROR 0.0005
#define NOISE_ERROR 0.25
#define UNSTEADY_POWER 4
#define BEND 0.01
#define BEND_PER_CHANGE 0.6
#define STEADY_TOLERANCE 0.1f
#define ROUNDING 1048576.0

/* A sum is kept in so many parts, which the compiler makes a vector of. */
#define LANES 16
/* The patches whose terms are worked out together, before they are added up. */
#define TILE 256
/* Neighbours are mostly in one band. They add to different copies, so that none waits. */
#define N_COPIES 4

INLINE int is_valid(const PatchPair *pair, ptrdiff_t i)
{
    return (pair->earlier.levels[i] + pair->earlier.roughnesses[i] < pair->earlier.limit) &
           (pair->later.levels[i] + pair->later.roughnesses[i] < pair->later.limit);
}

INLINE float standard_level(const FramePatches *frame, ptrdiff_t i)
{
    return (frame->levels[i] - frame->mean) * frame->scale;
}

/* Fills a tile up to a whole number of lanes, and returns that length. */
INLINE int pad_tile(float *tile, int n, float value)
{
    for (; n % LANES; n++)
        tile[n] = value;
    return n;
}

INLINE double add_lanes(const double lanes[LANES])
{
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++)
        sum += lanes[lane];
    return sum;
}

typedef struct {
    const PatchPair *pair;
    double *sums;
} Summing;

INLINE void sum_pairs(const Summing *job)
{
    const PatchPair pair = *job->pair;
    double lanes[N_PAIR_SUMS][LANES] = {{0}};
    for (ptrdiff_t start = 0; start < pair.n_patches; start += TILE) {
        const int n = (int)smaller(TILE, pair.n_patches - start);
        float ones[TILE], earlier[TILE], later[TILE];
        for (int i = 0; i < n; i++) {
            const float u = standard_level(&pair.earlier, start + i);
            const float v = standard_level(&pair.later, start + i);
            const int is_close = fabsf(v - u) < GUESS_TOLERANCE * (fabsf((u + v) * 0.5f) + 1);
            const int valid = is_valid(&pair, start + i) & is_close;
            const float a = pair.earlier.levels[start + i], b = pair.later.levels[start + i];
            ones[i] = valid ? 1.0f : 0.0f;
            earlier[i] = valid ? a : 0.0f;
            later[i] = valid ? b : 0.0f;
        }
        pad_tile(earlier, n, 0);
        pad_tile(later, n, 0);
        const int n_padded = pad_tile(ones, n, 0);
        for (int i = 0; i < n_padded; i += LANES) {
            NOT_UNROLLED
            for (int lane = 0; lane < LANES; lane++) {
                const double a = earlier[i + lane], b = later[i + lane];
                lanes[0][lane] += ones[i + lane];
                lanes[1][lane] += a;
                lanes[2][lane] += b;
                lanes[3][lane] += a * a;
                lanes[4][lane] += b * b;
                lanes[5][lane] += a * b;
            }
        }
    }
    for (int sum = 0; sum < N_PAIR_SUMS; sum++)
        job->sums[sum] = add_lanes(lanes[sum]);
}
COMPILE_KERNEL_FOR_EACH_SET(sum_pairs, Summing)

void sum_patch_pairs(const PatchPair *pair, double sums[N_PAIR_SUMS])
{
    const Summing job = {pair, sums};
    COPY_IN_USE(sum_pairs)(&job);
}

/* The standardised patches, in whole tiles. An invalid one has a level of NaN. */
typedef struct {
    float *levels, *changes, *squared_roughnesses;
    ptrdiff_t n;
    float bottom, span;
    float least_squared_roughness; /* still to be added to each */
} Changes;

enum { FLATNESS, WEIGHT, PLACE, CHANGE, N_BAND_SUMS };

INLINE void standardise(const PatchPair *given, float *restrict levels, float *restrict changes,
                        float *restrict squared_roughnesses)
{
    const PatchPair pair = *given;
    for (ptrdiff_t i = 0; i < pair.n_patches; i++) {
        const float earlier = standard_level(&pair.earlier, i);
        const float later = standard_level(&pair.later, i);
        const float earlier_roughness = pair.earlier.roughnesses[i] * pair.earlier.scale;
        const float later_roughness = pair.later.roughnesses[i] * pair.later.scale;
        levels[i] = is_valid(&pair, i) ? (earlier + later) * 0.5f : NAN;
        changes[i] = later - earlier;
        squared_roughnesses[i] =
            earlier_roughness * earlier_roughness + later_roughness * later_roughness;
    }
}

INLINE void find_span(Changes *patches)
{
    float least[LANES], greatest[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        least[lane] = INFINITY;
        greatest[lane] = -INFINITY;
    }
    for (ptrdiff_t i = 0; i < patches->n; i += LANES) {
        NOT_UNROLLED
        for (int lane = 0; lane < LANES; lane++) {
            least[lane] = least_of(patches->levels[i + lane], least[lane]);
            greatest[lane] = greatest_of(patches->levels[i + lane], greatest[lane]);
        }
    }
    for (int lane = 1; lane < LANES; lane++) {
        least[0] = least_of(least[lane], least[0]);
        greatest[0] = greatest_of(greatest[lane], greatest[0]);
    }
    patches->bottom = least[0];
    patches->span = greatest[0] - least[0];
}

/* The changes along the range of levels: that at its start, and the slope after each knot. */
typedef struct {
    float start, slopes[N_KNOTS - 1];
} ChangeCurve;

INLINE ChangeCurve curve_through(const float knot_changes[N_KNOTS])
{
    ChangeCurve curve = {knot_changes[0], {0}};
    for (int knot = 0; knot < N_KNOTS - 1; knot++)
        curve.slopes[knot] = (knot_changes[knot + 1] - knot_changes[knot]) /
                             (KNOT_PLACES[knot + 1] - KNOT_PLACES[knot]);
    return curve;
}

INLINE float change_at(const ChangeCurve *curve, float place)
{
    float change = curve->start;
    UNROLLED
    for (int knot = 0; knot < N_KNOTS - 1; knot++) {
        const float width = KNOT_PLACES[knot + 1] - KNOT_PLACES[knot];
        change += curve->slopes[knot] * least_of(greatest_of(place - KNOT_PLACES[knot], 0), width);
    }
    return change;
}

/* Counts the patches of each band too, unless `counts` is NULL. */
INLINE void sum_bands(const Changes patches, const ChangeCurve curve, float tolerance,
                      double sums[N_BANDS][N_BAND_SUMS], double *counts)
{
    /* The last band takes the invalid patches. */
    double copies[N_COPIES][N_BANDS + 1][N_BAND_SUMS] = {{{0}}};
    ptrdiff_t count_copies[N_COPIES][N_BANDS + 1] = {{0}};
    for (ptrdiff_t start = 0; start < patches.n; start += TILE) {
        float terms[TILE][N_BAND_SUMS];
        int bands[TILE];
        for (int i = 0; i < TILE; i++) {
            const float above_bottom = patches.levels[start + i] - patches.bottom;
            const float change = patches.changes[start + i];
            const float place = above_bottom / patches.span;
            const float squared_roughness =
                patches.squared_roughnesses[start + i] + patches.least_squared_roughness;

            const float residual = change - change_at(&curve, place);
            const float height = above_bottom + LEAST_HEIGHT;
            const float reach = tolerance * height, flat = FLAT_ROUGHNESS * height;
            const float allowed =
                ROUGHNESS_TOLERANCE * ROUGHNESS_TOLERANCE * squared_roughness + reach * reach;
            const float closeness = greatest_of(allowed / (allowed + residual * residual), 0);
            const float flatness = 1 / (squared_roughness + flat * flat);
            const float weight = flatness * (closeness * closeness);

            terms[i][FLATNESS] = flatness;
            terms[i][WEIGHT] = weight;
            terms[i][PLACE] = weight * place;
            terms[i][CHANGE] = weight * change;
            bands[i] = (int)(place >= 0 ? least_of(place * N_BANDS, N_BANDS - 1) : N_BANDS);
        }
        for (int i = 0; i < TILE; i += N_COPIES) {
            UNROLLED
            for (int copy = 0; copy < N_COPIES; copy++) {
                double *band_sums = copies[copy][bands[i + copy]];
                if (counts)
                    count_copies[copy][bands[i + copy]]++;
                NOT_UNROLLED
                for (int sum = 0; sum < N_BAND_SUMS; sum++)
                    band_sums[sum] += terms[i + copy][sum];
            }
        }
    }
    memset(sums, 0, N_BANDS * sizeof(sums[0]));
    for (int copy = 0; copy < N_COPIES; copy++)
        for (int band = 0; band < N_BANDS; band++) {
            if (counts)
                counts[band] += (double)count_copies[copy][band];
            for (int sum = 0; sum < N_BAND_SUMS; sum++)
                sums[band][sum] += copies[copy][band][sum];
        }
}

/* Solves by Gaussian elimination. The matrix is positive definite, so it needs no pivoting. */
static void solve(double matrix[N_KNOTS][N_KNOTS], double values[N_KNOTS])
{
    for (int pivot = 0; pivot < N_KNOTS; pivot++)
        for (int row = pivot + 1; row < N_KNOTS; row++) {
            const double factor = matrix[row][pivot] / matrix[pivot][pivot];
            for (int column = pivot; column < N_KNOTS; column++)
                matrix[row][column] -= factor * matrix[pivot][column];
            values[row] -= factor * values[pivot];
        }
    for (int row = N_KNOTS - 1; row >= 0; row--) {
        for (int column = row + 1; column < N_KNOTS; column++)
            values[row] -= matrix[row][column] * values[column];
        values[row] /= matrix[row][row];
    }
}

/* Adds a term to the least squares: these multiples of a few knots' changes from the first on. */
static void add_term(double normal_matrix[N_KNOTS][N_KNOTS], int first, const double *multiples,
                     int n, double precision)
{
    for (int row = 0; row < n; row++)
        for (int column = 0; column < n; column++)
            normal_matrix[first + row][first + column] +=
                precision * multiples[row] * multiples[column];
}

/* The kernels are not linked with the maths library. */
static double to_nearest_even(double value)
{
    return (value + 1.5 * DOUBLE_ROUNDER) - 1.5 * DOUBLE_ROUNDER;
}

static double width_after(int knot) { return (double)KNOT_PLACES[knot + 1] - KNOT_PLACES[knot]; }

static void fit_to_bands(double sums[N_BANDS][N_BAND_SUMS], const double counts[N_BANDS],
                         double span, double overall_change, double stiffness,
                         float knot_changes[N_KNOTS])
{
    double normal_matrix[N_KNOTS][N_KNOTS] = {{0}}, right_side[N_KNOTS] = {0};
    const double noise_error = NOISE_ERROR * overall_change, least_error = LEAST_ERROR * span;
    for (int band = 0; band < N_BANDS; band++) {
        const double weight = sums[band][WEIGHT], flatness = sums[band][FLATNESS];
        if (!(weight > 0))
            continue;
        const double variance =
            (1.0 / ROUGHNESS_PER_VARIANCE + noise_error * noise_error * counts[band]) / flatness +
            least_error * least_error;
        double precision = 1 / variance;
        for (int i = 0; i < UNSTEADY_POWER; i++)
            precision *= weight / flatness;

        const double place = sums[band][PLACE] / weight;
        int knot = 0;
        while (knot < N_KNOTS - 2 && place > KNOT_PLACES[knot + 1])
            knot++;
        const double along = (place - KNOT_PLACES[knot]) / width_after(knot);
        const double share_of_next = along < 1 ? along : 1;
        const double shares[2] = {1 - share_of_next, share_of_next};
        add_term(normal_matrix, knot, shares, 2, precision);
        for (int i = 0; i < 2; i++)
            right_side[knot + i] += precision * shares[i] * sums[band][CHANGE] / weight;
    }

    const double bend = (BEND + BEND_PER_CHANGE * overall_change) * span / stiffness;
    for (int knot = 0; knot < N_KNOTS - 2; knot++) {
        const double before = 1 / width_after(knot), after = 1 / width_after(knot + 1);
        const double change_of_slope[3] = {before, -before - after, after};
        add_term(normal_matrix, knot, change_of_slope, 3, 1 / (bend * bend));
    }
    for (int knot = 0; knot < N_KNOTS; knot++)
        normal_matrix[knot][knot] += 1 / (span * span);

    solve(normal_matrix, right_side);
    for (int knot = 0; knot < N_KNOTS; knot++)
        knot_changes[knot] = (float)(to_nearest_even(right_side[knot] * ROUNDING) / ROUNDING);
}

INLINE float find_steady_share(const Changes patches, const ChangeCurve curve, float noise_reach)
{
    double steady[LANES] = {0}, all[LANES] = {0};
    for (ptrdiff_t i = 0; i < patches.n; i += LANES) {
        NOT_UNROLLED
        for (int lane = 0; lane < LANES; lane++) {
            const float level = patches.levels[i + lane];
            const float above_bottom = level - patches.bottom;
            const float expected = change_at(&curve, above_bottom / patches.span);
            const float residual = patches.changes[i + lane] - expected;
            const int is_steady =
                fabsf(residual) < STEADY_TOLERANCE * (above_bottom + LEAST_HEIGHT) + noise_reach;
            const float variance = greatest_of(level * level, 0);
            steady[lane] += is_steady ? variance : 0.0f;
            all[lane] += variance;
        }
    }
    return (float)(add_lanes(steady) / add_lanes(all));
}

typedef struct {
    const PatchPair *pair;
    FitSettings settings;
    Changes room;
    FittedChanges *fitted;
} Fitting;

INLINE void fit_in_rounds(const Fitting *job)
{
    Changes patches = job->room;
    standardise(job->pair, patches.levels, patches.changes, patches.squared_roughnesses);
    for (ptrdiff_t i = job->pair->n_patches; i < patches.n; i++)
        patches.levels[i] = patches.changes[i] = patches.squared_roughnesses[i] = NAN;
    find_span(&patches);
    const double least_error = LEAST_ERROR * patches.span;
    const double noise = job->settings.noise;
    patches.least_squared_roughness = (float)(noise * noise + least_error * least_error);

    float knot_changes[N_KNOTS] = {0};
    double counts[N_BANDS] = {0};
    for (int round = 0; round < N_ROUNDS; round++) {
        double sums[N_BANDS][N_BAND_SUMS];
        sum_bands(patches, curve_through(knot_changes), TOLERANCES[round], sums,
                  round ? NULL : counts);
        const float rise = knot_changes[N_KNOTS - 1] - knot_changes[0];
        const double overall_change = fabs(job->settings.log_gain + (double)rise / patches.span);
        fit_to_bands(sums, counts, patches.span, overall_change, job->settings.stiffness,
                     knot_changes);
    }

    const float noise_reach = (float)(ROUGHNESS_TOLERANCE * noise);
    job->fitted->steady_share =
        find_steady_share(patches, curve_through(knot_changes), noise_reach);
    for (int knot = 0; knot < N_KNOTS; knot++) {
        job->fitted->levels[knot] = patches.bottom + patches.span * KNOT_PLACES[knot];
        job->fitted->changes[knot] = knot_changes[knot];
    }
}
COMPILE_KERNEL_FOR_EACH_SET(fit_in_rounds, Fitting)

int fit_changes(const PatchPair *pair, FitSettings settings, FittedChanges *fitted)
{
    const ptrdiff_t n = (pair->n_patches / TILE + 1) * TILE;
    void *memory = malloc(3 * (size_t)n * sizeof(float) + CACHE_LINE);
    if (!memory)
        return -1;
    float *first = next_cache_line(memory);
    const Fitting job = {
        pair, settings, {first, first + n, first + 2 * n, n, 0, 0, 0}, fitted,
    };
    COPY_IN_USE(fit_in_rounds)(&job);
    free(memory);
    return 0;
}
