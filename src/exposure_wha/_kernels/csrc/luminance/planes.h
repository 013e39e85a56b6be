/* Reads a segment of packed RGB, which need not be aligned. Each loop vectorises well. */
#ifndef EXPOSURE_WHA_LUMINANCE_PLANES_H
#define EXPOSURE_WHA_LUMINANCE_PLANES_H

#include "luminance.h"

/* As REC_709_IN_256THS in _pixels/luma.py. */
#define RED_WEIGHT 54
#define GREEN_WEIGHT 183
#define BLUE_WEIGHT 19

/* Calls an INLINE function with the type as a constant first argument. */
#define WITH_CONSTANT_TYPE(function, type, ...)                                            \
    switch (type) {                                                                        \
    case SAMPLE_U8: function(SAMPLE_U8, __VA_ARGS__); break;                               \
    case SAMPLE_U16: function(SAMPLE_U16, __VA_ARGS__); break;                             \
    case SAMPLE_I16: function(SAMPLE_I16, __VA_ARGS__); break;                             \
    case SAMPLE_F32: function(SAMPLE_F32, __VA_ARGS__); break;                             \
    case SAMPLE_F64: function(SAMPLE_F64, __VA_ARGS__); break;                             \
    }

/* The same for a type that is not a float. */
#define WITH_CONSTANT_INTEGER_TYPE(function, type, ...)                                    \
    switch (type) {                                                                        \
    case SAMPLE_U8: function(SAMPLE_U8, __VA_ARGS__); break;                               \
    case SAMPLE_U16: function(SAMPLE_U16, __VA_ARGS__); break;                             \
    default: function(SAMPLE_I16, __VA_ARGS__); break;                                     \
    }

/* The channels of a segment, and its luminance. */
typedef struct {
    double channels[3][RGB_SEGMENT];
    double luminance[RGB_SEGMENT];
} Planes;

/* simd/luminance_avx2.c. Each takes up to RGB_SEGMENT pixels of an integer type, does as many as
 * fill whole vectors, and returns how many that was. The results too have an integer type. */
ptrdiff_t find_codes_avx2(SampleType type, const uint8_t *rgb, ptrdiff_t n, int32_t *codes);
ptrdiff_t recolour_avx2(RecolourJob job, const uint8_t *rgb, ptrdiff_t n, uint8_t *out);
/* Writes the codes of a whole segment of bytes, and returns whether any two differ. Meanwhile it
 * counts those of an `earlier` one, unless that is NULL. The two keep different units busy. */
int weigh_and_count_avx2(const uint8_t *rgb, int32_t *codes, const int32_t *earlier,
                         uint32_t *counters);

/* Returns the bytes of a packed pixel. */
INLINE ptrdiff_t pixel_size(SampleType type)
{
    return 3 * (type == SAMPLE_U8 ? 1 : type == SAMPLE_F32 ? 4 : type == SAMPLE_F64 ? 8 : 2);
}

INLINE int32_t integer_at(SampleType type, const uint8_t *samples, ptrdiff_t i)
{
    int16_t signed_word;
    if (type == SAMPLE_U8)
        return samples[i];
    if (type == SAMPLE_U16)
        return (int32_t)load_code(samples + 2 * i, 2);
    memcpy(&signed_word, samples + 2 * i, 2);
    return signed_word;
}

INLINE double float_at(SampleType type, const uint8_t *samples, ptrdiff_t i)
{
    float narrow;
    double wide;
    if (type == SAMPLE_F32) {
        memcpy(&narrow, samples + 4 * i, 4);
        return narrow;
    }
    memcpy(&wide, samples + 8 * i, 8);
    return wide;
}

/* Writes the codes of `n` pixels of an integer type. */
INLINE void find_codes(SampleType type, const uint8_t *rgb, ptrdiff_t n, int32_t *codes)
{
    ptrdiff_t i = 0;
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        i = find_codes_avx2(type, rgb, n, codes);
#endif
    for (; i < n; i++)
        codes[i] = RED_WEIGHT * integer_at(type, rgb, 3 * i) +
                   GREEN_WEIGHT * integer_at(type, rgb, 3 * i + 1) +
                   BLUE_WEIGHT * integer_at(type, rgb, 3 * i + 2);
}

INLINE double weigh(double red, double green, double blue)
{
    return red * (RED_WEIGHT / 256.0) + green * (GREEN_WEIGHT / 256.0) +
           blue * (BLUE_WEIGHT / 256.0);
}

/* Returns the luminance of pixel `i`, which is of a float type. */
INLINE double luminance_at(SampleType type, const uint8_t *rgb, ptrdiff_t i)
{
    return weigh(float_at(type, rgb, 3 * i), float_at(type, rgb, 3 * i + 1),
                 float_at(type, rgb, 3 * i + 2));
}

INLINE double least_of(double a, double b) { return a < b ? a : b; }
INLINE double greatest_of(double a, double b) { return a > b ? a : b; }

/* Moves the items that the mask chooses to the front, and returns how many they are. */
INLINE ptrdiff_t keep_chosen(void *items, size_t size, const uint8_t *mask, ptrdiff_t n)
{
    uint8_t *bytes = items;
    ptrdiff_t n_chosen = 0;
    if (!mask)
        return n;
    for (ptrdiff_t i = 0; i < n; i++) {
        memmove(bytes + n_chosen * size, bytes + i * size, size);
        n_chosen += mask[i];
    }
    return n_chosen;
}

/* Fills the planes from `n` pixels. The luminance of float32 is rounded to float32. */
INLINE void read_planes(SampleType type, const uint8_t *rgb, ptrdiff_t n, Planes *planes)
{
    int32_t integers[3][RGB_SEGMENT];
    for (ptrdiff_t i = 0; i < n && !is_float(type); i++) {
        UNROLLED
        for (int c = 0; c < 3; c++)
            integers[c][i] = integer_at(type, rgb, 3 * i + c);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        double pixel[3];
        UNROLLED
        for (int c = 0; c < 3; c++) {
            pixel[c] = is_float(type) ? float_at(type, rgb, 3 * i + c) : integers[c][i];
            planes->channels[c][i] = pixel[c];
        }
        const double luminance = weigh(pixel[0], pixel[1], pixel[2]);
        planes->luminance[i] = type == SAMPLE_F32 ? (float)luminance : luminance;
    }
}

#endif
