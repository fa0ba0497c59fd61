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

#define MOST_GROUPS 5 /* 20 sums and their operands fit AVX-512's 32 registers. */

/* Multiply the partners at 4 lags by the vectors of `later` that lie at each group's distance. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(tile_step)(const VARIANT(vector) *later, const double *earlier, const int groups, VARIANT(vector) sums[][4])
{
#pragma GCC unroll 4
    for (int phase = 0; phase < 4; phase++) {
        VARIANT(vector) partners = *(const VARIANT(vector) *)(earlier - phase);
        __asm__("" : "+v"(partners)); /* Or the compiler would load it again for each group. */
#pragma GCC unroll 5
        for (int group = 0; group < groups; group++) sums[group][phase] += partners * later[group];
    }
}

/* Move the groups' vectors on to the slot t. Most of them are in the register of a later group: a load that
 * straddles cache lines takes as long as two multiply-adds, and there are too few ports for more. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(move_on)(VARIANT(vector) *held, const double *later, ptrdiff_t t, const int groups, const int apart,
                 const int is_opening)
{
#pragma GCC unroll 5
    for (int group = 0; group < groups; group++) {
        const ptrdiff_t at = t + apart * group;
        if (group + VECTOR / apart < groups) held[group] = held[group + VECTOR / apart];
        else if (!is_opening || at >= 0) held[group] = *(const VARIANT(vector) *)(later + at);
#if VECTOR == 8
        else if (at > -VECTOR) held[group] = _mm512_maskz_expandloadu_pd(0xF0, later);
#endif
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

/* One pass over the samples, for `groups` groups of 4 lags that lie so far `apart`, from the lag `first` on.
 * It fetches all of `upcoming` if no other pass lies between those groups, else half. */
TARGET static inline __attribute__((always_inline)) void
VARIANT(tile)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t first,
              const int groups, const int apart, const double *upcoming,
              const VARIANT(centring) *centring, double *out)
{
    VARIANT(vector) sums[MOST_GROUPS][4] = {{{0}}}, held[MOST_GROUPS] = {{0}};
#pragma GCC unroll 5
    for (int ahead = (apart * (groups - 1) + VECTOR - 1) / VECTOR; ahead > 0; ahead--) {
        VARIANT(move_on)(held, later, -VECTOR * ahead, groups, apart, 1);
        VARIANT(tile_step)(held, earlier - VECTOR * ahead - first, groups, sums);
    }
#define STEP(t) \
    __builtin_prefetch((const void *)((size_t)upcoming + t * (sizeof(double) / 2 * (VECTOR / apart))), 0, 2); \
    VARIANT(move_on)(held, later, t, groups, apart, 0); \
    VARIANT(tile_step)(held, earlier + t - first, groups, sums)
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
#pragma GCC unroll 5
    for (int group = 0; group < groups; group++) {
#pragma GCC unroll 4
        for (int phase = 0; phase < 4; phase++)
            out[first + apart * group + phase] = VARIANT(total)(sums[group][phase]);
    }
}

/* Constant shapes let the compiler keep every sum in a register. */
#define TILE(first, groups, apart, upcoming) \
    VARIANT(tile)(later, earlier, n, first, groups, apart, upcoming, (first) == 1 ? centring : NULL, out)

TARGET static void VARIANT(passes)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t nlags,
                                   const double *upcoming, const VARIANT(centring) *centring, double *out)
{
    int pass = 0;
    for (ptrdiff_t done = 0; done < nlags; done += VECTOR * DEPTH) {
        ptrdiff_t groups = (nlags - done + 3) / 4;
        if (VECTOR == 8 && groups <= MOST_GROUPS) {
            if (groups <= 2) TILE(done + 1, 2, 4, upcoming);
            else if (groups == 3) TILE(done + 1, 3, 4, upcoming);
            else if (groups == 4) TILE(done + 1, 4, 4, upcoming);
            else TILE(done + 1, 5, 4, upcoming);
            return;
        }
        for (ptrdiff_t first = done + 1; first <= done + VECTOR; first += 4) {
            /* Memory is slow enough to fill two passes. */
            const double *half = (const double *)((size_t)upcoming + pass++ % 2 * n * sizeof(double) / 2);
            ptrdiff_t depth = (nlags - first) / VECTOR + 1;
            if (depth >= DEPTH) TILE(first, DEPTH, VECTOR, half);
            else if (depth == DEPTH - 1) TILE(first, DEPTH - 1, VECTOR, half);
            else TILE(first, DEPTH - 2, VECTOR, half);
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
