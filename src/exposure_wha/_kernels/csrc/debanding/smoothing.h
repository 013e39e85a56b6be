/* Smooths samples within their levels. */
#ifndef EXPOSURE_WHA_SMOOTHING_H
#define EXPOSURE_WHA_SMOOTHING_H

#include "../kernels.h"

/* Packed planes of signed integers with interleaved channels, and two more arrays of that size. */
typedef struct {
    const void *positions;
    void *smoothed, *scratch;
    int itemsize; /* 2 or 4 */
    ptrdiff_t n_planes, height, width, channels;
} Planes;

/* Returns -1 if memory ran out. */
int smooth_within_levels(const Planes *planes);

#endif
