/* Builds the loops for each instruction set, and tells which of them this CPU runs. */
#include "fleet.h"

#include <math.h>
#include <string.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAVE_X86_VARIANTS
#include <immintrin.h>
#endif

#define VARIANT(name) portable_##name
#define TARGET
#define LABEL "portable"
#include "variant.h"

#ifdef HAVE_X86_VARIANTS
#define VARIANT(name) avx2_##name
#define TARGET __attribute__((target("avx2,fma")))
#define LABEL "avx2"
#define VECTOR 4
#define NAN_BITS(x) \
    _mm256_movemask_pd(_mm256_cmp_pd(_mm256_loadu_pd(x), _mm256_setzero_pd(), _CMP_UNORD_Q))
#define DEPTH 3 /* 4 x 3 sums, 3 + 1 operands: all 16 registers */
#include "variant.h"

#define VARIANT(name) avx512_##name
#ifdef __clang__
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma"), min_vector_width(512)))
#else
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma,prefer-vector-width=512")))
#endif
#define LABEL "avx512"
#define VECTOR 8
#define NAN_BITS(x) _mm512_cmp_pd_mask(_mm512_loadu_pd(x), _mm512_setzero_pd(), _CMP_UNORD_Q)
#define DEPTH 5
#include "variant.h"
#endif

const sacf_kernel *sacf_variant(int index)
{
#ifdef HAVE_X86_VARIANTS
    __builtin_cpu_init();
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl");
    if (avx512 && index-- == 0) return &avx512_kernel.single;
    if (avx2 && index-- == 0) return &avx2_kernel.single;
#endif
    return index == 0 ? &portable_kernel.single : NULL;
}
