/* Weighs and recolours packed 8- and 16-bit RGB with AVX2, eight pixels at a time. The compiler's
 * own vector code for recolour.c spends most of its time on shuffling and dividing. */
#include "../luminance/planes.h"

#if HAS_X86_VECTORS
#include <immintrin.h>
#include <math.h>

/* A shuffle gives 0 for this index. */
#define NONE (-128)

/* A segment. Floats hold all of these exactly. */
typedef struct {
    float channels[3][RGB_SEGMENT];
    float luminance[RGB_SEGMENT];
    /* How far the greatest channel lies above the luminance, and the least below. */
    float above[RGB_SEGMENT], below[RGB_SEGMENT];
    int32_t codes[RGB_SEGMENT];
} Pixels;

/* What becomes of a segment's pixels, as in recolouring.py. */
typedef struct {
    double new_luminance[RGB_SEGMENT], chroma_gain[RGB_SEGMENT];
} Response;

/* Returns a vector of 16 bytes from each of two addresses. */
TARGET_AVX2 INLINE __m256i load_halves(const uint8_t *low, const uint8_t *high)
{
    const __m256i first = _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)low));
    return _mm256_inserti128_si256(first, _mm_loadu_si128((const __m128i *)high), 1);
}

/* Returns eight pixels of bytes, four in each half. They start at byte 0 of the low half, and at
 * byte 4 of the high one, so that nothing beyond them is read. */
TARGET_AVX2 INLINE __m256i load_bytes(const uint8_t *rgb) { return load_halves(rgb, rgb + 8); }

/* Returns channel `c` of eight pixels as 32-bit integers. */
TARGET_AVX2 INLINE __m256i load_channel(SampleType type, const uint8_t *rgb, int c)
{
    if (type == SAMPLE_U8) {
        const __m256i starts = _mm256_setr_epi32(0, 3, 6, 9, 4, 7, 10, 13);
        /* The upper three bytes of each place are NONE. */
        const __m256i places = _mm256_add_epi32(starts, _mm256_set1_epi32((int)0x80808000 + c));
        return _mm256_shuffle_epi8(load_bytes(rgb), places);
    }
    /* Each half has four pixels: two from the start of one load, and two from the end of another.
     * A sample goes to the top of its 32 bits, from where a shift extends it. */
    const __m256i starts = _mm256_setr_epi32(0, 6, 4, 10, 0, 6, 4, 10);
    const __m256i low_bytes = _mm256_add_epi32(starts, _mm256_set1_epi32(2 * c));
    const __m256i high_bytes = _mm256_add_epi32(starts, _mm256_set1_epi32(2 * c + 1));
    const __m256i places =
        _mm256_or_si256(_mm256_slli_epi32(low_bytes, 16), _mm256_slli_epi32(high_bytes, 24));
    const __m256i front = _mm256_shuffle_epi8(load_halves(rgb, rgb + 24), places);
    const __m256i back = _mm256_shuffle_epi8(load_halves(rgb + 8, rgb + 32), places);
    const __m256i raised = _mm256_blend_epi32(front, back, 0xCC);
    return type == SAMPLE_I16 ? _mm256_srai_epi32(raised, 16) : _mm256_srli_epi32(raised, 16);
}

TARGET_AVX2 INLINE __m256i weigh_channels(const __m256i *channels)
{
    const __m256i red = _mm256_mullo_epi32(channels[0], _mm256_set1_epi32(RED_WEIGHT));
    const __m256i green = _mm256_mullo_epi32(channels[1], _mm256_set1_epi32(GREEN_WEIGHT));
    const __m256i blue = _mm256_mullo_epi32(channels[2], _mm256_set1_epi32(BLUE_WEIGHT));
    return _mm256_add_epi32(_mm256_add_epi32(red, green), blue);
}

/* Returns the codes of eight pixels of bytes. A weight must be under 128, and a sum of two under
 * 2^15. So green is taken twice, with the weights that bring red's and blue's up to 128. */
