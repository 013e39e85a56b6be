/* What differs between compilers and processors. Apart from simd/, the kernels are plain C99. */
#ifndef EXPOSURE_WHA_PLATFORM_H
#define EXPOSURE_WHA_PLATFORM_H

#include <float.h>
#include <stdint.h>

#if FLT_EVAL_METHOD == 2
#error "The x87 unit would round differently from the numpy fallback. Build with SSE2 arithmetic."
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#define TARGET(features) __attribute__((target(features)))
#elif defined(_MSC_VER)
#include <intrin.h>
#define INLINE static __forceinline
#if defined(_M_X64) || defined(_M_IX86)
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define PREFETCH(address) ((void)(address))
#endif
#define TARGET(features) /* MSVC allows any intrinsic anywhere. */
#else
#define INLINE static inline
#define PREFETCH(address) ((void)(address))
#endif

#if defined(__GNUC__)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#else
#define UNLIKELY(condition) (condition)
#endif

/* The address may lie beyond the array, where C allows no pointer arithmetic. */
#define PREFETCH_BY(address, bytes) PREFETCH((const void *)((uintptr_t)(address) + (bytes)))
/* Processors stop their own prefetching at the end of each page, so the loops ask for memory this
 * many bytes ahead. Nearer, it arrives late. Further, more of it lies beyond the row. */
#define PREFETCH_DISTANCE 2048
#define PREFETCH_AHEAD(address) PREFETCH_BY(address, PREFETCH_DISTANCE)
/* In bytes, on most processors. */
#define CACHE_LINE 64

#if defined(__clang__)
#define UNROLLED _Pragma("clang loop unroll(full)")
#define NOT_UNROLLED
#elif defined(__GNUC__) && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 32")
/* GCC makes vector code of a short loop only if it has not unrolled it first. */
#define NOT_UNROLLED _Pragma("GCC unroll 1")
#else
#define UNROLLED
#define NOT_UNROLLED
#endif

/* On Windows, GCC does not align the stack for wide vectors. */
#if defined(__x86_64__) && defined(__GNUC__) &&                                            \
    (defined(__clang__) || (__GNUC__ >= 8 && !defined(_WIN32)))
#define HAS_X86_VECTORS 1
#elif defined(_M_X64) && !defined(_M_ARM64EC) && !defined(__clang__) && _MSC_VER >= 1920
#define HAS_X86_VECTORS 1
#else
#define HAS_X86_VECTORS 0
#endif

#if defined(__aarch64__) && defined(__ARM_NEON) && defined(__GNUC__)
#define HAS_NEON 1
#else
#define HAS_NEON 0
#endif

/* The instructions that the loops may use. AVX512 is the set of Ice Lake and Zen 4. */
typedef enum { PORTABLE, NEON, AVX2, AVX512, N_INSTRUCTION_SETS } InstructionSet;

#define TARGET_AVX2 TARGET("avx2,bmi,bmi2,popcnt")
#define TARGET_AVX512                                                                      \
    TARGET("avx2,bmi,bmi2,popcnt,gfni,avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,"      \
           "avx512vbmi2,avx512bitalg")

/* The one in use, which the Python side chooses at import. */
extern InstructionSet instruction_set;
extern const char *const instruction_set_names[N_INSTRUCTION_SETS];
int processor_supports(InstructionSet wanted);

/* Returns the number of bits that are set. Before AVX2, an x86 processor may lack the instruction
 * for that, and the bits are summed in pairs, nibbles and bytes. */
INLINE uint32_t count_bits(uint64_t word, InstructionSet available)
{
#if HAS_X86_VECTORS && !defined(__GNUC__)
    if (available >= AVX2)
        return (uint32_t)__popcnt64(word);
#elif defined(__GNUC__)
    if (available >= AVX2 || HAS_NEON)
        return (uint32_t)__builtin_popcountll(word);
#endif
    (void)available;
    word -= word >> 1 & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + (word >> 2 & 0x3333333333333333u);
    return (uint32_t)(((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

#endif
