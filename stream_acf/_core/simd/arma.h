/* The bound that spares an ordinary series Burg's method; arma/estimators.pyx says how "auto" uses it.
 * Its steps are macros, so that they serve a double for one series and a vector for a tile. */
#ifndef SACF_ARMA_H
#define SACF_ARMA_H

#include <math.h>
#include <stddef.h>

/* The half-width of the 95% band, times the root of n. */
#define SACF_BAND 1.96
/* Beyond one lag for so many samples, Yule-Walker's shrinkage and Burg's scatter part the two
 * estimates whatever the ends are, so the band widens with the square of the lag. */
#define SACF_SAMPLES_PER_LAG 8.0
/* These two were set on 15,000 simulated and real stretches, so that the bound holds for 99.9% of
 * those on which the estimates part. benchmarks/gaps.py checks them. */
#define SACF_BOUND_FACTOR 0.8
#define SACF_FILTER_GAIN 8.0

/* Bound the distance between the two PACFs, before the factor of `sacf_in_bands`. A gap in an edge
 * leaves NaN. PACF(k) is Yule-Walker's, and ENDS(k) the squares of the k-th slot of both edges.
 *
 * At each order the padding shrinks the coefficient by the edges' share of the error energy, and
 * moves it by about their largest square. A filter with a long memory amplifies both. */
#define SACF_DISTANCE_BOUND(bound, Type, zero, nlags, n, PACF, ENDS, CHOOSE, MAGNITUDE)                  \
    do {                                                                                                 \
        Type error = zero + 1, gain = 1 - SACF_FILTER_GAIN * PACF(1) * PACF(1);                          \
        Type energy = zero, largest = zero;                                                              \
        bound = zero;                                                                                    \
        for (ptrdiff_t k = 1; k <= nlags; k++) {                                                         \
            Type ends = ENDS(k), square = PACF(k) * PACF(k);                                             \
            largest = CHOOSE(ends > largest, ends, largest);                                             \
            energy += ends;                                                                              \
            error *= 1 - square;                                                                         \
            gain += SACF_FILTER_GAIN * square;                                                           \
            ends = (0.5 * MAGNITUDE(PACF(k)) * energy + largest) * gain / error;                         \
            ends *= SACF_PER_BAND(k, n, zero, CHOOSE);                                                   \
            bound = CHOOSE(ends > bound, ends, bound);                                                   \
        }                                                                                                \
        bound += 0 * energy * error;                                                                     \
    } while (0)

/* What turns a distance at lag k into widths of the band, but for the factor of root n / SACF_BAND. */
#define SACF_PER_BAND(k, n, zero, CHOOSE)             \
    CHOOSE(n >= SACF_SAMPLES_PER_LAG * k, zero + 1,   \
           n * n / (SACF_SAMPLES_PER_LAG * k * SACF_SAMPLES_PER_LAG * k))

/* A bound in widths of the band; infinite if there is none. */
static inline double sacf_in_bands(double bound, double n)
{
    return bound == bound ? SACF_BOUND_FACTOR * bound * sqrt(n) / SACF_BAND : INFINITY;
}

#define SACF_CHOOSE(condition, yes, no) ((condition) ? (yes) : (no))

static inline double sacf_per_band(ptrdiff_t lag, double n)
{
    return SACF_PER_BAND(lag, n, 0.0, SACF_CHOOSE);
}

/* For one series, whose tail follows its head in `edges`. */
static inline double sacf_distance_bound(const double *pacf, const double *edges, ptrdiff_t nlags, double n)
{
    double bound;
#define PACF(k) pacf[k]
#define ENDS(k) (edges[k - 1] * edges[k - 1] + edges[nlags + k - 1] * edges[nlags + k - 1])
    SACF_DISTANCE_BOUND(bound, double, 0.0, nlags, n, PACF, ENDS, SACF_CHOOSE, fabs);
#undef PACF
#undef ENDS
    return sacf_in_bands(bound, n);
}

#endif