TARGET_AVX2 INLINE __m256i weigh_bytes(const uint8_t *rgb)
{
    const __m256i places = _mm256_setr_epi8(0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 7, 8, 9, 10, 10, 11, 4, 5,
                                            5, 6, 7, 8, 8, 9, 10, 11, 11, 12, 13, 14, 14, 15);
    const __m256i weights = _mm256_set1_epi32(RED_WEIGHT | (128 - RED_WEIGHT) << 8 |
                                              (128 - BLUE_WEIGHT) << 16 | BLUE_WEIGHT << 24);
    const __m256i samples = _mm256_shuffle_epi8(load_bytes(rgb), places);
    const __m256i pairs = _mm256_maddubs_epi16(samples, weights);
    return _mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
}

TARGET_AVX2 INLINE __m256i load_codes(SampleType type, const uint8_t *rgb)
{
    __m256i channels[3];
    if (type == SAMPLE_U8)
        return weigh_bytes(rgb);
    UNROLLED
    for (int c = 0; c < 3; c++)
        channels[c] = load_channel(type, rgb, c);
    return weigh_channels(channels);
}

TARGET_AVX2 INLINE void write_codes(SampleType type, const uint8_t *rgb, ptrdiff_t n,
                                    int32_t *codes)
{
    for (ptrdiff_t i = 0; i < n; i += 8)
        _mm256_storeu_si256((__m256i *)(codes + i), load_codes(type, rgb + i * pixel_size(type)));
}

TARGET_AVX2 ptrdiff_t find_codes_avx2(SampleType type, const uint8_t *rgb, ptrdiff_t n,
                                      int32_t *codes)
{
    const ptrdiff_t whole = n / 8 * 8;
    WITH_CONSTANT_INTEGER_TYPE(write_codes, type, rgb, whole, codes)
    return whole;
}

TARGET_AVX2 int weigh_and_count_avx2(const uint8_t *rgb, int32_t *codes, const int32_t *earlier,
                                     uint32_t *counters)
{
    const __m256i first = _mm256_broadcastd_epi32(_mm256_castsi256_si128(weigh_bytes(rgb)));
    __m256i changes = _mm256_setzero_si256();
    for (int i = 0; i < RGB_SEGMENT / 8; i++) {
        const __m256i eight = weigh_bytes(rgb + 3 * 8 * i);
        _mm256_storeu_si256((__m256i *)(codes + 8 * i), eight);
        changes = _mm256_or_si256(changes, _mm256_xor_si256(eight, first));
        if (!earlier)
            continue;
        /* These lie far apart, as an increment must wait for the last at the same address. */
        UNROLLED
        for (int place = 0; place < 8; place++)
            counters[earlier[i + place * (RGB_SEGMENT / 8)]]++;
    }
    return !_mm256_testz_si256(changes, changes);
}

TARGET_AVX2 INLINE void read_pixels(SampleType type, const uint8_t *rgb, ptrdiff_t n,
                                    Pixels *pixels)
{
    const __m256 level_per_code = _mm256_set1_ps(1.0f / CODES_PER_LEVEL);
    for (ptrdiff_t i = 0; i < n; i += 8) {
        const uint8_t *eight = rgb + i * pixel_size(type);
        const __m256i codes = load_codes(type, eight);
        const __m256 luminance = _mm256_mul_ps(_mm256_cvtepi32_ps(codes), level_per_code);
        __m256 channels[3];
        UNROLLED
        for (int c = 0; c < 3; c++) {
            channels[c] = _mm256_cvtepi32_ps(load_channel(type, eight, c));
            _mm256_storeu_ps(pixels->channels[c] + i, channels[c]);
        }
        const __m256 greatest = _mm256_max_ps(_mm256_max_ps(channels[0], channels[1]), channels[2]);
        const __m256 least = _mm256_min_ps(_mm256_min_ps(channels[0], channels[1]), channels[2]);
        _mm256_storeu_si256((__m256i *)(pixels->codes + i), codes);
        _mm256_storeu_ps(pixels->luminance + i, luminance);
        _mm256_storeu_ps(pixels->above + i, _mm256_sub_ps(greatest, luminance));
        _mm256_storeu_ps(pixels->below + i, _mm256_sub_ps(luminance, least));
    }
}

