/* Gives RGB pixels their new luminance. The steps are those of _method/colour/recolouring.py, in
 * the same order, each as a loop that vectorises well. */
#include <math.h>

#include "planes.h"

/* As _MAX_MADE_UP in bounded_chroma.py. */
#define MAX_MADE_UP (1 / (183.0 / 256) - 1)

/* Each channel of a pixel becomes gain * channel + offset. */
typedef struct {
    double gains[RGB_SEGMENT], offsets[RGB_SEGMENT];
} Lines;

/* A job whose new luminance starts at the next segment's, unless it is by code. */
typedef struct {
    RecolourJob *rest;
} Progress;

INLINE double damped(double luminance, Damping damping)
{
    return greatest_of(luminance - damping.black, damping.floor) + damping.pad;
}

/* Writes the entry of each 8-bit pixel's code. */
INLINE void look_up_by_code(const double *table, const uint8_t *rgb, ptrdiff_t n, double *entries)
{
    int32_t codes[RGB_SEGMENT];
    /* Otherwise compilers load the codes as vectors, and take longer to pull them out again. */
    const volatile int32_t *one_by_one = codes;
    find_codes(SAMPLE_U8, rgb, n, codes);
    for (ptrdiff_t i = 0; i < n; i++)
        entries[i] = table[one_by_one[i]];
}

/* Finds each pixel's chroma gain, lowered until none of its channels leaves the gamut, and the
 * offset that then gives it its new luminance. */
INLINE void find_lines(Recolouring rule, const Planes *planes, const double *new_luminance,
                       ptrdiff_t n, Lines *lines)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double red = planes->channels[0][i];
        const double green = planes->channels[1][i];
        const double blue = planes->channels[2][i];
        const double old = planes->luminance[i], new = new_luminance[i];
        const double above = fabs(greatest_of(greatest_of(red, green), blue) - old);
        const double below = fabs(old - least_of(least_of(red, green), blue));
        const double before = damped(old, rule.before);
        const double ratio = damped(new, rule.after) / before;

        /* As numpy's fmin does, least_of passes over a NaN, if that is its first argument. */
        double gain = least_of(before > 0 ? ratio : 1, INFINITY);
        gain = least_of((rule.gamut_high - new) / above, gain);
        gain = least_of((new - rule.gamut_low) / below, gain);
        gain = greatest_of(gain, 0);
        lines->gains[i] = gain;
        lines->offsets[i] = new - gain * old;
    }
}

INLINE int is_bounded(Recolouring rule) { return rule.bounded_chroma.gain >= 0; }

/* As _reach in bounded_chroma.py. */
INLINE double reach(double gain, double distance, double room, double other_distance,
                    double other_room)
{
    const double wanted = gain * distance;
    const double keeping_luminance = distance * (other_room / other_distance);
    const double keeping_slope = wanted - MAX_MADE_UP * (gain * other_distance - other_room);
    return least_of(greatest_of(keeping_luminance, keeping_slope), least_of(wanted, room));
}

/* Does the work of find_lines under max_gain, by the steps of bounded_chroma.py. */
INLINE void find_bounded_lines(Recolouring rule, const Planes *planes, const double *new_luminance,
                               ptrdiff_t n, Lines *lines)
{
    const Fade fade = rule.bounded_chroma.fade;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double red = planes->channels[0][i];
        const double green = planes->channels[1][i];
        const double blue = planes->channels[2][i];
        const double old = planes->luminance[i];
        const double new = least_of(greatest_of(new_luminance[i], rule.gamut_low), rule.gamut_high);
        const double above = fabs(greatest_of(greatest_of(red, green), blue) - old);
        const double below = fabs(old - least_of(least_of(red, green), blue));
        const double chroma = above + below;

        const double faded =
            fade.per_old * (old - fade.old_knee) - fade.per_new * (new - fade.new_knee);
        double gain = greatest_of(rule.bounded_chroma.gain - greatest_of(faded, 0) / chroma, 0);

        const double room_above = rule.gamut_high - new;
        const double room_below = new - rule.gamut_low;
        const double new_above = reach(gain, above, room_above, below, room_below);
        const double new_below = reach(gain, below, room_below, above, room_above);
        gain = least_of((new_above + new_below) / chroma, gain);
        lines->gains[i] = gain;
        lines->offsets[i] = new + (new_above - gain * above) - gain * old;
    }
}

/* Blends each line with the one that changes nothing. */
INLINE void weaken_lines(double strength, ptrdiff_t n, Lines *lines)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        lines->gains[i] = 1 + strength * (lines->gains[i] - 1);
        lines->offsets[i] = strength * lines->offsets[i];
    }
}

