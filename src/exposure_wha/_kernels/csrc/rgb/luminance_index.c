/* Finds luminance codes among a curve's levels without a search: a code's place is the number of
 * levels below its group, plus the bits that are set below its own. */
#include "luminance.h"

/* No luminance of 16-bit RGB lies further from zero. */
#define MAX_LUMINANCE 65536.0f

/* Returns the code that is nearest to a luminance towards zero, or some code for any other float. */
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

/* Returns the offset of the first code in the index's last group. */
INLINE uint32_t outside(const CodeIndex *index) { return (index->n_groups - 1) * CODES_PER_GROUP; }

/* Fills an index, whose groups are zeros, from ascending levels. Returns whether each level is one
 * of its codes. */
int index_luminance_codes(const float *levels, ptrdiff_t n_levels, const CodeIndex *index)
{
    const uint32_t limit = outside(index);
    const int32_t first_code = index->first_code;
    CodeGroup *groups = index->groups;
    uint32_t offsets[RGB_SEGMENT], last_group = 0, is_level = 0;
    for (ptrdiff_t start = 0; start < n_levels; start += RGB_SEGMENT) {
        const ptrdiff_t n = smaller(n_levels - start, RGB_SEGMENT);
        int is_off_grid = 0;
        find_offsets(levels + start, n, first_code, limit, offsets);
        for (ptrdiff_t i = 0; i < n; i++) {
            const float code = (float)(int32_t)(offsets[i] + (uint32_t)first_code);
            is_off_grid |= (code != levels[start + i] * CODES_PER_LEVEL) | (offsets[i] == limit);
        }
        if (is_off_grid)
            return 0;
        /* The group's bits are kept in a register, as reading them back would wait for the store. */
        for (ptrdiff_t i = 0; i < n; i++) {
            const uint32_t group = offsets[i] / CODES_PER_GROUP;
            is_level &= 0u - (group == last_group);
            is_level |= 1u << offsets[i] % CODES_PER_GROUP;
            groups[group].is_level = is_level;
            last_group = group;
        }
    }
    uint32_t levels_below = 0;
    for (uint32_t group = 0; group < index->n_groups; group++) {
        groups[group].levels_below = levels_below;
        levels_below += count_bits(groups[group].is_level, PORTABLE);
    }
    return 1;
}

INLINE ptrdiff_t search_with(const CodeIndex *index, const CodeSearch *search,
                             InstructionSet available)
{
    const CodeSearch job = *search;
    const CodeGroup *groups = index->groups;
    const uint32_t last_level = job.n_levels - 1;
    uint32_t offsets[RGB_SEGMENT], ranks[RGB_SEGMENT], own_bits[RGB_SEGMENT];
    ptrdiff_t n_missed = 0;
    for (ptrdiff_t start = 0; start < job.n; start += RGB_SEGMENT) {
        const ptrdiff_t n = smaller(job.n - start, RGB_SEGMENT);
        uint32_t are_all_levels = 1;
        find_offsets(job.luminance + start, n, index->first_code, outside(index), offsets);
        /* Each slow read has a loop of its own, so that many are under way at once. */
        for (ptrdiff_t i = 0; i < n; i++)
            PREFETCH(groups + offsets[i] / CODES_PER_GROUP);
        for (ptrdiff_t i = 0; i < n; i++) {
            const CodeGroup group = groups[offsets[i] / CODES_PER_GROUP];
            const uint32_t place = offsets[i] % CODES_PER_GROUP;
            const uint32_t lower_bits = group.is_level & ((1u << place) - 1);
            const uint32_t rank = group.levels_below + count_bits(lower_bits, available);
            ranks[i] = rank < last_level ? rank : last_level;
            own_bits[i] = group.is_level >> place & 1;
            are_all_levels &= own_bits[i];
            PREFETCH(job.values + ranks[i]);
        }
        for (ptrdiff_t i = 0; i < n; i++)
            job.out[start + i] = job.values[ranks[i]];
        for (ptrdiff_t i = 0; i < n && !are_all_levels; i++) {
            job.missed[n_missed] = (uint32_t)(start + i);
            n_missed += !own_bits[i];
        }
    }
    return n_missed;
}

#if HAS_X86_VECTORS
TARGET_AVX2 static ptrdiff_t search_avx2(const CodeIndex *index, const CodeSearch *search)
{
    return search_with(index, search, AVX2);
}
#endif

/* Writes the value of each luminance that is a level. Lists the others, and returns their number.
 * Each luminance is that of an 8- or 16-bit pixel. */
ptrdiff_t search_luminance_codes(const CodeIndex *index, const CodeSearch *search)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return search_avx2(index, search);
#endif
    return search_with(index, search, PORTABLE);
}