/* Returns four floats as doubles. */
TARGET_AVX2 INLINE __m256d widen(const float *floats)
{
    return _mm256_cvtps_pd(_mm_loadu_ps(floats));
}

TARGET_AVX2 INLINE __m256d damped(__m256d luminance, Damping damping)
{
    const __m256d above_black = _mm256_sub_pd(luminance, _mm256_set1_pd(damping.black));
    const __m256d floored = _mm256_max_pd(above_black, _mm256_set1_pd(damping.floor));
    return _mm256_add_pd(floored, _mm256_set1_pd(damping.pad));
}

/* Returns the table's entries for four codes. That is quicker than the instruction for it. */
TARGET_AVX2 INLINE __m256d gather(const double *table, const int32_t *codes)
{
    return _mm256_setr_pd(table[codes[0]], table[codes[1]], table[codes[2]], table[codes[3]]);
}

/* Finds the response. Waiting for the table and dividing go on at the same time. */
TARGET_AVX2 INLINE void respond(const RecolourJob *job, const Pixels *pixels, ptrdiff_t n,
                                Response *response)
{
    for (ptrdiff_t i = 0; i < n; i += 4) {
        const __m256d new = job->by_code ? gather(job->new_luminance, pixels->codes + i)
                                         : _mm256_loadu_pd(job->new_luminance + i);
        const __m256d before = damped(widen(pixels->luminance + i), job->rule.before);
        const __m256d after = damped(new, job->rule.after);
        const __m256d is_positive = _mm256_cmp_pd(before, _mm256_setzero_pd(), _CMP_GT_OQ);
        const __m256d ratio = _mm256_div_pd(after, before);
        const __m256d gain = _mm256_blendv_pd(_mm256_set1_pd(1), ratio, is_positive);
        _mm256_storeu_pd(response->new_luminance + i, new);
        _mm256_storeu_pd(response->chroma_gain + i, _mm256_min_pd(gain, _mm256_set1_pd(INFINITY)));
    }
}

/* Returns the least of the gain and room / distance. Most pixels have room to spare, and then no
 * division is needed: if the rounded product is less than the room, so is the exact one. */
TARGET_AVX2 INLINE __m256d limited(__m256d gain, __m256d room, __m256d distance)
{
    const __m256d has_room = _mm256_cmp_pd(_mm256_mul_pd(gain, distance), room, _CMP_LT_OQ);
    if (_mm256_movemask_pd(has_room) == 0xF)
        return gain;
    return _mm256_min_pd(_mm256_div_pd(room, distance), gain);
}

