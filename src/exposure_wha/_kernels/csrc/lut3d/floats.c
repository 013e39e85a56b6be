/* Adds a 3D LUT's correction to pixels of any type, whose curves were evaluated before. It takes
 * the same steps as `LutInterpolator` in _method/colour/lut3d.py, in float32 or in float64. */
#include "cell.h"

/* Defines the steps for one precision. Each works on `n` pixels, at most an RGB_SEGMENT. */
#define DEFINE_CORRECTION(Float, suffix)                                                           \
    /* Where pixels lie in the LUT. */                                                             \
    typedef struct {                                                                               \
        uint32_t first_nodes[RGB_SEGMENT];                                                         \
        Float fractions[3][RGB_SEGMENT];                                                           \
        Float fades[RGB_SEGMENT];                                                                  \
    } Places_##suffix;                                                                             \
                                                                                                   \
    /* Returns how much of the correction is left at a coordinate. For NaN that is none. */        \
    INLINE Float share_left_##suffix(Float coordinate, Float fade_widths)                          \
    {                                                                                              \
        const Float half = 0.5;                                                                    \
        const Float from_middle = greater_##suffix(coordinate - half, half - coordinate);          \
        const Float beyond_edge = lesser_##suffix(from_middle - half, fade_widths);                \
        return 1 - greater_##suffix(beyond_edge, 0) / fade_widths;                                 \
    }                                                                                              \
                                                                                                   \
    /* Adds one axis to the places. The axes must come in their order. */                          \
    INLINE void locate_##suffix(const LocatedPixels *pixels, int axis, ptrdiff_t first,            \
                                ptrdiff_t n, Places_##suffix *places)                              \
    {                                                                                              \
        const Float *coordinates = (const Float *)pixels->coordinates[axis] + first;               \
        const Float fade_widths = (Float)pixels->fade_widths;                                      \
        const uint32_t n_nodes = (uint32_t)pixels->lattice.n_nodes, last_cell = n_nodes - 2;       \
        for (ptrdiff_t i = 0; i < n; i++) {                                                        \
            const Float inside = lesser_##suffix(greater_##suffix(coordinates[i], 0), 1);          \
            const Float in_cells = inside * (Float)(n_nodes - 1);                                  \
            const uint32_t whole_cells = (uint32_t)(int32_t)in_cells;                              \
            const uint32_t cell = whole_cells < last_cell ? whole_cells : last_cell;               \
            const Float fade = share_left_##suffix(coordinates[i], fade_widths);                   \
            places->first_nodes[i] = places->first_nodes[i] * n_nodes + cell;                      \
            places->fractions[axis][i] = in_cells - (Float)(int32_t)cell;                          \
            places->fades[i] = lesser_##suffix(places->fades[i], fade);                            \
        }                                                                                          \
    }                                                                                              \
                                                                                                   \
    /* Writes the LANES of the correction for the place `i`. */                                    \
    INLINE void correction_at_##suffix(const Lattice *lattice, const Places_##suffix *places,      \
                                       ptrdiff_t i, Float *correction)                             \
    {                                                                                              \
        const Float red = places->fractions[0][i];                                                 \
        const Float green = places->fractions[1][i];                                               \
        const Float blue = places->fractions[2][i];                                                \
        const Float *terms[N_TERMS];                                                               \
        Float room[N_TERMS][LANES], square[4][LANES], line[2][LANES], point[LANES];                \
        find_terms_##suffix(lattice, places->first_nodes[i], terms, room);                         \
        UNROLLED                                                                                   \
        for (int k = 0; k < 4; k++)                                                                \
            interpolate_##suffix(square[k], terms[k], terms[k + 4], LANES, blue);                  \
        interpolate_##suffix(line[0], square[0], square[2], LANES, green);                         \
        interpolate_##suffix(line[1], square[1], square[3], LANES, green);                         \
        interpolate_##suffix(point, line[0], line[1], LANES, red);                                 \
        fade_##suffix(correction, point, places->fades[i]);                                        \
    }                                                                                              \
                                                                                                   \
    /* Writes the three results of each pixel from the index `first` on. */                        \
    INLINE void correct_##suffix(const LocatedPixels *pixels, ptrdiff_t first, ptrdiff_t n,        \
                                 double *results)                                                  \
    {                                                                                              \
        Places_##suffix places;                                                                    \
        for (ptrdiff_t i = 0; i < n; i++) {                                                        \
            places.first_nodes[i] = 0;                                                             \
            places.fades[i] = 1;                                                                   \
        }                                                                                          \
        for (int axis = 0; axis < 3; axis++)                                                       \
            locate_##suffix(pixels, axis, first, n, &places);                                      \
                                                                                                   \
        const Lattice lattice = pixels->lattice;                                                   \
        Float corrections[3 * RGB_SEGMENT + 1], bases[3 * RGB_SEGMENT];                            \
        for (ptrdiff_t i = 0; i < n; i++) /* The next pixel overwrites the spare lane. */          \
            correction_at_##suffix(&lattice, &places, i, corrections + 3 * i);                     \
        for (ptrdiff_t i = 0; i < n; i++)                                                          \
            for (int c = 0; c < 3; c++)                                                            \
                bases[3 * i + c] = ((const Float *)pixels->bases[c])[first + i];                   \
                                                                                                   \
        const Float low = (Float)lattice.low, high = (Float)lattice.high;                          \
        for (ptrdiff_t i = 0; i < 3 * n; i++) {                                                    \
            const Float sum = bases[i] + corrections[i];                                           \
            const Float limited = within_gamut_##suffix(bases[i], corrections[i], low, high);      \
            const int is_nan = sum != sum;                                                         \
            results[i] = is_nan ? sum : limited;                                                   \
        }                                                                                          \
    }

DEFINE_CORRECTION(float, single)
DEFINE_CORRECTION(double, double)

INLINE void correct_pixels(const LocatedPixels *pixels)
{
    const int result_size = size_of(pixels->result_kind);
    double results[3 * RGB_SEGMENT];
    for (ptrdiff_t first = 0; first < pixels->n_pixels; first += RGB_SEGMENT) {
        const ptrdiff_t n = smaller(pixels->n_pixels - first, RGB_SEGMENT);
        if (pixels->itemsize == 4)
            correct_single(pixels, first, n, results);
        else
            correct_double(pixels, first, n, results);
        uint8_t *out = pixels->out + 3 * first * result_size;
        store_numbers(results, 3 * n, out, result_size, pixels->result_kind);
    }
}

COMPILE_KERNEL_FOR_EACH_SET(correct_pixels, LocatedPixels)

void add_lut3d_correction(const LocatedPixels *pixels) { COPY_IN_USE(correct_pixels)(pixels); }
