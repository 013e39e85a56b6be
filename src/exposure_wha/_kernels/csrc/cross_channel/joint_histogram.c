/* Counts pixels into the grid of colours, as _method/colour/joint_histogram.py does. */
#include "colour_grid.h"
#include "../rgb/for_each_set.h"

/* Pixels that are compared with an edge at once. Their samples and their bins fill the vector
 * registers of AVX2. With fewer, more time goes into loading the edges. */
#define GROUP_PIXELS 16
#define GROUP_SAMPLES (3 * GROUP_PIXELS)

/* Defines a function that finds each sample's bin by counting the edges below it. Among so few,
 * vector code does that sooner than a bisection. An Integer is as wide as a Float. */
#define DEFINE_BIN_SEARCH(name, Float, Integer)                                                    \
    INLINE void name(const BinSearch *search)                                                      \
    {                                                                                              \
        const Float *rgb = search->rgb, *edges = search->edges;                                    \
        const ptrdiff_t n_samples = 3 * search->n_pixels;                                          \
        Float edges_by_sample[BINS - 1][GROUP_SAMPLES], samples[GROUP_SAMPLES] = {0};              \
        for (int edge = 0; edge < BINS - 1; edge++)                                                \
            for (int j = 0; j < GROUP_SAMPLES; j++)                                                \
                edges_by_sample[edge][j] = edges[j % 3 * (BINS - 1) + edge];                       \
                                                                                                   \
        for (ptrdiff_t first = 0; first < n_samples; first += GROUP_SAMPLES) {                     \
            const size_t n = (size_t)smaller(n_samples - first, GROUP_SAMPLES);                    \
            Integer n_below[GROUP_SAMPLES] = {0};                                                  \
            uint8_t bins[GROUP_SAMPLES];                                                           \
            copy_group(samples, rgb + first, n, sizeof(Float));                                    \
            for (int edge = 0; edge < BINS - 1; edge++)                                            \
                for (int j = 0; j < GROUP_SAMPLES; j++)                                            \
                    n_below[j] += samples[j] > edges_by_sample[edge][j];                           \
            for (int j = 0; j < GROUP_SAMPLES; j++) {                                              \
                const int is_finite = samples[j] - samples[j] == 0;                                \
                bins[j] = (uint8_t)(is_finite ? n_below[j] : BINS);                                \
            }                                                                                      \
            copy_group(search->bins + first, bins, n, 1);                                          \
        }                                                                                          \
    }

/* Copies `n` items. A whole group has a size that the compiler knows, so it needs no call. */
INLINE void copy_group(void *to, const void *from, size_t n, size_t itemsize)
{
    if (n == GROUP_SAMPLES)
        memcpy(to, from, GROUP_SAMPLES * itemsize);
    else
        memcpy(to, from, n * itemsize);
}

DEFINE_BIN_SEARCH(search_floats, float, int32_t)
DEFINE_BIN_SEARCH(search_doubles, double, int64_t)
COMPILE_KERNEL_FOR_EACH_SET(search_floats, BinSearch)
COMPILE_KERNEL_FOR_EACH_SET(search_doubles, BinSearch)

void find_bins(const BinSearch *search)
{
    if (search->itemsize == 4)
        COPY_IN_USE(search_floats)(search);
    else
        COPY_IN_USE(search_doubles)(search);
}

typedef struct {
    int64_t *counts;
} CellCounts;

INLINE void count_segment(const CellCounts *job, const uint8_t *bins, const uint8_t *mask,
                          ptrdiff_t n)
{
    int64_t *counts = job->counts;
    uint16_t cells[RGB_SEGMENT];
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint8_t red = bins[3 * i], green = bins[3 * i + 1], blue = bins[3 * i + 2];
        const int is_in_grid = (red < BINS) & (green < BINS) & (blue < BINS);
        cells[i] = (uint16_t)(is_in_grid ? red * PLANE_CELLS + green * BINS + blue : GRID_CELLS);
    }
    for (ptrdiff_t i = 0; mask && i < n; i++)
        cells[i] = mask[i] ? cells[i] : GRID_CELLS;
    for (ptrdiff_t i = 0; i < n; i++)
        counts[cells[i]]++;
}

COMPILE_FOR_EACH_INSTRUCTION_SET(count_segment)

/* Adds pixels, given as their three bins, to counts that have an entry for every 16-bit number.
 * Those outside the grid or the mask go to the entry GRID_CELLS. */
void count_cells(const Walk *walk, int64_t *counts)
{
    const CellCounts job = {counts};
    read_segments(walk, COPY_IN_USE(count_segment), &job);
}