/* Writes four pixels, given each channel as 32-bit integers. They stop at the ends of the type. */
TARGET_AVX2 INLINE void store_pixels(SampleType type, const __m128i *channels, uint8_t *out)
{
    const int is_unsigned_word = type == SAMPLE_U16;
    const __m128i red_green = is_unsigned_word ? _mm_packus_epi32(channels[0], channels[1])
                                               : _mm_packs_epi32(channels[0], channels[1]);
    const __m128i blue = is_unsigned_word ? _mm_packus_epi32(channels[2], channels[2])
                                          : _mm_packs_epi32(channels[2], channels[2]);
    if (type == SAMPLE_U8) {
        const __m128i places = _mm_setr_epi8(0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11, 0, 0, 0, 0);
        const __m128i bytes = _mm_shuffle_epi8(_mm_packus_epi16(red_green, blue), places);
        const int32_t last_four = _mm_extract_epi32(bytes, 2);
        _mm_storel_epi64((__m128i *)out, bytes);
        memcpy(out + 8, &last_four, 4);
        return;
    }
    /* The first eight samples, and then the last four. */
    const __m128i red_green_front =
        _mm_setr_epi8(0, 1, 8, 9, NONE, NONE, 2, 3, 10, 11, NONE, NONE, 4, 5, 12, 13);
    const __m128i blue_front =
        _mm_setr_epi8(NONE, NONE, NONE, NONE, 0, 1, NONE, NONE, NONE, NONE, 2, 3, NONE, NONE, NONE,
                      NONE);
    const __m128i back_places = _mm_setr_epi8(12, 13, 6, 7, 10, 11, 14, 15, 0, 0, 0, 0, 0, 0, 0, 0);
    const __m128i front = _mm_or_si128(_mm_shuffle_epi8(red_green, red_green_front),
                                       _mm_shuffle_epi8(blue, blue_front));
    /* The words are red 0 to 3, green 2 and 3, and blue 2 and 3. */
    const __m128i last_words = _mm_blend_epi32(_mm_shuffle_epi32(red_green, 0xF4), blue, 0x8);
    const __m128i back = _mm_shuffle_epi8(last_words, back_places);
    _mm_storeu_si128((__m128i *)out, front);
    _mm_storel_epi64((__m128i *)(out + 16), back);
}

TARGET_AVX2 INLINE void write_pixels(SampleType type, Recolouring rule, const Pixels *pixels,
                                     const Response *response, ptrdiff_t n, uint8_t *out)
{
    const __m256d one = _mm256_set1_pd(1), strength = _mm256_set1_pd(rule.strength);
    const __m256d top = _mm256_set1_pd(rule.result_high);
    for (ptrdiff_t i = 0; i < n; i += 4) {
        const __m256d new = _mm256_loadu_pd(response->new_luminance + i);
        const __m256d room_above = _mm256_sub_pd(_mm256_set1_pd(rule.gamut_high), new);
        const __m256d room_below = _mm256_sub_pd(new, _mm256_set1_pd(rule.gamut_low));
        __m256d gain = _mm256_loadu_pd(response->chroma_gain + i);
        gain = limited(gain, room_above, widen(pixels->above + i));
        gain = limited(gain, room_below, widen(pixels->below + i));
        gain = _mm256_max_pd(gain, _mm256_setzero_pd());
        __m256d offset = _mm256_sub_pd(new, _mm256_mul_pd(gain, widen(pixels->luminance + i)));
        if (rule.strength != 1) {
            gain = _mm256_add_pd(one, _mm256_mul_pd(strength, _mm256_sub_pd(gain, one)));
            offset = _mm256_mul_pd(strength, offset);
        }

        __m128i rounded[3];
        UNROLLED
        for (int c = 0; c < 3; c++) {
            const __m256d scaled = _mm256_mul_pd(widen(pixels->channels[c] + i), gain);
            const __m256d result = _mm256_add_pd(scaled, offset);
            /* Beyond 32 bits the conversion gives the least integer, so the top needs a limit. */
            rounded[c] = _mm256_cvtpd_epi32(_mm256_min_pd(top, result));
        }
        store_pixels(type, rounded, out + i * pixel_size(type));
    }
}

TARGET_AVX2 ptrdiff_t recolour_avx2(RecolourJob job, const uint8_t *rgb, ptrdiff_t n, uint8_t *out)
{
    const ptrdiff_t whole = n / 8 * 8;
    Pixels pixels;
    Response response;
    WITH_CONSTANT_INTEGER_TYPE(read_pixels, job.type, rgb, whole, &pixels)
    respond(&job, &pixels, whole, &response);
    WITH_CONSTANT_INTEGER_TYPE(write_pixels, job.result_type, job.rule, &pixels, &response, whole,
                               out)
    return whole;
}
#endif
