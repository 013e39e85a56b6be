/* Applies a 3D LUT to 8- and 16-bit RGB, in the same float32 steps as _method/colour/lut3d.py. */
#include "lut3d.h"

/* Interpolates along one axis of a cell: `size` terms and as many slopes become `size` terms. */
INLINE void interpolate_axis(float *to, const float *from, int size, float fraction)
{
    NOT_UNROLLED
    for (int j = 0; j < size; j++)
        to[j] = from[size + j] * fraction + from[j];
}

INLINE float lesser(float a, float b) { return a < b ? a : b; }
INLINE float greater(float a, float b) { return a > b ? a : b; }

/* Returns the corrected value. The correction may not leave the gamut, though a curve may. */
INLINE float within_gamut(const Lut3D *lut, float base, float correction)
{
    const float capped = lesser(base + correction, greater(base, lut->high));
    return greater(capped, lesser(base, lut->low));
}

/* 2^23, which is to a float what DOUBLE_ROUNDER is to a double. */
#define SINGLE_ROUNDER 8388608.0f

/* Rounds as rounded_code does, in single precision. */
INLINE int32_t rounded_single(float value, int itemsize)
{
    uint32_t bits;
    value = lesser(greater(value, 0), itemsize == 1 ? 255.0f : 65535.0f) + SINGLE_ROUNDER;
    memcpy(&bits, &value, 4);
    return (int32_t)(bits & 0xFFFF);
}

/* Interpolates each pixel's correction along blue, green and red, adds it to the curves' values,
 * and blends the result with the pixel. */
INLINE void correct_sized(const Lut3D *lut, const uint8_t *rgb, uint8_t *out, ptrdiff_t n,
                          int code_size, int result_size)
{
    const Lut3D local = *lut; /* No write to `out` can change a copy. */
    float corrections[3 * RGB_SEGMENT + 1], bases[3 * RGB_SEGMENT];
    for (ptrdiff_t i = 0; i < n; i++) {
        const AxisEntry *axes[3];
        float square[16], line[8], point[4];
        for (int c = 0; c < 3; c++) {
            const unsigned code = load_code(rgb + (3 * i + c) * code_size, code_size);
            axes[c] = local.entries + (c << 8 * code_size) + code;
            bases[3 * i + c] = axes[c]->base;
        }
        const size_t cell = axes[0]->cell + axes[1]->cell + axes[2]->cell;
        interpolate_axis(square, local.terms + CELL_TERMS * cell, 16, axes[2]->fraction);
        interpolate_axis(line, square, 8, axes[1]->fraction);
        interpolate_axis(point, line, 4, axes[0]->fraction);
        NOT_UNROLLED
        for (int c = 0; c < 4; c++) /* The next pixel overwrites the spare. */
            corrections[3 * i + c] =
                point[c] * lesser(lesser(axes[0]->fade, axes[1]->fade), axes[2]->fade);
    }
    if (local.strength == 1) { /* Then rounding needs no doubles, and takes half the time. */
        for (ptrdiff_t i = 0; i < 3 * n; i++) {
            const float mapped = within_gamut(&local, bases[i], corrections[i]);
            store_code(out, i, result_size, rounded_single(mapped, result_size));
        }
        return;
    }
    for (ptrdiff_t i = 0; i < 3 * n; i++) {
        const float mapped = within_gamut(&local, bases[i], corrections[i]) * (float)local.strength;
        const int32_t code = (int32_t)load_code(rgb + i * code_size, code_size);
        const double blend = mapped + code * (1 - local.strength);
        store_code(out, i, result_size, rounded_code(blend, result_size));
    }
}

INLINE void correct_segment(const Lut3D *lut, const uint8_t *rgb, uint8_t *out, ptrdiff_t n)
{
    if (lut->code_size == 1 && lut->result_size == 1)
        correct_sized(lut, rgb, out, n, 1, 1);
    else if (lut->code_size == 2 && lut->result_size == 2)
        correct_sized(lut, rgb, out, n, 2, 2);
    else
        correct_sized(lut, rgb, out, n, lut->code_size, lut->result_size);
}

COMPILE_FOR_EACH_INSTRUCTION_SET(correct_segment)

/* Writes the corrected pixels to the walk's other array. */
void apply_lut3d(const Walk *walk, const Lut3D *lut)
{
    map_segments(walk, COPY_IN_USE(correct_segment), lut);
}
