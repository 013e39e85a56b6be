/* What a kernel needs to become vector code if it is not a Segment of rgb.h. */
#ifndef EXPOSURE_WHA_FOR_EACH_SET_H
#define EXPOSURE_WHA_FOR_EACH_SET_H

#include "rgb.h"

/* Returns the start of the next cache line, from which no vector straddles two. */
INLINE void *next_cache_line(void *memory)
{
    return (char *)memory + CACHE_LINE - (uintptr_t)memory % CACHE_LINE;
}

#define COMPILE_KERNEL(name, Job, suffix, target)                                                  \
    target static void name##_##suffix(const Job *job) { name(job); }

/* Compiles copies of an inline function that takes a pointer to a Job. COPY_IN_USE picks one. */
#if HAS_X86_VECTORS
#define COMPILE_KERNEL_FOR_EACH_SET(name, Job)                                                     \
    COMPILE_KERNEL(name, Job, portable, )                                                          \
    COMPILE_KERNEL(name, Job, avx2, TARGET_AVX2)                                                   \
    COMPILE_KERNEL(name, Job, avx512, TARGET_AVX512)
#else
#define COMPILE_KERNEL_FOR_EACH_SET(name, Job) COMPILE_KERNEL(name, Job, portable, )
#endif

#endif
