/* Applies 3D LUTs. */
#ifndef EXPOSURE_WHA_LUT3D_H
#define EXPOSURE_WHA_LUT3D_H

#include "rgb.h"

/* Where one code of one channel lies along its axis of a 3D LUT. */
typedef struct {
    uint32_t cell;  /* this channel's part of the number of the cell */
    float fraction; /* how far into the cell the code lies */
    float fade;     /* how much of the correction is left there */
    float base;     /* the value to correct, from the channel's curve */
} AxisEntry;

/* Floats per cell: for each of the 8 terms of trilinear interpolation, 3 channels and a spare. */
#define CELL_TERMS 32

/* A curve for each channel, and a grid of corrections to their results. Sizes are in bytes. */
typedef struct {
    const AxisEntry *entries; /* of shape (3, codes) */
    const float *terms;       /* of shape (cells, CELL_TERMS) */
    float low, high;          /* the gamut */
    double strength;
    int code_size, result_size;
} Lut3D;

void apply_lut3d(const Walk *walk, const Lut3D *lut);

#endif
