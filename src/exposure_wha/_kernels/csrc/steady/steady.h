/* Measures the patches of a frame, and fits the change between the patches of two. */
#ifndef EXPOSURE_WHA_STEADY_H
#define EXPOSURE_WHA_STEADY_H

#include "../kernels.h"

#define PATCH_SIDE 4
#define N_KNOTS 7
#define N_PAIR_SUMS 6

/* Contiguous planes, and room for the measures of their patches, which start `step` apart. */
typedef struct {
    const float *samples;
    ptrdiff_t n_planes, height, width, step;
    float *levels, *roughnesses;
    ptrdiff_t n_rows, n_columns;
} PatchPlanes;

/* The patches of one frame. One that reaches the limit is saturated. The mean and the scale
 * standardise their levels. */
typedef struct {
    const float *levels, *roughnesses;
    float limit, mean, scale;
} FramePatches;

typedef struct {
    FramePatches earlier, later;
    ptrdiff_t n_patches;
} PatchPair;

typedef struct {
    double noise, log_gain, stiffness;
} FitSettings;

typedef struct {
    float levels[N_KNOTS], changes[N_KNOTS], steady_share;
} FittedChanges;

INLINE float least_of(float a, float b) { return a < b ? a : b; }
INLINE float greatest_of(float a, float b) { return a > b ? a : b; }

void measure_patches(const PatchPlanes *planes);
void sum_patch_pairs(const PatchPair *pair, double sums[N_PAIR_SUMS]);
/* Returns -1 if memory ran out. */
int fit_changes(const PatchPair *pair, FitSettings settings, FittedChanges *fitted);

#endif
