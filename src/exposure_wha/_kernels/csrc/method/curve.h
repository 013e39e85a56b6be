/* The kernels that evaluate a curve. */
#ifndef EXPOSURE_WHA_CURVE_H
#define EXPOSURE_WHA_CURVE_H

#include "../narrow/narrow.h"
#include "../wide/wide.h"

/* The line that extends one end of a curve. It starts at the level `inlier`, and again at the
 * outermost level if that is another. */
typedef struct {
    double run, rise;
    ptrdiff_t inlier;
} Extension;

/* A curve, with all that a CurveEvaluator knows of it. */
typedef struct {
    const void *levels; /* ascending */
    const double *values;
    ptrdiff_t size;
    Kind kind;
    Extension below, above;
    double low, high; /* the limits for unseen levels */
    double strength;
} Curve;

/* Takes a result back towards the sample that gave it. */
INLINE double blend(double mapped, double sample, double strength)
{
    return strength == 1 ? mapped : mapped * strength + sample * (1 - strength);
}

void tabulate_curve(const Curve *curve, Span span, uint8_t *table, ptrdiff_t table_size,
                    Kind result_kind);
void evaluate_curve(const Curve *curve, const Index *index, const Walk *walk, Kind result_kind);

#endif
