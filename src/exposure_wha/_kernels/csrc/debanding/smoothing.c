/* Repeats _method/debanding/smoothing.py step for step. The constants are explained there. */
#include "smoothing.h"
#include "../rgb/for_each_set.h"

#include <stdlib.h>

#define LEVEL 64
#define WIDEST_REACH 32
#define N_BLURS 3
#define FAINT_EDGE (LEVEL * 3 / 2)
#define STRONG_EDGE (LEVEL * 64)
#define MOST_MOVE 30
#define LEAST_MOVE 8
#define MOVE_LOST_PER_LEVEL 5

/* A pass needs so many rows at a time, at most. */
#define RECENT_ROWS (2 * WIDEST_REACH + 1)

/* One plane, and the room to smooth it in. */
typedef struct {
    const void *positions;
    void *smoothed, *most_moves; /* of the same shape */
    void *rows;                  /* RECENT_ROWS of them */
    ptrdiff_t height, row_length, channels;
} Plane;

/* Vectors hold twice as many of 16 bits, but only if all the arithmetic is in that type. */
#define Position int16_t
#define MISSING (-(1 << 13))
#define SIZED(name) name##_16
#include "smoothing_loops.h"
COMPILE_KERNEL_FOR_EACH_SET(smooth_plane_16, Plane)

#define Position int32_t
#define MISSING (-(1 << 29))
#define SIZED(name) name##_32
#include "smoothing_loops.h"
COMPILE_KERNEL_FOR_EACH_SET(smooth_plane_32, Plane)

int smooth_within_levels(const Planes *planes)
{
    const ptrdiff_t row_length = planes->width * planes->channels;
    const size_t row_bytes = (size_t)(row_length * planes->itemsize);
    const size_t plane_bytes = (size_t)planes->height * row_bytes;
    /* A low plane fills fewer rows, but finding the contrast takes two. */
    const size_t n_rows = (size_t)smaller(RECENT_ROWS, planes->height + 1);
    void *rows = malloc(n_rows * row_bytes);
    if (!rows)
        return -1;

    for (ptrdiff_t i = 0; i < planes->n_planes; i++) {
        const Plane plane = {
            .positions = (const char *)planes->positions + (size_t)i * plane_bytes,
            .smoothed = (char *)planes->smoothed + (size_t)i * plane_bytes,
            .most_moves = planes->scratch,
            .rows = rows,
            .height = planes->height,
            .row_length = row_length,
            .channels = planes->channels,
        };
        if (planes->itemsize == 2)
            COPY_IN_USE(smooth_plane_16)(&plane);
        else
            COPY_IN_USE(smooth_plane_32)(&plane);
    }
    free(rows);
    return 0;
}
