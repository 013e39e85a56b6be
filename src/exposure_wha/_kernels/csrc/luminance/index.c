/* Finds luminance codes among a curve's levels without a search: a code's place is the number of
 * levels up to the end of its group, less the bits that are set from its own on. */
#include <math.h>

#include "luminance.h"

/* Luminances between prefetching a group and reading it. With fewer it arrives late, and with more
 * each segment starts by waiting longer. */
#define AHEAD 32

/* No luminance of 16-bit RGB lies further from zero. */
#define MAX_LUMINANCE 65536.0f

/* Returns the code of a luminance. Any other float, even NaN, also gives some code. */
INLINE int32_t code_of(float luminance)
{
    luminance = luminance < MAX_LUMINANCE ? luminance : MAX_LUMINANCE;
    luminance = luminance > -MAX_LUMINANCE ? luminance : -MAX_LUMINANCE;
    return (int32_t)(luminance * CODES_PER_LEVEL);
}

/* Writes how far the codes of `n` luminances lie from the index's first, but at most `limit`. */
INLINE void find_offsets(const float *luminance, ptrdiff_t n, int32_t first_code, uint32_t limit,
                         uint32_t *offsets)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint32_t offset = (uint32_t)code_of(luminance[i]) - (uint32_t)first_code;
        offsets[i] = offset < limit ? offset : limit;
    }
}

/* Enters ascending levels in an index whose groups are zeros. Returns whether each level is one of
 * its codes. */
INLINE int enter_levels(const float *levels, ptrdiff_t n_levels, uint32_t levels_before,
                        CodeIndex index)
{
    const uint32_t limit = index.n_groups * CODES_PER_GROUP;
    uint32_t offsets[RGB_SEGMENT], last_group = 0;
    uint32_t levels_so_far = levels_before;
    uint64_t is_level = 0;
    for (ptrdiff_t start = 0; start < n_levels; start += RGB_SEGMENT) {
        const ptrdiff_t n = smaller(n_levels - start, RGB_SEGMENT);
        int is_no_code = 0;
        find_offsets(levels + start, n, index.first_code, limit, offsets);
        for (ptrdiff_t i = 0; i < n; i++) {
            const float code = (float)(int32_t)(offsets[i] + (uint32_t)index.first_code);
            is_no_code |= (code != levels[start + i] * CODES_PER_LEVEL) | (offsets[i] == limit);
        }
        if (is_no_code)
            return 0;
        /* The group is stored after each level, since its end could not be foreseen. */
        for (ptrdiff_t i = 0; i < n; i++) {
            const uint32_t group = offsets[i] / CODES_PER_GROUP;
            is_level &= (uint64_t)0 - (group == last_group);
            is_level |= (uint64_t)1 << offsets[i] % CODES_PER_GROUP;
            memcpy(index.groups[group].is_level, &is_level, sizeof is_level);
            index.groups[group].levels_so_far = ++levels_so_far;
            last_group = group;
        }
    }
    return 1;
}

INLINE const CodeGroup *group_of(const CodeGroup *groups, uint32_t offset)
{
    return groups + offset / CODES_PER_GROUP;
}

/* Returns a group's bits from a code's own on, which is the lowest. */
INLINE uint64_t bits_from(const CodeGroup *groups, uint32_t offset)
{
    uint64_t is_level;
    memcpy(&is_level, group_of(groups, offset)->is_level, sizeof is_level);
    return is_level >> offset % CODES_PER_GROUP;
}

/* Both the groups and the values are too many for the near caches, so each is prefetched. */
INLINE int search_with(const CodeIndex *index, const CodeSearch *search, InstructionSet available)
{
    const CodeSearch job = *search;
    const CodeGroup *groups = index->groups;
    const uint32_t last_level = job.n_levels - 1;
    const uint32_t last_offset = index->n_groups * CODES_PER_GROUP - 1;
    /* The offsets beyond a segment's end are only prefetched. */
    uint32_t offsets[RGB_SEGMENT + AHEAD] = {0};
    const double *places[RGB_SEGMENT], no_value = NAN;
    uint64_t are_all_levels = 1;
    for (ptrdiff_t start = 0; start < job.n; start += RGB_SEGMENT) {
        const ptrdiff_t n = smaller(job.n - start, RGB_SEGMENT);
        find_offsets(job.luminance + start, n, index->first_code, last_offset, offsets);
        for (ptrdiff_t i = 0; i < AHEAD; i++)
            PREFETCH(group_of(groups, offsets[i]));
        for (ptrdiff_t i = 0; i < n; i++) {
            PREFETCH(group_of(groups, offsets[i + AHEAD]));
            const uint64_t bits = bits_from(groups, offsets[i]);
            const uint32_t levels_so_far = group_of(groups, offsets[i])->levels_so_far;
            const uint32_t rank = levels_so_far - count_bits(bits, available);
            const double *value = job.values + (rank < last_level ? rank : last_level);
            const double *by_own_bit[2] = {&no_value, value}; /* A branch could not be foreseen. */
            places[i] = by_own_bit[bits & 1];
            are_all_levels &= bits;
            PREFETCH(value);
        }
        for (ptrdiff_t i = 0; i < n; i++)
            job.out[start + i] = *places[i];
    }
    return (int)are_all_levels;
}

#if HAS_X86_VECTORS
TARGET_AVX2 static int enter_levels_avx2(const float *levels, ptrdiff_t n_levels,
                                         uint32_t levels_before, CodeIndex index)
{
    return enter_levels(levels, n_levels, levels_before, index);
}

TARGET_AVX2 static int search_avx2(const CodeIndex *index, const CodeSearch *search)
{
    return search_with(index, search, AVX2);
}
#endif

int index_luminance_codes(const float *levels, ptrdiff_t n_levels, uint32_t levels_before,
                          const CodeIndex *index)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return enter_levels_avx2(levels, n_levels, levels_before, *index);
#endif
    return enter_levels(levels, n_levels, levels_before, *index);
}

/* Writes the value of each luminance, which is that of an 8- or 16-bit pixel, and returns whether
 * all are levels. The index's last code must be no level, as it stands for all codes outside. */
int search_luminance_codes(const CodeIndex *index, const CodeSearch *search)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return search_avx2(index, search);
#endif
    return search_with(index, search, PORTABLE);
}
