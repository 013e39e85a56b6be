/* Applies 3D LUTs. */
#ifndef EXPOSURE_WHA_LUT3D_H
#define EXPOSURE_WHA_LUT3D_H

#include "../numbers.h"
#include "../rgb/rgb.h"

/* A grid of corrections to the results of three curves. */
typedef struct {
    const double *nodes; /* of shape (n_nodes, n_nodes, n_nodes, 3) */
    int32_t n_nodes;
    double last_node[4]; /* a copy with a spare, so that every node can be read as four values */
    double low, high;    /* the gamut */
} Lattice;

/* With so many nodes a side, the number of a node still fits 31 bits. */
#define MAX_NODES 1290

/* Where one code of one channel lies along its axis of a 3D LUT. */
typedef struct {
    uint32_t node;  /* this channel's part of the number of the cell's first node */
    float fraction; /* how far into the cell the code lies */
    float fade;     /* how much of the correction is left there */
    float base;     /* the value to correct, from the channel's curve */
} AxisEntry;

/* A LUT for 8- and 16-bit RGB, with all that depends on one channel in tables. Sizes are in
 * bytes. */
typedef struct {
    Lattice lattice;
    const AxisEntry *entries; /* of shape (3, codes) */
    double strength;
    int code_size, result_size;
} TabulatedLut;

/* Pixels of any type, after each channel went through its two curves. */
typedef struct {
    Lattice lattice;
    double fade_widths;
    const void *coordinates[3]; /* along each axis of the LUT, which spans 0 to 1 */
    const void *bases[3];       /* the values to correct */
    int itemsize;               /* of the floats in those six arrays */
    uint8_t *out;               /* of shape (n_pixels, 3) */
    Kind result_kind;
    ptrdiff_t n_pixels;
} LocatedPixels;

/* Returns the highest number that the first node of a cell can have. */
INLINE uint32_t last_first_node(const Lattice *lattice)
{
    const uint32_t n = (uint32_t)lattice->n_nodes;
    return (n - 2) * (n * n + n + 1);
}

/* codes.c */
int apply_lut3d(const Walk *walk, const TabulatedLut *lut);
/* floats.c */
void add_lut3d_correction(const LocatedPixels *pixels);

#endif
