/* Finds the distinct floats of each bucket, in order, without sorting the bucket.
 *
 * Each key sets a bit in a map of the bucket's range, and the bits before it give its place.
 * Where the range has more keys than the map has bits, a bit stands for a group of keys. The
 * first key to come owns the group, and only the few others, the strays, are sorted. */
#include <stdlib.h>

#include "wide.h"

/* The map's most bits for each pixel. More take longer to clear and sum, and fewer leave more
 * strays. */
#define BITS_PER_KEY 64
/* The limit for any bucket, which keeps a map to 2 MiB. */
#define MOST_BITS (1 << 24)
/* Up to this many strays are sorted by insertion, whose time grows with their square. For more,
 * another pass of the radix sort repays its tables. */
#define FEW_STRAYS 96
/* The parts of one pass of the radix sort. */
#define RADIX 256
/* About how many slots vote for the commonest key. Fewer miss it more often. */
#define VOTERS 31

/* A pixel whose group is owned by another key. Its `key` is a height, as height_at returns it. */
typedef struct {
    uint64_t key;
    uint32_t slot, rank;
} Stray;

typedef struct {
    void *data;
    size_t size;
} Buffer;

/* Scratch that lasts from bucket to bucket. */
typedef struct {
    Buffer map, groups, strays, spare;
} Scratch;

/* Returns the buffer's memory, grown to at least `size` bytes, or NULL if memory runs out. */
static void *reserve(Buffer *buffer, size_t size)
{
    if (size > buffer->size) {
        void *larger = realloc(buffer->data, size + size / 2);
        if (!larger)
            return NULL;
        buffer->data = larger;
        buffer->size = size + size / 2;
    }
    return buffer->data;
}

static void sort_by_insertion(Stray *strays, size_t n)
{
    for (size_t i = 1; i < n; i++) {
        const Stray stray = strays[i];
        size_t j = i;
        for (; j > 0 && strays[j - 1].key > stray.key; j--)
            strays[j] = strays[j - 1];
        strays[j] = stray;
    }
}

/* Sorts by key: a radix sort on the leading byte of the range, and then each part by itself. */
static void sort_strays(Stray *strays, Stray *spare, size_t n)
{
    size_t cursors[RADIX + 1] = {0};
    uint64_t low = UINT64_MAX, high = 0;
    for (size_t i = 0; i < n; i++) {
        low = strays[i].key < low ? strays[i].key : low;
        high = strays[i].key > high ? strays[i].key : high;
    }
    if (low >= high)
        return;
    const int shift = shift_to_fit(high - low, RADIX);
    for (size_t i = 0; i < n; i++)
        cursors[((strays[i].key - low) >> shift) + 1]++;
    for (int part = 1; part < RADIX; part++)
        cursors[part] += cursors[part - 1];
    for (size_t i = 0; i < n; i++)
        spare[cursors[(strays[i].key - low) >> shift]++] = strays[i];
    memcpy(strays, spare, n * sizeof(Stray));
    for (size_t part = 0, start = 0; n > FEW_STRAYS && part < RADIX; start = cursors[part++])
        if (cursors[part] - start > FEW_STRAYS)
            sort_strays(strays + start, spare, cursors[part] - start);
    sort_by_insertion(strays, n);
}

/* One bucket on its way. Its slots hold floats, then keys, then perhaps ranks. */
typedef struct {
    void *slots;
    ptrdiff_t n, groups, stray_count;
    uint64_t low;     /* the lowest key */
    uint64_t span;    /* the height of the highest key above it */
    uint64_t *words;  /* the map: a bit for each group, set if it has a key */
    int shift;        /* a group spans 2^shift keys */
    uint32_t *before; /* for each word, the bits set in those before it */
    uint32_t *counts; /* for each group, the pixels that equal its owner, and later its rank */
    void *owners;     /* for each group, its owner's height */
    Stray *strays;
} Bucket;

/* Replaces the floats by integers that sort as they do, and notes the range of those. */
INLINE void make_keys(Bucket *bucket, int itemsize)
{
    void *slots = bucket->slots;
    const ptrdiff_t n = bucket->n;
    /* In signed numbers of the floats' own width, which compilers turn into vector code. */
#define MAKE_KEYS(type, least, most)                                                       \
    type low = most, high = least;                                                         \
    for (ptrdiff_t i = 0; i < n; i++) {                                                    \
        const type bits = ((type *)slots)[i], key = bits < 0 ? -(bits & most) : bits;      \
        ((type *)slots)[i] = key;                                                          \
        low = key < low ? key : low;                                                       \
        high = key > high ? key : high;                                                    \
    }                                                                                      \
    bucket->low = (uint64_t)low;                                                           \
    bucket->span = (uint64_t)high - (uint64_t)low
    if (itemsize == 4) {
        MAKE_KEYS(int32_t, INT32_MIN, INT32_MAX);
    } else {
        MAKE_KEYS(int64_t, INT64_MIN, INT64_MAX);
    }
}

