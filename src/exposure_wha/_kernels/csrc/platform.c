/* Asks the processor which instruction sets it can run. */
#include "platform.h"

InstructionSet instruction_set = PORTABLE;
const char *const instruction_set_names[N_INSTRUCTION_SETS] = {
    "portable", "neon", "avx2", "avx512",
};

#if HAS_X86_VECTORS
#if defined(__GNUC__)
#include <cpuid.h>
#endif

/* The questions that CPUID is asked. */
#define LEAF_MAXIMUM 0
#define LEAF_FEATURES 1
#define LEAF_EXTENDED_FEATURES 7

typedef struct {
    uint32_t eax, ebx, ecx, edx;
} Registers;

/* Returns the answer of the CPUID instruction. */
static Registers cpuid(int leaf)
{
    Registers registers;
#if defined(__GNUC__)
    __cpuid_count(leaf, 0, registers.eax, registers.ebx, registers.ecx, registers.edx);
#else
    __cpuidex((int *)&registers, leaf, 0);
#endif
    return registers;
}

/* Returns XCR0, which says what registers the operating system keeps when it switches threads. */
static uint32_t saved_state(void)
{
#if defined(__GNUC__)
    uint32_t low, high;
    __asm__("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#else
    return (uint32_t)_xgetbv(0);
#endif
}

static int has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* Tells whether both the processor and the operating system can run an instruction set. */
int processor_supports(InstructionSet wanted)
{
    /* The bits have the names of Intel's manual. */
    const uint32_t osxsave = 1u << 27, avx = 1u << 28, popcnt = 1u << 23;
    const uint32_t ymm_state = 0x06, zmm_state = 0xE6;
    const uint32_t avx2 = 1u << 5 | 1u << 3 | 1u << 8; /* with BMI1 and BMI2 */
    const uint32_t f = 1u << 16, dq = 1u << 17, bw = 1u << 30, vl = 1u << 31;
    const uint32_t vbmi = 1u << 1, vbmi2 = 1u << 6, gfni = 1u << 8, bitalg = 1u << 12;
    if (wanted < AVX2 || cpuid(LEAF_MAXIMUM).eax < LEAF_EXTENDED_FEATURES ||
        !has_all(cpuid(LEAF_FEATURES).ecx, osxsave | avx | popcnt))
        return wanted == PORTABLE;
    const Registers features = cpuid(LEAF_EXTENDED_FEATURES);
    if (wanted == AVX2)
        return has_all(saved_state(), ymm_state) && has_all(features.ebx, avx2);
    return has_all(saved_state(), zmm_state) && has_all(features.ebx, avx2 | f | dq | bw | vl) &&
           has_all(features.ecx, vbmi | vbmi2 | gfni | bitalg);
}
#else
int processor_supports(InstructionSet wanted)
{
    return wanted == PORTABLE || (HAS_NEON && wanted == NEON);
}
#endif
