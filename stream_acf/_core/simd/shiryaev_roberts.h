/* The loops across lags of whiteness.pyx.
 *
 * Each bet multiplies its evidence by 1 + score * stake, where the stake depends on the past
 * alone. Beside the evidence runs its "age": the sum over all possible onsets of their evidence
 * times the slots since. An earlier score of exactly 0 stands for a gap, on which nothing is bet;
 * so does the padding after the last lag.
 *
 * Single precision is ample: scores are bounded, and evidence only meets a threshold.
 */
#ifndef SACF_SHIRYAEV_ROBERTS_H
#define SACF_SHIRYAEV_ROBERTS_H

/* A running mean over M samples, once subtracted, leaves a correlation of -1 / (2 M) at short lags.
 * scores.pyx subtracts two, over 200 and 1,000 samples. The bets must not live off that. */
#define CENTRING_CORRELATION 0.003f

/* Settle the bets on +size and -size at one lag, and return the sum of their evidence. */
INLINE float settle(float *evidence, float *age, ptrdiff_t width, float earlier, float size,
                    float score, float tolerance, float elapsed)
{
    float fee = size * tolerance, present = earlier != 0 ? 1.0f : 0.0f, stake = size * earlier;
    float bounded = fabsf(stake) < SACF_LARGEST_STAKE ? fabsf(stake) : SACF_LARGEST_STAKE;
    float kept = 1 - fee * present, gain = score * (1 - fee) * copysignf(bounded, stake);
    float up = kept + gain, down = kept - gain - CENTRING_CORRELATION * bounded * fabsf(earlier);
    float plus = evidence[0], minus = evidence[width];
    age[0] = (age[0] + plus * elapsed) * up;
    age[width] = (age[width] + minus * elapsed) * down;
    evidence[0] = plus = (plus + present) * up;
    evidence[width] = minus = (minus + present) * down;
    return plus + minus;
}

#endif

#ifdef VECTOR
#define FLOATS (2 * VECTOR)
#else
#define FLOATS 4
#endif

/* Bet on correlations of ±0.1, ±0.2 and ±0.4 at each lag, and forecast from the pattern. */
TARGET static void VARIANT(bet)(const sacf_bets *bets, float score, float tolerance, float elapsed,
                                sacf_round *round)
{
    const ptrdiff_t width = bets->width;
    float total[FLOATS] = {0}, value[FLOATS] = {0}, exposure[FLOATS] = {0}, lean[FLOATS] = {0};
    float count[FLOATS] = {0};
    for (ptrdiff_t k = 0; k < bets->nlags; k += FLOATS) {
        const float *scores = bets->earlier + k, *pattern = bets->pattern + k;
        float *evidence = bets->single + k, *age = bets->single_age + k;
#pragma omp simd
        for (int j = 0; j < FLOATS; j++) {
            float earlier = scores[j], weight = pattern[j], present = earlier != 0 ? 1.0f : 0.0f;
#define SETTLE(row, size) \
    settle(evidence + row * width + j, age + row * width + j, width, earlier, size, score, tolerance, elapsed)
            total[j] += SETTLE(0, 0.1f) + SETTLE(2, 0.2f) + SETTLE(4, 0.4f);
#undef SETTLE
            value[j] += weight * earlier;
            exposure[j] += fabsf(weight) * present;
            lean[j] += weight * earlier * earlier;
            count[j] += present;
        }
    }
    /* Halving keeps the sums in vectors. */
#pragma GCC unroll 4
    for (int half = FLOATS / 2; half > 0; half /= 2) {
#pragma omp simd
        for (int j = 0; j < half; j++) {
            total[j] += total[j + half];
            value[j] += value[j + half];
            exposure[j] += exposure[j + half];
            lean[j] += lean[j + half];
            count[j] += count[j + half];
        }
    }
    *round = (sacf_round){total[0], value[0], exposure[0], -CENTRING_CORRELATION * lean[0], count[0]};
}

/* pattern = shrink * pattern + gain * earlier, kept out of the denormal range. */
TARGET static void VARIANT(learn)(const sacf_bets *bets, float shrink, float gain)
{
    for (ptrdiff_t k = 0; k < bets->nlags; k += FLOATS) {
        const float *earlier = bets->earlier + k;
        float *pattern = bets->pattern + k;
#pragma omp simd
        for (int j = 0; j < FLOATS; j++) {
            float weight = shrink * pattern[j] + gain * earlier[j];
            pattern[j] = fabsf(weight) > 1e-12f ? weight : 0;
        }
    }
}

#undef FLOATS
