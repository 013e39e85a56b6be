/* Makes a grid of changes one channel of a 3D LUT, in the same steps as `_write_channel` in
 * _method/colour/cross_channel.py. */
#include "colour_grid.h"
#include "../rgb/for_each_set.h"

/* Rounds as `rint` does, which would need a library. The value is far below DOUBLE_ROUNDER. */
INLINE double nearest_whole(double value)
{
    const uint64_t sign_bit = (uint64_t)1 << 63;
    uint64_t bits;
    memcpy(&bits, &value, 8);
    const uint64_t sign = bits & sign_bit;
    bits ^= sign;
    memcpy(&value, &bits, 8);

    value = value + DOUBLE_ROUNDER - DOUBLE_ROUNDER;

    memcpy(&bits, &value, 8);
    bits |= sign; /* even that of zero */
    memcpy(&value, &bits, 8);
    return value;
}

/* Scales a line of changes, and rounds it as numpy's `round` does. */
INLINE void round_line(const LutChannel *job, const double *changes, double *line)
{
    const double scale = job->scale, power = job->power_of_ten;
    if (job->rounds_to_tens)
        for (int blue = 0; blue < BINS; blue++)
            line[blue] = nearest_whole(changes[blue] * scale / power) * power;
    else
        for (int blue = 0; blue < BINS; blue++)
            line[blue] = nearest_whole(changes[blue] * scale * power) / power;
}

INLINE double clipped(double value, double least, double most)
{
    value = value > least ? value : least;
    return value < most ? value : most;
}

INLINE void clip_line(const LutChannel *job, ptrdiff_t red, ptrdiff_t green, double *line)
{
    if (job->channel == 2) {
        for (int blue = 0; blue < BINS; blue++)
            line[blue] = clipped(line[blue], job->least[blue], job->most[blue]);
        return;
    }
    const ptrdiff_t bin = job->channel == 0 ? red : green;
    for (int blue = 0; blue < BINS; blue++)
        line[blue] = clipped(line[blue], job->least[bin], job->most[bin]);
}

INLINE void write_nodes(const LutChannel *job)
{
    const ptrdiff_t n_nodes = job->n_nodes, n_blue = job->n_bins[2];
    double *out = job->nodes + job->channel;
    for (ptrdiff_t r = 0; r < n_nodes; r++)
        for (ptrdiff_t g = 0; g < n_nodes; g++) {
            const ptrdiff_t red = smaller(r, job->n_bins[0] - 1);
            const ptrdiff_t green = smaller(g, job->n_bins[1] - 1);
            double line[BINS];
            round_line(job, job->changes + red * PLANE_CELLS + green * BINS, line);
            clip_line(job, red, green, line);

            double *nodes = out + 3 * n_nodes * (r * n_nodes + g);
            for (ptrdiff_t b = 0; b < n_blue; b++)
                nodes[3 * b] = line[b];
            for (ptrdiff_t b = n_blue; b < n_nodes; b++)
                nodes[3 * b] = line[n_blue - 1];
        }
}

COMPILE_KERNEL_FOR_EACH_SET(write_nodes, LutChannel)

void write_lut3d_channel(const LutChannel *job) { COPY_IN_USE(write_nodes)(job); }
