/* Counts and matches the luminance of RGB.
 *
 *   planes.h    reads a segment's channels and their luminance, in each sample type
 *   extremes.c  finds the least and the greatest channels
 *   measure.c   writes each pixel's luminance
 *   count.c     counts the luminance of 8 and 16 bits in tables
 *   levels.c    lists the levels of those tables
 *   index.c     finds the luminance of 8 and 16 bits among a curve's levels
 *   recolour.c  recolours, as _method/colour/recolouring.py does
 *
 * simd/luminance_avx2.c has the busiest loops for integers again, in vector instructions.
 *
 * The luminance of 8- or 16-bit RGB is a whole number of 256ths of a level. That is its "code". */
#ifndef EXPOSURE_WHA_LUMINANCE_H
#define EXPOSURE_WHA_LUMINANCE_H

#include "../numbers.h"
#include "../rgb/rgb.h"

#define CODES_PER_LEVEL 256

typedef enum { SAMPLE_U8, SAMPLE_U16, SAMPLE_I16, SAMPLE_F32, SAMPLE_F64 } SampleType;

INLINE int is_float(SampleType type) { return type >= SAMPLE_F32; }

/* extremes.c, measure.c and count.c. Each Walk's other array is a mask, if it has one. */

/* As N_EXTREMES in luminance_counts.py. */
#define N_EXTREMES 8

/* The least of the pixels' least channels, and the greatest of their greatest, outermost first.
 * Places that are still free hold infinity, with the sign that any sample beats. */
typedef struct {
    double lowest[N_EXTREMES], highest[N_EXTREMES];
} Extremes;

/* A counter of one byte that would overflow starts again at 1, and so "carries" this many. */
#define CARRY 255

/* A counter for each code from `first_code` on. For 8-bit pixels they have 32 bits. For 16-bit
 * pixels, whose codes are 256 times as many, they have 8, and each carry is listed. */
typedef struct {
    void *counters;
    uint32_t n_counters;
    int32_t first_code;
    uint32_t *carries; /* the indices of the counters that carried */
    ptrdiff_t n_carries, max_carries;
} CodeTable;

void find_extremes(const Walk *walk, SampleType type, Extremes *extremes);
ptrdiff_t measure_luminance(const Walk *walk, SampleType type, void *luminance, ptrdiff_t room);
void count_luminance(const Walk *walk, SampleType type, CodeTable *table);

/* levels.c */

/* The same run of counters in the tables of several threads. */
typedef struct {
    const uint8_t *counters;
    int counter_size;
    ptrdiff_t n_tables, table_stride; /* in bytes */
    ptrdiff_t start, stop;
} CounterRun;

/* How many of a run's codes have pixels, and the sum of its counters. */
typedef struct {
    uint32_t n_levels, sum;
} RunSize;

/* Where list_luminance_levels writes, and what it needs besides the counters. */
typedef struct {
    float *levels;
    uint32_t *cumulative;
    ptrdiff_t max_levels;
    int32_t first_code;
    const uint32_t *carries; /* those of the run, ascending */
    ptrdiff_t n_carries;
    uint32_t pixels_before;
} Listing;

RunSize size_up_counters(const CounterRun *run);
void list_luminance_levels(const CounterRun *run, const Listing *listing);

/* index.c */

#define CODES_PER_GROUP 64

/* Consecutive codes: a bit for each that is a level. If there is any, `levels_so_far` is the number
 * of levels in this group and all before it. */
typedef struct {
    uint32_t is_level[2]; /* the bytes of a uint64_t, which would be padded */
    uint32_t levels_so_far;
} CodeGroup;

/* Which of the codes from `first_code` on are a curve's levels. */
typedef struct {
    CodeGroup *groups;
    uint32_t n_groups;
    int32_t first_code;
} CodeIndex;

/* A search for `n` luminances among a curve's levels. */
typedef struct {
    const float *luminance;
    ptrdiff_t n;
    const double *values; /* one for each level */
    uint32_t n_levels;
    double *out; /* for each luminance its value, or NaN if it is no level */
} CodeSearch;

int index_luminance_codes(const float *levels, ptrdiff_t n_levels, uint32_t levels_before,
                          const CodeIndex *index);
int search_luminance_codes(const CodeIndex *index, const CodeSearch *search);

/* recolour.c */

/* As the classes of these names in recolouring.py and bounded_chroma.py. */
typedef struct {
    double black, floor, pad;
} Damping;

typedef struct {
    double old_knee, new_knee, per_old, per_new;
} Fade;

typedef struct {
    double gain; /* negative if the chroma is not bounded */
    Fade fade;
} BoundedChroma;

typedef struct {
    Damping before, after;
    BoundedChroma bounded_chroma;
    double gamut_low, gamut_high;
    double result_low, result_high;
    double strength;
} Recolouring;

/* The arguments of recolour. */
typedef struct {
    Recolouring rule;
    SampleType type, result_type;
    /* For each pixel in the Walk's order, or `by_code` for each of the codes of 8-bit RGB. */
    const double *new_luminance;
    int by_code;
} RecolourJob;

void recolour(const Walk *walk, const RecolourJob *job);

#endif
