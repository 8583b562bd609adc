/* Numbers below 1e-308 take some processors a hundred times as long, and the tails of peaks are
 * full of them. A thread can have them count as zero for a while. */
#ifndef JOINTSCREEN_UNDERFLOW_H
#define JOINTSCREEN_UNDERFLOW_H

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>

/* Return what `restore_underflow` needs. */
static inline unsigned flush_underflow(int on)
{
    unsigned before = _mm_getcsr();
    _mm_setcsr(on ? before | 0x8040 : before);
    return before;
}

#define restore_underflow _mm_setcsr
#else
#define flush_underflow(on) 0u
#define restore_underflow(before) ((void)(before))
#endif

#endif
