/* The kernels for many frames of a stack. */
#ifndef EXPOSURE_WHA_FRAMES_H
#define EXPOSURE_WHA_FRAMES_H

#include "average.h"

/* What every frame of a call is matched to, and how. */
typedef struct {
    Histogram reference[MAX_CHANNELS]; /* A channel whose reference is empty stays as it is. */
    Kind kind, result_kind;
    double strength;
    ptrdiff_t block_size;
    ptrdiff_t fewest_levels; /* A channel with fewer stays as it is too. */
    const double *fractions; /* of the pixels, at which each channel's level is reported */
    ptrdiff_t n_fractions;
} Match;

int match_frame(const Match *match, const Walk *counted, const Walk *written, double *quantiles);

/* A quantile function: the fraction of the pixels at which each step ends, and its height. */
typedef struct {
    double *fractions, *heights;
    ptrdiff_t size;
} Staircase;

ptrdiff_t add_staircases(Staircase first, Staircase second, Staircase sum);

#endif
