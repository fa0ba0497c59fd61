/* lag_products: out[k] = sum over 0 <= t < n of later[t] * earlier[t - k], for 1 <= k <= nlags.
 * It may also write up to MARGIN values after out[nlags]. Meanwhile n values from `upcoming`, which
 * need not exist, are fetched into the cache. `later` is not read before its start, so it may be
 * `earlier` itself.
 *
 * centre_products: `centre` without weights, and then the lag products of `centred` with itself. */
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

#define MOST_GROUPS 6 /* 24 sums and their operands fit AVX-512's 32 registers. */

/* The sums of `groups` groups of 4 lags, from the lag `first` on. Groups lie `abreast` side by side,
 * and the next ones a whole vector further. Lags a vector apart share their load of `earlier`, the one
 * that straddles cache lines, so the multipliers and not the loads set the pace. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(tile_step)(const double *later, const double *earlier, const int groups, const int abreast,
                   const int first_level, VARIANT(vector) sums[][4])
{
#pragma GCC unroll 8
    for (int phase = 0; phase < 4 * abreast; phase++) {
        VARIANT(vector) partners = *(const VARIANT(vector) *)(earlier - phase);
        __asm__("" : "+v"(partners)); /* Or the compiler would load it again for each level. */
#pragma GCC unroll 6
        for (int group = abreast * first_level + phase / 4; group < groups; group += abreast)
            sums[group][phase % 4] += partners * ((const VARIANT(vector) *)later)[group / abreast];
    }
}

/* Samples that a pass centres as it goes, LEAD slots before it multiplies them. By then they have
 * reached the cache, and the subtractions have hidden behind the multiplications. */
typedef struct {
    const double *x;
    double shift, *centred;
    sacf_moments *moments; /* to add to */
} VARIANT(centring);
#define LEAD 128

/* One pass over the samples. It fetches all of `upcoming` if it has two groups abreast, else half. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(tile)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t first,
              const int groups, const int abreast, const double *upcoming,
              const VARIANT(centring) *centring, double *out)
{
    VARIANT(vector) sums[MOST_GROUPS][4] = {{{0}}};
#pragma GCC unroll 5
    for (int level = (groups - 1) / abreast; level > 0; level--)
        VARIANT(tile_step)(later - VECTOR * level, earlier - VECTOR * level - first, groups, abreast,
                           level, sums);
#define STEP(t) \
    __builtin_prefetch((const void *)((size_t)upcoming + t * sizeof(double) / 2 * abreast), 0, 2); \
    VARIANT(tile_step)(later + t, earlier + t - first, groups, abreast, 0, sums)
    ptrdiff_t t = 0;
    if (centring) {
        const VARIANT(centring) job = *centring;
        VARIANT(vector) sum = {0}, energy = {0};
        for (; t + LEAD < n; t += VECTOR) {
            VARIANT(vector) d = *(const VARIANT(vector) *)(job.x + t + LEAD) - job.shift;
            *(VARIANT(vector) *)(job.centred + t + LEAD) = d;
            sum += d;
            energy += d * d;
            STEP(t);
        }
        job.moments->sum += VARIANT(total)(sum);
        job.moments->energy += VARIANT(total)(energy);
    }
    for (; t < n; t += VECTOR) {
        STEP(t);
    }
#undef STEP
#pragma GCC unroll 6
    for (int group = 0; group < groups; group++) {
#pragma GCC unroll 4
        for (int phase = 0; phase < 4; phase++)
            out[first + VECTOR * (group / abreast) + 4 * (group % abreast) + phase] =
                VARIANT(total)(sums[group][phase]);
    }
}

/* Constant shapes let the compiler keep every sum in a register. */
#define TILE(first, groups, abreast, upcoming) \
    VARIANT(tile)(later, earlier, n, first, groups, abreast, upcoming, (first) == 1 ? centring : NULL, out)

TARGET static void VARIANT(passes)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t nlags,
                                   const double *upcoming, const VARIANT(centring) *centring, double *out)
{
    int pass = 0;
    for (ptrdiff_t done = 0; done < nlags; done += VECTOR * DEPTH) {
        ptrdiff_t groups = (nlags - done + 3) / 4;
        if (VECTOR == 8 && groups <= MOST_GROUPS) {
            if (groups <= 2) TILE(done + 1, 2, 2, upcoming);
            else if (groups == 3) TILE(done + 1, 3, 2, upcoming);
            else if (groups == 4) TILE(done + 1, 4, 2, upcoming);
            else if (groups == 5) TILE(done + 1, 5, 2, upcoming);
            else TILE(done + 1, 6, 2, upcoming);
            return;
        }
        for (ptrdiff_t first = done + 1; first <= done + VECTOR; first += 4) {
            /* Memory is slow enough to fill two passes. */
            const double *half = (const double *)((size_t)upcoming + pass++ % 2 * n * sizeof(double) / 2);
            ptrdiff_t depth = (nlags - first) / VECTOR + 1;
            if (depth >= DEPTH) TILE(first, DEPTH, 1, half);
            else if (depth == DEPTH - 1) TILE(first, DEPTH - 1, 1, half);
            else TILE(first, DEPTH - 2, 1, half);
        }
    }
}

TARGET static void VARIANT(lag_products)(const double *later, const double *earlier, ptrdiff_t n,
                                         ptrdiff_t nlags, const double *upcoming, double *out)
{
    VARIANT(passes)(later, earlier, n, nlags, upcoming, NULL, out);
}

#endif

TARGET static void VARIANT(centre_products)(const double *x, ptrdiff_t n, double shift, double *centred,
                                            ptrdiff_t nlags, const double *upcoming, sacf_moments *moments,
                                            double *out)
{
#if VECTOR == 8 /* With fewer than 32 registers, none is left over for centring. */
    if (n > LEAD && n % VECTOR == 0) {
        VARIANT(centre_plainly)(x, LEAD, shift, centred, centred, moments);
        moments->weight = moments->squares = (double)n;
        VARIANT(passes)(centred, centred, n, nlags, upcoming, &(VARIANT(centring)){x, shift, centred, moments}, out);
        return;
    }
#endif
    VARIANT(centre_plainly)(x, n, shift, centred, centred, moments);
    VARIANT(lag_products)(centred, centred, n, nlags, upcoming, out);
}

#undef TILE
#undef MOST_GROUPS
#undef LEAD
