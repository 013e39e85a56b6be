/* The steps within one cell of a 3D LUT, as in _method/colour/lut3d.py. */
#ifndef EXPOSURE_WHA_LUT3D_CELL_H
#define EXPOSURE_WHA_LUT3D_CELL_H

#include "../rgb/for_each_set.h"
#include "lut3d.h"

/* Red, green, blue and a spare, which means nothing. Each loop over them becomes one vector
 * instruction. */
#define LANES 4
/* Trilinear interpolation has eight terms: 1, r, g, rg, b, rb, gb and rgb. */
#define N_TERMS 8

INLINE void subtract_lanes(double *difference, const double *far_side, const double *near_side)
{
    NOT_UNROLLED
    for (int c = 0; c < LANES; c++)
        difference[c] = far_side[c] - near_side[c];
}

/* Points to each term of the cell that starts at this node, as `_cell_coefficients` gives them. The
 * first is the node itself, and the others are written to `slopes`. */
INLINE void find_terms_double(const Lattice *lattice, uint32_t first_node, const double **terms,
                              double (*slopes)[LANES])
{
    const ptrdiff_t blue = 3, green = blue * lattice->n_nodes, red = green * lattice->n_nodes;
    const double *first = lattice->nodes + 3 * (size_t)first_node;
    const int is_last = first_node == last_first_node(lattice);
    terms[0] = first;
    terms[1] = first + red;
    terms[2] = first + green;
    terms[3] = first + red + green;
    terms[4] = first + blue;
    terms[5] = first + red + blue;
    terms[6] = first + green + blue;
    terms[7] = is_last ? lattice->last_node : first + red + green + blue;

    /* Along each axis in turn, the far corners become slopes. */
    UNROLLED
    for (int axis = 0; axis < 3; axis++) {
        const int axis_bit = 1 << axis;
        UNROLLED
        for (int k = 0; k < N_TERMS; k++)
            if (k & axis_bit) {
                subtract_lanes(slopes[k], terms[k], terms[k - axis_bit]);
                terms[k] = slopes[k];
            }
    }
}

INLINE void narrow_lanes(float *to, const double *from)
{
    NOT_UNROLLED
    for (int c = 0; c < LANES; c++)
        to[c] = (float)from[c];
}

/* Does the same in single precision. All the terms are written to `rounded`. */
INLINE void find_terms_single(const Lattice *lattice, uint32_t first_node, const float **terms,
                              float (*rounded)[LANES])
{
    const double *exact[N_TERMS];
    double slopes[N_TERMS][LANES];
    find_terms_double(lattice, first_node, exact, slopes);
    UNROLLED
    for (int k = 0; k < N_TERMS; k++) {
        narrow_lanes(rounded[k], exact[k]);
        terms[k] = rounded[k];
    }
}

/* Defines the steps that are alike in both precisions, with a suffix to their names. */
#define DEFINE_CELL_STEPS(Float, suffix)                                                           \
    INLINE Float lesser_##suffix(Float a, Float b) { return a < b ? a : b; }                       \
    INLINE Float greater_##suffix(Float a, Float b) { return a > b ? a : b; }                      \
                                                                                                   \
    /* Takes one step of Horner's scheme, on `size` intercepts and as many slopes. */              \
    INLINE void interpolate_##suffix(Float *to, const Float *intercepts, const Float *slopes,      \
                                     int size, Float fraction)                                     \
    {                                                                                              \
        NOT_UNROLLED                                                                               \
        for (int j = 0; j < size; j++)                                                             \
            to[j] = slopes[j] * fraction + intercepts[j];                                          \
    }                                                                                              \
                                                                                                   \
    INLINE void fade_##suffix(Float *to, const Float *correction, Float fade)                      \
    {                                                                                              \
        NOT_UNROLLED                                                                               \
        for (int c = 0; c < LANES; c++)                                                            \
            to[c] = correction[c] * fade;                                                          \
    }                                                                                              \
                                                                                                   \
    /* Returns the corrected value, which may leave the gamut only as far as its base. */          \
    INLINE Float within_gamut_##suffix(Float base, Float correction, Float low, Float high)        \
    {                                                                                              \
        const Float capped = lesser_##suffix(base + correction, greater_##suffix(base, high));     \
        return greater_##suffix(capped, lesser_##suffix(base, low));                               \
    }

DEFINE_CELL_STEPS(float, single)
DEFINE_CELL_STEPS(double, double)

#endif
