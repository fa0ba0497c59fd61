/* lag_products: out[k] = sum over 0 <= t < n of later[t] * earlier[t - k], for 1 <= k <= nlags.
 * It may also write up to MARGIN values after out[nlags]. Meanwhile n values from `upcoming`, which
 * need not exist, are fetched into the cache. */
#ifndef VECTOR

static void VARIANT(lag_products)(const double *later, const double *earlier, ptrdiff_t n,
                                  ptrdiff_t nlags, const double *upcoming, double *out)
{
    (void)upcoming;
    /* Eight independent sums, last lag first, which any compiler can keep in vectors. */
    for (ptrdiff_t last = LANES; last < nlags + LANES; last += LANES) {
        double sums[LANES] = {0};
        for (ptrdiff_t t = 0; t < n; t += 2) {
            const double *partners = earlier + t - last;
#pragma omp simd
            for (int j = 0; j < LANES; j++)
                sums[j] += later[t] * partners[j] + later[t + 1] * partners[j + 1];
        }
        for (int j = 0; j < LANES; j++) out[last - j] = sums[j];
    }
}

#else

/* The lags first + phase + VECTOR * level, for 4 phases and `depth` levels. Lags a whole vector
 * apart share their load of `earlier`, the one that straddles cache lines, so the multipliers
 * and not the loads set the pace. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(tile)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t first,
              const int depth, const double *upcoming, double *out)
{
    VARIANT(vector) sums[4][DEPTH] = {{{0}}};
    for (ptrdiff_t t = -VECTOR * (depth - 1); t < n; t += VECTOR) {
        __builtin_prefetch((const void *)((size_t)upcoming + t * sizeof(double) / 2), 0, 2);
#pragma GCC unroll 4
        for (int phase = 0; phase < 4; phase++) {
            VARIANT(vector) partners = *(const VARIANT(vector) *)(earlier + t - first - phase);
#pragma GCC unroll 5
            for (int level = 0; level < depth; level++)
                sums[phase][level] +=
                    partners * *(const VARIANT(vector) *)(later + t + VECTOR * level);
        }
    }
#pragma GCC unroll 4
    for (int phase = 0; phase < 4; phase++) {
#pragma GCC unroll 5
        for (int level = 0; level < depth; level++) {
            double total = 0;
            for (int lane = 0; lane < VECTOR; lane++) total += sums[phase][level][lane];
            out[first + phase + VECTOR * level] = total;
        }
    }
}

TARGET static void VARIANT(lag_products)(const double *later, const double *earlier, ptrdiff_t n,
                                         ptrdiff_t nlags, const double *upcoming, double *out)
{
    int pass = 0;
    for (ptrdiff_t done = 0; done < nlags; done += VECTOR * DEPTH) {
        ptrdiff_t depth = (nlags - done + VECTOR - 1) / VECTOR;
        /* A constant depth lets the compiler keep every sum in a register. */
        for (ptrdiff_t first = done + 1; first <= done + VECTOR && first <= nlags; first += 4) {
            /* Memory is slow enough to fill two passes. */
            const double *half = (const double *)((size_t)upcoming + pass++ % 2 * n * sizeof(double) / 2);
            if (depth == 1) VARIANT(tile)(later, earlier, n, first, 1, half, out);
            else if (depth == 2) VARIANT(tile)(later, earlier, n, first, 2, half, out);
            else if (depth == 3) VARIANT(tile)(later, earlier, n, first, 3, half, out);
            else VARIANT(tile)(later, earlier, n, first, DEPTH, half, out);
        }
    }
}

#endif
