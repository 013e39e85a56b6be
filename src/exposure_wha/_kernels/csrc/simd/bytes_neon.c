/* Looks up packed bytes with NEON, which every 64-bit Arm processor has. */
#include "../narrow/narrow.h"

#if HAS_NEON
#include <arm_neon.h>

/* Returns the entries of 16 codes. One instruction spans 64 entries, and gives 0 beyond them. */
INLINE uint8x16_t look_up_vector(uint8x16_t codes, const uint8_t *table)
{
    uint8x16_t result = vdupq_n_u8(0);
    UNROLLED
    for (int first = 0; first < BYTE_CODES; first += 64) {
        const uint8x16_t within = veorq_u8(codes, vdupq_n_u8((uint8_t)first));
        const uint8_t *from = table + first;
        const uint8x16x4_t entries = {
            {vld1q_u8(from), vld1q_u8(from + 16), vld1q_u8(from + 32), vld1q_u8(from + 48)}};
        result = vorrq_u8(result, vqtbl4q_u8(entries, within));
    }
    return result;
}

/* One case of look_up_neon. The loads part the channels, and the stores interleave them again. */
#define LOOK_UP_INTERLEAVED(channels)                                                      \
    for (ptrdiff_t i = 0; i < whole * channels; i += 16 * channels) {                      \
        uint8x16x##channels##_t planes = vld##channels##q_u8(in + i);                      \
        UNROLLED                                                                           \
        for (int c = 0; c < channels; c++)                                                 \
            planes.val[c] = look_up_vector(planes.val[c], tables + BYTE_CODES * c);        \
        vst##channels##q_u8(out + i, planes);                                              \
    }                                                                                      \
    break

/* Looks up one to four channels, and returns the pixels done. */
ptrdiff_t look_up_neon(const uint8_t *in, uint8_t *out, ptrdiff_t n, int channels,
                       const uint8_t *tables)
{
    const ptrdiff_t whole = n / 16 * 16;
    switch (channels) {
    case 2: LOOK_UP_INTERLEAVED(2);
    case 3: LOOK_UP_INTERLEAVED(3);
    case 4: LOOK_UP_INTERLEAVED(4);
    default:
        for (ptrdiff_t i = 0; i < whole; i += 16)
            vst1q_u8(out + i, look_up_vector(vld1q_u8(in + i), tables));
    }
    return whole;
}
#endif
