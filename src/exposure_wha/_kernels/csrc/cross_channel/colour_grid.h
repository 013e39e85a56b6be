/* The coarse grid of colours in which `cross_channel` counts pixels and pairs them. */
#ifndef EXPOSURE_WHA_COLOUR_GRID_H
#define EXPOSURE_WHA_COLOUR_GRID_H

#include "../rgb/rgb.h"

/* As MAX_BINS in _method/colour/cells.py. A cell's number is (red * BINS + green) * BINS + blue.
 * The cells of one red bin are a plane, and those of one red and one green bin a line. */
#define BINS 40
#define PLANE_CELLS (BINS * BINS)
#define GRID_CELLS (BINS * PLANE_CELLS)

/* joint_histogram.c */

/* A search for the bins of packed RGB floats. */
typedef struct {
    const void *rgb;
    const void *edges; /* of shape (3, BINS - 1): the last level of each bin, then infinities */
    int itemsize;      /* of both */
    uint8_t *bins;     /* for each sample its bin, or BINS if it is not finite */
    ptrdiff_t n_pixels;
} BinSearch;

void find_bins(const BinSearch *search);
void count_cells(const Walk *walk, int64_t *counts);

/* separable_product.c */

/* Some of the grid's cells, by their numbers, which ascend. */
typedef struct {
    const uint16_t *numbers;
    ptrdiff_t count;
} Cells;

/* A grid that is zero outside its source cells, to be multiplied by a matrix along each axis. */
typedef struct {
    /* Of shape (3, BINS, BINS): for each axis, the weight of each source bin in each target bin. */
    const double *matrices;
    Cells sources;
    const double *values; /* one for each source cell */
    Cells targets;        /* without numbers, all cells */
    double *out;          /* one for each target cell */
} SeparableProduct;

int multiply_along_axes(const SeparableProduct *product);

/* power.c */

void raise_to_minus_four_fifths(double *values, ptrdiff_t count);

/* channel.c */

/* A grid of changes, to be scaled, rounded and clipped into one channel of a LUT. */
typedef struct {
    const double *changes;
    ptrdiff_t n_bins[3]; /* Beyond these, the LUT repeats the last bin. */
    double scale;
    double power_of_ten;        /* by which to multiply before rounding to a whole number */
    int rounds_to_tens;         /* whether to divide by it instead */
    const double *least, *most; /* the limits for each of BINS along the channel's own axis */
    ptrdiff_t channel;
    double *nodes; /* of shape (n_nodes, n_nodes, n_nodes, 3) */
    ptrdiff_t n_nodes;
} LutChannel;

void write_lut3d_channel(const LutChannel *job);

#endif
