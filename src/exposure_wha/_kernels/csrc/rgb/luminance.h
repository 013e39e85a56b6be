/* Counts and matches the luminance of RGB. */
#ifndef EXPOSURE_WHA_LUMINANCE_H
#define EXPOSURE_WHA_LUMINANCE_H

#include "rgb.h"

/* The weights of the channels sum to 256, so the luminance of bytes has 16 bits. */
void count_luminance(const Walk *walk, const uint16_t *weights, int64_t *counts);

/* What one luminance becomes, and the gain of its distance from grey if the gamut has room. */
typedef struct {
    double mapped, gain;
} Brightness;

/* The arguments of recolour_bytes. Sizes are in bytes. */
typedef struct {
    const Brightness *table; /* for each luminance, in 256ths of a level */
    uint16_t weights[3];
    double low, high; /* the gamut */
    double strength;
    int result_size;
} Recolouring;

void recolour_bytes(const Walk *walk, const Recolouring *job);

#endif