/* Returns how far a slot's key lies above the bucket's lowest. */
INLINE uint64_t height_at(const Bucket *bucket, ptrdiff_t i, int itemsize)
{
    const uint64_t height = bits_at(bucket->slots, i, itemsize) - bucket->low;
    return itemsize == 4 ? (uint32_t)height : height;
}

/* Returns the bit pattern of the float whose key has this height. */
INLINE uint64_t float_at_height(const Bucket *bucket, uint64_t height, int itemsize)
{
    const uint64_t key = bucket->low + height;
    return key >> 63 ? (0 - key) | (uint64_t)1 << (8 * itemsize - 1) : key;
}

/* Returns the group of a bit of the map: the number of bits that are set before it. */
INLINE uint32_t group_of(const Bucket *bucket, uint64_t bit, InstructionSet available)
{
    const uint64_t below = bucket->words[bit / 64] & (((uint64_t)1 << bit % 64) - 1);
    return bucket->before[bit / 64] + count_bits(below, available);
}

/* Sets each key's bit in the map, and makes room for the groups. Returns 0 if memory runs out. */
INLINE int map_groups(Bucket *bucket, Scratch *scratch, int itemsize, InstructionSet available)
{
    const uint64_t bits = (uint64_t)bucket->n * BITS_PER_KEY;
    const int shift = bucket->shift =
        shift_to_fit(bucket->span, bits < MOST_BITS ? bits : MOST_BITS);
    const size_t size = (size_t)(bucket->span >> shift) / 64 + 1;
    /* Each word has 8 bytes, and 4 more in `before`. */
    uint64_t *words = bucket->words = reserve(&scratch->map, 12 * size);
    if (!words)
        return 0;
    uint32_t *before = bucket->before = (uint32_t *)(words + size), groups = 0;
    memset(words, 0, 8 * size);
    const Bucket b = *bucket;
    for (ptrdiff_t i = 0; i < b.n; i++) {
        const uint64_t bit = height_at(&b, i, itemsize) >> shift;
        /* The next bucket lies right behind. */
        PREFETCH_BY((char *)b.slots + i * itemsize, b.n * itemsize);
        words[bit / 64] |= (uint64_t)1 << bit % 64;
    }
    for (size_t w = 0; w < size; w++) {
        before[w] = groups;
        groups += count_bits(words[w], available);
    }
    bucket->groups = groups;
    bucket->owners = reserve(&scratch->groups, (size_t)groups * (itemsize + 4));
    if (!bucket->owners)
        return 0;
    bucket->counts = (uint32_t *)((char *)bucket->owners + (size_t)groups * itemsize);
    memset(bucket->counts, 0, 4 * (size_t)groups);
    return 1;
}

/* Returns the winner of a Boyer-Moore majority vote among a few slots. That finds the level at
 * which an image is clipped, which must own its group, or all its pixels would be strays. */
INLINE uint64_t commonest_height(const Bucket *bucket, int itemsize)
{
    uint64_t leader = 0;
    for (ptrdiff_t i = 0, lead = 0; i < bucket->n; i += bucket->n / VOTERS + 1) {
        leader = lead ? leader : height_at(bucket, i, itemsize);
        lead += leader == height_at(bucket, i, itemsize) ? 1 : -1;
    }
    return leader;
}

/* Replaces each key by its group, counts the owners and lists the strays. There can be none of
 * those if each key has a bit of its own. Returns 0 if memory runs out. */
INLINE int count_groups(Bucket *bucket, Scratch *scratch, int itemsize, int has_strays,
                        InstructionSet available)
{
    const Bucket b = *bucket;
    const uint64_t leader = commonest_height(&b, itemsize);
    const uint32_t leaders_group = group_of(&b, leader >> b.shift, available);
    set_bits(b.owners, leaders_group, itemsize, leader);
    b.counts[leaders_group]++;
    for (ptrdiff_t i = 0; i < b.n; i++) {
        const uint64_t height = height_at(&b, i, itemsize);
        const uint32_t group = group_of(&b, has_strays ? height >> b.shift : height, available);
        set_bits(b.slots, i, itemsize, group);
        if (has_strays && b.counts[group] && bits_at(b.owners, group, itemsize) != height) {
            const Stray stray = {height, (uint32_t)i, 0};
            bucket->strays = reserve(&scratch->strays, (bucket->stray_count + 1) * sizeof(Stray));
            if (!bucket->strays)
                return 0;
            bucket->strays[bucket->stray_count++] = stray;
        } else {
            set_bits(b.owners, group, itemsize, height);
            b.counts[group]++;
        }
    }
    b.counts[leaders_group]--;
    return 1;
}

