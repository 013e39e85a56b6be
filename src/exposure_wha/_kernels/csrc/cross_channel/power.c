/* The one power that Sinkhorn's iterations take of every cell. Unlike the C library's `pow`, it
 * becomes vector code, and gives the same bits on every platform. */
#include "colour_grid.h"
#include "../rgb/for_each_set.h"

/* The top half of a double is about linear in its logarithm. This is 6/5 of the top half of 1.0,
 * less what centres the error of a guess that is made so. That error is under 4%. */
#define GUESS_OFFSET 0x4CB8A500
/* Each of Newton's steps doubles the digits that are right. After these, all are. */
#define NEWTON_STEPS 4

/* Returns x^(-1/5), for which Newton's method needs no division. */
INLINE double inverse_fifth_root(double x)
{
    uint64_t bits;
    double root;
    memcpy(&bits, &x, 8);
    bits = (uint64_t)(GUESS_OFFSET - (uint32_t)(bits >> 32) / 5) << 32;
    memcpy(&root, &bits, 8);
    UNROLLED
    for (int step = 0; step < NEWTON_STEPS; step++) {
        const double square = root * root;
        const double shortfall = 1 - (x * root) * (square * square);
        root += 0.2 * root * shortfall;
    }
    return root;
}

typedef struct {
    double *values;
    ptrdiff_t count;
} Values;

INLINE void raise_values(const Values *job)
{
    double *values = job->values;
    const ptrdiff_t count = job->count;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double root = inverse_fifth_root(values[i]);
        values[i] = (root * root) * (root * root);
    }
}

COMPILE_KERNEL_FOR_EACH_SET(raise_values, Values)

/* Raises positive, normal numbers to the power -4/5 in place, within a few last digits. */
void raise_to_minus_four_fifths(double *values, ptrdiff_t count)
{
    const Values job = {values, count};
    COPY_IN_USE(raise_values)(&job);
}
