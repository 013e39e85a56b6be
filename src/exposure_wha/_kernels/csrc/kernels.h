/* What all the loops over pixels share. Only bindings/ touches Python, so the rest runs without
 * the GIL.
 *
 *   narrow/         8- and 16-bit data: counts and looks up every bit pattern in a table
 *   wide/           32- and 64-bit data: hashing, searching, and ranking floats
 *   method/         weighted histogram averaging itself, evaluating its curves, and whole frames
 *   rgb/            what the next three share, since they need whole pixels
 *   luminance/      counts the luminance, and recolours
 *   lut3d/          applies 3D LUTs
 *   cross_channel/  counts joint colours, takes the transport's sums, and rounds its LUT
 *   debanding/      smooths samples within their levels
 *   steady/         measures the patches of a stack's frames, and fits the change between two
 *   simd/           loops for packed pixels, in each processor's vector instructions
 *   bindings/       the Python module
 *
 * A "code" is the bit pattern of an 8- or 16-bit sample, and a "level" is a distinct value.
 * An INLINE function that takes a size or a kind is called with constants, so that the compiler
 * makes a loop for each. */
#ifndef EXPOSURE_WHA_KERNELS_H
#define EXPOSURE_WHA_KERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "platform.h"

/* numpy's own limit. */
#define MAX_DIMS 64
/* Enough for RGBA. blocks.channel_groups passes more channels in groups. */
#define MAX_CHANNELS 4
/* The number of codes in one byte, and in two. */
#define BYTE_CODES 256
#define WORD_CODES 65536

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* One of two equally shaped arrays. Strides are in bytes and need not be aligned. */
typedef struct {
    uint8_t *data;
    int itemsize;
    ptrdiff_t channel_stride;
    ptrdiff_t strides[MAX_DIMS];
} Operand;

/* The way through two arrays, row by row. Axis 0 is the one along a row. */
typedef struct {
    int ndim; /* without the channels */
    int channels;
    ptrdiff_t shape[MAX_DIMS];
    Operand pixels;
    Operand other; /* a mask or a result; its data is NULL if there is neither */
} Walk;

/* Where one row of a Walk starts in each array. */
typedef struct {
    const uint8_t *pixels;
    uint8_t *other;
    ptrdiff_t index[MAX_DIMS];
} Row;

/* walk.c */
void walk_simplify(Walk *walk);
Row walk_first_row(const Walk *walk);
int walk_next_row(const Walk *walk, Row *row);
ptrdiff_t walk_samples(const Walk *walk);

/* Tells whether a row's samples follow each other in memory, channel by channel. */
INLINE int is_packed(const Operand *operand, int channels)
{
    return operand->strides[0] == (ptrdiff_t)channels * operand->itemsize &&
           (channels == 1 || operand->channel_stride == operand->itemsize);
}

/* Returns the code of one or two bytes at an address that need not be aligned. */
INLINE unsigned load_code(const uint8_t *address, int itemsize)
{
    uint16_t code;
    if (itemsize == 1)
        return *address;
    memcpy(&code, address, 2);
    return code;
}

#endif