/* Merges owners and strays into levels, and returns their number. `pixels` is the number before
 * this bucket. Each count becomes its group's rank. `levels` is NULL if the slots are to keep
 * ranks. */
INLINE uint32_t merge_levels(const Bucket *bucket, uint64_t pixels, void *levels, void *cumulative,
                             int itemsize, int count_size)
{
    const Bucket b = *bucket;
    uint32_t rank = 0;
    for (ptrdiff_t group = 0, s = 0;; rank++) {
        const uint64_t next = s < b.stray_count ? b.strays[s].key : UINT64_MAX;
        for (; group < b.groups && bits_at(b.owners, group, itemsize) < next;
             group++, rank++) {
            if (levels)
                set_bits(levels, rank, itemsize,
                         float_at_height(&b, bits_at(b.owners, group, itemsize), itemsize));
            set_bits(cumulative, rank, count_size, pixels += b.counts[group]);
            b.counts[group] = rank;
        }
        if (s == b.stray_count)
            return rank;
        for (; s < b.stray_count && b.strays[s].key == next; s++, pixels++)
            b.strays[s].rank = rank;
        if (levels)
            set_bits(levels, rank, itemsize, float_at_height(&b, next, itemsize));
        set_bits(cumulative, rank, count_size, pixels);
    }
}

/* Replaces each slot's group by its level's rank in the bucket. */
INLINE void store_ranks(const Bucket *bucket, int itemsize)
{
    const Bucket b = *bucket;
    if (!b.stray_count)
        return; /* The groups are the levels. */
    for (ptrdiff_t i = 0; i < b.n; i++)
        set_bits(b.slots, i, itemsize, b.counts[bits_at(b.slots, i, itemsize)]);
    for (ptrdiff_t s = 0; s < b.stray_count; s++)
        set_bits(b.slots, b.strays[s].slot, itemsize, b.strays[s].rank);
}

/* Does rank_buckets for one size of float and one instruction set. */
INLINE int rank_sized(Buckets buckets, Ranking ranking, Scratch *scratch, int itemsize,
                      InstructionSet available)
{
    for (ptrdiff_t b = 0; b < buckets.count; b++) {
        const uint32_t start = buckets.starts[b];
        const uint32_t first = ranking.first_levels[b + 1] = ranking.first_levels[b];
        void *levels = (char *)buckets.slots + (size_t)first * itemsize;
        void *cumulative = (char *)ranking.cumulative + (size_t)first * ranking.count_size;
        Bucket bucket = {0};
        bucket.slots = (char *)buckets.slots + (size_t)start * itemsize;
        if (!(bucket.n = buckets.starts[b + 1] - start))
            continue;
        make_keys(&bucket, itemsize);
        if (!map_groups(&bucket, scratch, itemsize, available) ||
            !(bucket.shift ? count_groups(&bucket, scratch, itemsize, 1, available)
                           : count_groups(&bucket, scratch, itemsize, 0, available)) ||
            !reserve(&scratch->spare, (bucket.stray_count + 1) * sizeof(Stray)))
            return -1;
        sort_strays(bucket.strays, scratch->spare.data, (size_t)bucket.stray_count);
        if (ranking.keep_ranks) {
            ranking.first_levels[b + 1] +=
                merge_levels(&bucket, start, NULL, cumulative, itemsize, 4);
            store_ranks(&bucket, itemsize);
        } else {
            ranking.first_levels[b + 1] +=
                merge_levels(&bucket, start, levels, cumulative, itemsize, ranking.count_size);
        }
    }
    return 0;
}

#define RANK_WITH(available)                                                               \
    (buckets.itemsize == 4 ? rank_sized(buckets, ranking, scratch, 4, available)           \
                           : rank_sized(buckets, ranking, scratch, 8, available))

#if HAS_X86_VECTORS
TARGET_AVX2 static int rank_avx2(Buckets buckets, Ranking ranking, Scratch *scratch)
{
    return RANK_WITH(AVX2);
}
#endif

static int rank_with_instruction_set(Buckets buckets, Ranking ranking, Scratch *scratch)
{
#if HAS_X86_VECTORS
    if (instruction_set >= AVX2)
        return rank_avx2(buckets, ranking, scratch);
#endif
    return RANK_WITH(PORTABLE);
}

/* Writes the cumulative count at each level. The slots receive either the levels, packed towards
 * the front, or each its own level's rank in its bucket. Returns -1 if memory runs out. */
int rank_buckets(Buckets buckets, Ranking ranking)
{
    Scratch scratch = {{NULL, 0}, {NULL, 0}, {NULL, 0}, {NULL, 0}};
    const int status = rank_with_instruction_set(buckets, ranking, &scratch);
    free(scratch.map.data);
    free(scratch.groups.data);
    free(scratch.strays.data);
    free(scratch.spare.data);
    return status;
}
