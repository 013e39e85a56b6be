/* Visits strided arrays row by row, in the order that they lie in memory. */
#include "kernels.h"

static ptrdiff_t magnitude(ptrdiff_t stride) { return stride < 0 ? -stride : stride; }

static void swap_with_previous(ptrdiff_t *items, int i)
{
    ptrdiff_t kept = items[i];
    items[i] = items[i - 1];
    items[i - 1] = kept;
}

/* Sorts the axes by stride and joins those that continue each other, for long rows. */
void walk_simplify(Walk *walk)
{
    ptrdiff_t *shape = walk->shape;
    ptrdiff_t *strides = walk->pixels.strides;
    ptrdiff_t *other_strides = walk->other.strides;
    int last = 0;
    for (int i = 1; i < walk->ndim; i++)
        for (int j = i; j > 0 && magnitude(strides[j]) < magnitude(strides[j - 1]); j--) {
            swap_with_previous(shape, j);
            swap_with_previous(strides, j);
            swap_with_previous(other_strides, j);
        }
    for (int i = 1; i < walk->ndim; i++) {
        if (shape[i] == 1)
            continue;
        if (shape[last] > 1 && strides[i] == strides[last] * shape[last] &&
            other_strides[i] == other_strides[last] * shape[last]) {
            shape[last] *= shape[i];
            continue;
        }
        last += shape[last] > 1;
        shape[last] = shape[i];
        strides[last] = strides[i];
        other_strides[last] = other_strides[i];
    }
    walk->ndim = last + 1;
}

Row walk_first_row(const Walk *walk)
{
    Row row = {walk->pixels.data, walk->other.data, {0}};
    return row;
}

/* Moves `row` on as an odometer does, and returns 0 if it was the last. */
int walk_next_row(const Walk *walk, Row *row)
{
    for (int axis = 1; axis < walk->ndim; axis++) {
        int wraps = ++row->index[axis] == walk->shape[axis];
        ptrdiff_t steps = wraps ? 1 - walk->shape[axis] : 1;
        row->pixels += steps * walk->pixels.strides[axis];
        if (row->other)
            row->other += steps * walk->other.strides[axis];
        if (!wraps)
            return 1;
        row->index[axis] = 0;
    }
    return 0;
}

/* Returns the number of pixels times the number of channels. */
ptrdiff_t walk_samples(const Walk *walk)
{
    ptrdiff_t samples = walk->channels;
    for (int axis = 0; axis < walk->ndim; axis++)
        samples *= walk->shape[axis];
    return samples;
}
