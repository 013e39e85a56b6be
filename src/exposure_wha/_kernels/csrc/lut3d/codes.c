/* Applies a 3D LUT to 8- and 16-bit RGB, in the same float32 steps as _method/colour/lut3d.py. */
#include <stdlib.h>

#include "cell.h"

/* The cells whose terms are kept. With fewer, more of a noisy photograph's are computed again. With
 * more, each thread takes more memory, though only for the cells that it meets. */
#define KEPT_CELLS 16384

/* The terms of the cells that were met last. The number of a cell's first node decides its slot. */
typedef struct {
    float terms[KEPT_CELLS][N_TERMS * LANES];
    uint32_t first_nodes[KEPT_CELLS];
} CellCache;

typedef struct {
    TabulatedLut lut;
    CellCache *cache;
} Job;

INLINE void keep_cell(CellCache *cache, const Lattice *lattice, uint32_t first_node)
{
    const uint32_t slot = first_node % KEPT_CELLS;
    const float *terms[N_TERMS];
    find_terms_single(lattice, first_node, terms, (float(*)[LANES])cache->terms[slot]);
    cache->first_nodes[slot] = first_node;
}

/* The curves' values and their corrections, for each sample of a segment. */
typedef struct {
    float bases[3 * RGB_SEGMENT];
    float corrections[3 * RGB_SEGMENT + 1]; /* with room for the last pixel's spare lane */
} Samples;

/* Interpolates the pixels from the index `i` on, until one's cell is not in the cache. Returns its
 * index and tells its `missing_node`, or returns `n`. That keeps the rare work out of this loop. */
INLINE ptrdiff_t interpolate_cached(const Job *job, const uint8_t *rgb, ptrdiff_t i, ptrdiff_t n,
                                    int code_size, Samples *samples, uint32_t *missing_node)
{
    const AxisEntry *entries = job->lut.entries;
    const CellCache *cache = job->cache;
    for (; i < n; i++) {
        const AxisEntry *axes[3];
        for (int c = 0; c < 3; c++) {
            const unsigned code = load_code(rgb + (3 * i + c) * code_size, code_size);
            axes[c] = entries + (c << 8 * code_size) + code;
            samples->bases[3 * i + c] = axes[c]->base;
        }
        const uint32_t first_node = axes[0]->node + axes[1]->node + axes[2]->node;
        const size_t slot = first_node % KEPT_CELLS;
        if (cache->first_nodes[slot] != first_node) {
            *missing_node = first_node;
            break;
        }
        const float *terms = cache->terms[slot];
        float square[4 * LANES], line[2 * LANES], point[LANES];
        interpolate_single(square, terms, terms + 4 * LANES, 4 * LANES, axes[2]->fraction);
        interpolate_single(line, square, square + 2 * LANES, 2 * LANES, axes[1]->fraction);
        interpolate_single(point, line, line + LANES, LANES, axes[0]->fraction);
        const float fade =
            lesser_single(lesser_single(axes[0]->fade, axes[1]->fade), axes[2]->fade);
        fade_single(samples->corrections + 3 * i, point, fade);
    }
    return i;
}

/* 2^23, which is to a float what DOUBLE_ROUNDER is to a double. */
#define SINGLE_ROUNDER 8388608.0f

/* Rounds as rounded_code does, in single precision. */
INLINE int32_t rounded_single(float value, int itemsize)
{
    const float top = itemsize == 1 ? 255.0f : 65535.0f;
    uint32_t bits;
    value = lesser_single(greater_single(value, 0), top) + SINGLE_ROUNDER;
    memcpy(&bits, &value, 4);
    return (int32_t)(bits & 0xFFFF);
}

/* Interpolates each pixel's correction, adds it to the curves' values, and blends the result with
 * the pixel. */
INLINE void correct_sized(const Job *job, const uint8_t *rgb, uint8_t *out, ptrdiff_t n,
                          int code_size, int result_size)
{
    /* No write to `out` can change copies. */
    const float low = (float)job->lut.lattice.low, high = (float)job->lut.lattice.high;
    const double strength = job->lut.strength;

    Samples samples;
    for (ptrdiff_t n_done = 0; n_done < n;) {
        uint32_t missing_node = 0;
        n_done = interpolate_cached(job, rgb, n_done, n, code_size, &samples, &missing_node);
        if (n_done < n)
            keep_cell(job->cache, &job->lut.lattice, missing_node);
    }

    const float *bases = samples.bases, *corrections = samples.corrections;
    if (strength == 1) { /* Then rounding needs no doubles, and takes half the time. */
        for (ptrdiff_t i = 0; i < 3 * n; i++) {
            const float mapped = within_gamut_single(bases[i], corrections[i], low, high);
            store_code(out, i, result_size, rounded_single(mapped, result_size));
        }
        return;
    }
    for (ptrdiff_t i = 0; i < 3 * n; i++) {
        const float mapped = within_gamut_single(bases[i], corrections[i], low, high);
        const int32_t code = (int32_t)load_code(rgb + i * code_size, code_size);
        const double blend = mapped * (float)strength + code * (1 - strength);
        store_code(out, i, result_size, rounded_code(blend, result_size));
    }
}

INLINE void correct_segment(const Job *job, const uint8_t *rgb, uint8_t *out, ptrdiff_t n)
{
    const TabulatedLut *lut = &job->lut;
    if (lut->code_size == 1 && lut->result_size == 1)
        correct_sized(job, rgb, out, n, 1, 1);
    else if (lut->code_size == 2 && lut->result_size == 2)
        correct_sized(job, rgb, out, n, 2, 2);
    else
        correct_sized(job, rgb, out, n, lut->code_size, lut->result_size);
}

COMPILE_FOR_EACH_INSTRUCTION_SET(correct_segment)

/* Writes the corrected pixels to the walk's other array. Returns -1 if memory runs out. */
int apply_lut3d(const Walk *walk, const TabulatedLut *lut)
{
    void *memory = malloc(sizeof(CellCache) + CACHE_LINE);
    if (!memory)
        return -1;
    const Job job = {*lut, next_cache_line(memory)};
    memset(job.cache->first_nodes, 0xFF, sizeof job.cache->first_nodes); /* No node has that. */
    map_segments(walk, COPY_IN_USE(correct_segment), &job);
    free(memory);
    return 0;
}
