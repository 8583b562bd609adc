/* Which level of levels.h the processor has. */
#ifndef JOINTSCREEN_PROCESSOR_H
#define JOINTSCREEN_PROCESSOR_H

#include "levels.h"

#if HAS_LEVELS
#include <cpuid.h>

#define HAS_ALL(flags, wanted) (((flags) & (wanted)) == (wanted))

/* The system must also save the wide registers when it switches threads. */
static int highest_level(void)
{
    const unsigned avx_registers = 0x6, avx512_registers = 0xe6;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d)
        || !HAS_ALL(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT))
        return BASELINE;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!HAS_ALL(saved, avx_registers) || !__get_cpuid_count(7, 0, &a, &b, &c, &d)
        || !HAS_ALL(b, bit_AVX2 | bit_BMI | bit_BMI2))
        return BASELINE;
    /* The first processors with AVX-512 slowed their clocks much to run it. They lack VBMI2. */
    int has_avx512 = HAS_ALL(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL)
                     && HAS_ALL(c, bit_AVX512VBMI2);
    return has_avx512 && HAS_ALL(saved, avx512_registers) ? AVX512 : AVX2;
}

static void fill_table(Kernel *table, int level)
{
    offer_baseline(table);
    if (level >= AVX2)
        offer_avx2(table);
    if (level >= AVX512)
        offer_avx512(table);
}

#else

#define highest_level() BASELINE
#define fill_table(table, level) ((void)(table), (void)(level))

#endif

#endif
