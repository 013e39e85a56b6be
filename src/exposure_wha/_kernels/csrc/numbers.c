/* Converts results to their dtype, as `cast` in _pixels/dtypes.py does. */
#include "numbers.h"

/* Returns the bits of the nearest integer from `least` to `greatest`. */
INLINE uint32_t rounded_within(double number, double least, double greatest)
{
    uint64_t bits;
    number = number > least ? number : least;
    number = number < greatest ? number : greatest;
    number += SIGNED_ROUNDER;
    memcpy(&bits, &number, 8);
    return (uint32_t)bits;
}

#define STORE_EACH(type, converted)                                                        \
    for (ptrdiff_t i = 0; i < n; i++) {                                                    \
        const type item = (type)(converted);                                               \
        memcpy(out + i * step, &item, sizeof item);                                        \
    }                                                                                      \
    break

/* Writes `n` numbers `step` bytes apart. `out` may be the numbers' own memory. */
void store_numbers(const double *numbers, ptrdiff_t n, uint8_t *out, ptrdiff_t step, Kind kind)
{
    switch (kind) {
    case U8: STORE_EACH(uint8_t, rounded_within(numbers[i], 0, UINT8_MAX));
    case I8: STORE_EACH(uint8_t, rounded_within(numbers[i], INT8_MIN, INT8_MAX));
    case U16: STORE_EACH(uint16_t, rounded_within(numbers[i], 0, UINT16_MAX));
    case I16: STORE_EACH(uint16_t, rounded_within(numbers[i], INT16_MIN, INT16_MAX));
    case U32: STORE_EACH(uint32_t, rounded_within(numbers[i], 0, UINT32_MAX));
    case I32: STORE_EACH(uint32_t, rounded_within(numbers[i], INT32_MIN, INT32_MAX));
    case F32: STORE_EACH(float, numbers[i]);
    default: STORE_EACH(double, numbers[i]);
    }
}
