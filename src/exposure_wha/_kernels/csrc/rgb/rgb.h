/* Kernels that need a pixel's three channels at once. Their loops see short packed segments,
 * in plain C that the compiler turns into vector code for each instruction set. */
#ifndef EXPOSURE_WHA_RGB_H
#define EXPOSURE_WHA_RGB_H

#include "../kernels.h"

/* Pixels per segment. With more, the loops' buffers on the stack outgrow the nearest cache. With
 * fewer, more time goes into starting each loop. */
#define RGB_SEGMENT 256

/* A loop over `n` packed pixels. `other` is the result, a mask with a byte a pixel, or NULL. */
typedef void Segment(const void *job, const uint8_t *rgb, uint8_t *other, ptrdiff_t n);

void map_segments(const Walk *walk, Segment *map, const void *job);
void read_segments(const Walk *walk, Segment *read, const void *job);

#define COMPILE_SEGMENT(name, suffix, target)                                              \
    target static void name##_##suffix(const void *job, const uint8_t *rgb,                \
                                       uint8_t *other, ptrdiff_t n)                        \
    {                                                                                      \
        name(job, rgb, other, n);                                                          \
    }

/* The first macro compiles a copy of an inline Segment for each instruction set. The second gives
 * the copy for the instruction set that is in use. */
#if HAS_X86_VECTORS
#define COMPILE_FOR_EACH_INSTRUCTION_SET(name)                                             \
    COMPILE_SEGMENT(name, portable, )                                                      \
    COMPILE_SEGMENT(name, avx2, TARGET_AVX2)                                               \
    COMPILE_SEGMENT(name, avx512, TARGET_AVX512)
#define COPY_IN_USE(name)                                                                  \
    (instruction_set == AVX512 ? name##_avx512                                             \
     : instruction_set == AVX2 ? name##_avx2                                               \
                               : name##_portable)
#else
#define COMPILE_FOR_EACH_INSTRUCTION_SET(name) COMPILE_SEGMENT(name, portable, )
#define COPY_IN_USE(name) name##_portable
#endif

/* 2^52. From there on a double has no fraction, and its last bits are the whole number. */
#define DOUBLE_ROUNDER 4503599627370496.0

/* Rounds a result, ties to even, to an unsigned integer of one or two bytes. */
INLINE int32_t rounded_code(double value, int itemsize)
{
    const double top = itemsize == 1 ? 255 : 65535;
    uint64_t bits;
    value = value > 0 ? value : 0;
    value = value < top ? value : top;
    value += DOUBLE_ROUNDER;
    memcpy(&bits, &value, 8);
    return (int32_t)(uint32_t)bits;
}

/* Writes a code of one or two bytes to an array that need not be aligned. */
INLINE void store_code(uint8_t *out, ptrdiff_t i, int itemsize, int32_t code)
{
    const uint16_t word = (uint16_t)code;
    if (itemsize == 1)
        out[i] = (uint8_t)code;
    else
        memcpy(out + 2 * i, &word, 2);
}

#endif
