/* Repeats measure_patches in _method/stacks/steady/patches.py. */
#include "steady.h"
#include "../rgb/for_each_set.h"

INLINE float mean_of_quarter(const float *corner, ptrdiff_t width)
{
    return ((corner[0] + corner[width]) + (corner[1] + corner[width + 1])) * 0.25f;
}

INLINE void measure_row(const float *restrict top, ptrdiff_t width, ptrdiff_t step,
                        ptrdiff_t n_columns, float *restrict levels, float *restrict roughnesses)
{
    for (ptrdiff_t column = 0; column < n_columns; column++) {
        const float *upper = top + column * step;
        const float *lower = upper + 2 * width;
        const float a = mean_of_quarter(upper, width), b = mean_of_quarter(upper + 2, width);
        const float c = mean_of_quarter(lower, width), d = mean_of_quarter(lower + 2, width);
        /* This is 0 if all four are finite, and NaN otherwise. */
        const float missing = ((a - a) + (b - b)) + ((c - c) + (d - d));

        const float one_middle = greatest_of(least_of(a, b), least_of(c, d));
        const float other_middle = least_of(greatest_of(a, b), greatest_of(c, d));
        const float least = least_of(least_of(a, b), least_of(c, d));
        const float greatest = greatest_of(greatest_of(a, b), greatest_of(c, d));
        levels[column] = (one_middle + other_middle) * 0.5f + missing;
        roughnesses[column] = (greatest - least) + missing;
    }
}

INLINE void measure_planes(const PatchPlanes *planes)
{
    const ptrdiff_t width = planes->width, n_columns = planes->n_columns;
    for (ptrdiff_t plane = 0; plane < planes->n_planes; plane++)
        for (ptrdiff_t row = 0; row < planes->n_rows; row++) {
            const ptrdiff_t top_row = plane * planes->height + row * planes->step;
            const float *top = planes->samples + top_row * width;
            const ptrdiff_t first = (plane * planes->n_rows + row) * n_columns;
            float *levels = planes->levels + first, *roughnesses = planes->roughnesses + first;
            if (planes->step == 2)
                measure_row(top, width, 2, n_columns, levels, roughnesses);
            else if (planes->step == 4)
                measure_row(top, width, 4, n_columns, levels, roughnesses);
            else
                measure_row(top, width, planes->step, n_columns, levels, roughnesses);
        }
}
COMPILE_KERNEL_FOR_EACH_SET(measure_planes, PatchPlanes)

void measure_patches(const PatchPlanes *planes) { COPY_IN_USE(measure_planes)(planes); }