/* Returns a channel's result, within the rule's limits. A NaN stays. */
INLINE double result_at(Recolouring rule, const Planes *planes, const Lines *lines, int c,
                        ptrdiff_t i)
{
    const double result = planes->channels[c][i] * lines->gains[i] + lines->offsets[i];
    return least_of(rule.result_high, greatest_of(rule.result_low, result));
}

/* Writes the results as integers of one or two bytes, rounded with ties to even. */
INLINE void write_integers(int itemsize, Recolouring rule, const Planes *planes,
                           const Lines *lines, ptrdiff_t n, uint8_t *out)
{
    int32_t rounded[3][RGB_SEGMENT];
    for (ptrdiff_t i = 0; i < n; i++) {
        UNROLLED
        for (int c = 0; c < 3; c++) {
            const double shifted = result_at(rule, planes, lines, c, i) + SIGNED_ROUNDER;
            uint64_t bits;
            memcpy(&bits, &shifted, 8);
            rounded[c][i] = (int32_t)(uint32_t)bits;
        }
    }
    for (ptrdiff_t i = 0; i < n; i++)
        for (int c = 0; c < 3; c++)
            store_code(out, 3 * i + c, itemsize, rounded[c][i]);
}

/* Writes the results as floats. A pixel with a NaN or an infinity in any channel stays as it is. */
INLINE void write_floats(int itemsize, Recolouring rule, const Planes *planes, const Lines *lines,
                         ptrdiff_t n, uint8_t *out)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const int is_missing = !is_finite(planes->luminance[i]);
        UNROLLED
        for (int c = 0; c < 3; c++) {
            /* The method's offset of 0 turns -0.0 into 0.0. */
            const double kept = planes->channels[c][i] + 0.0;
            const double result = result_at(rule, planes, lines, c, i);
            const double wide = is_missing ? kept : result;
            const float narrow = (float)wide;
            if (itemsize == 4)
                memcpy(out + 4 * (3 * i + c), &narrow, 4);
            else
                memcpy(out + 8 * (3 * i + c), &wide, 8);
        }
    }
}

/* Moves a job on by `n` pixels. */
INLINE void advance(RecolourJob *job, ptrdiff_t n)
{
    if (!job->by_code)
        job->new_luminance += n;
}

/* The job is a copy, which no write to `out` can change. */
INLINE void recolour_pixels(RecolourJob job, const uint8_t *rgb, uint8_t *out, ptrdiff_t n)
{
    Planes planes;
    Lines lines;
    double looked_up[RGB_SEGMENT];
    const double *new_luminance = job.by_code ? looked_up : job.new_luminance;
    if (job.by_code)
        look_up_by_code(job.new_luminance, rgb, n, looked_up);
    WITH_CONSTANT_TYPE(read_planes, job.type, rgb, n, &planes)
    if (is_bounded(job.rule))
        find_bounded_lines(job.rule, &planes, new_luminance, n, &lines);
    else
        find_lines(job.rule, &planes, new_luminance, n, &lines);
    if (job.rule.strength != 1)
        weaken_lines(job.rule.strength, n, &lines);
    switch (job.result_type) {
    case SAMPLE_U8: write_integers(1, job.rule, &planes, &lines, n, out); break;
    case SAMPLE_U16:
    case SAMPLE_I16: write_integers(2, job.rule, &planes, &lines, n, out); break;
    case SAMPLE_F32: write_floats(4, job.rule, &planes, &lines, n, out); break;
    case SAMPLE_F64: write_floats(8, job.rule, &planes, &lines, n, out); break;
    }
}

INLINE void recolour_segment(const Progress *progress, const uint8_t *rgb, uint8_t *out,
                             ptrdiff_t n)
{
    RecolourJob *job = progress->rest;
#if HAS_X86_VECTORS
    const int has_integers = !is_float(job->type) && !is_float(job->result_type);
    if (instruction_set >= AVX2 && has_integers && !is_bounded(job->rule)) {
        const ptrdiff_t done = recolour_avx2(*job, rgb, n, out);
        advance(job, done);
        rgb += done * pixel_size(job->type);
        out += done * pixel_size(job->result_type);
        n -= done;
    }
#endif
    recolour_pixels(*job, rgb, out, n);
    advance(job, n);
}

COMPILE_FOR_EACH_INSTRUCTION_SET(recolour_segment)

/* Writes the pixels, with their new luminance, to the walk's other array. */
void recolour(const Walk *walk, const RecolourJob *job)
{
    RecolourJob rest = *job;
    const Progress progress = {&rest};
    map_segments(walk, COPY_IN_USE(recolour_segment), &progress);
}
