/* The Levinson-Durbin recursion in Schur's ordering, which needs no inner products.
 *
 * Before the step to order p, forward[j] is the covariance of the forward prediction error with
 * x[t-p-j], backward[j] that of the backward error, and backward[0] the error variance. For p = 1
 * they are the ACF from lag 1 and from lag 0. Runs the orders from `order` to `stop` and returns
 * the last one that is defined. Both arrays are read and written up to 2 LANES beyond index nlags. */
#ifdef VECTOR

/* Shifting in registers lets each load come whole from one store of the step before. A load that
 * straddles two would wait for both to reach the cache. */
TARGET static inline void VARIANT(rotate)(double *forward, double *backward, ptrdiff_t count,
                                          double coefficient)
{
    VARIANT(vector) *f = (VARIANT(vector) *)forward, *b = (VARIANT(vector) *)backward;
    VARIANT(vector) low = f[0] - coefficient * b[0];
    for (ptrdiff_t j = 0; j * VECTOR < count; j++) {
        VARIANT(vector) high = f[j + 1] - coefficient * b[j + 1];
        b[j] -= coefficient * f[j];
        f[j] = SHIFTED(low, high);
        low = high;
    }
}

/* The same for the orders at which `count` vectors hold what is left, with those in registers. The
 * recursion then waits only for its divisions. Returns the order that is next, or that failed. */
TARGET static inline __attribute__((always_inline)) ptrdiff_t
VARIANT(reflect_held)(VARIANT(vector) *f, VARIANT(vector) *b, const int count, ptrdiff_t nlags,
                      ptrdiff_t order, double *covariance, double *variance, double *reflection)
{
    for (; nlags - order >= VECTOR * (count - 1); order++) {
        double coefficient = *covariance / *variance;
        if (!(fabs(coefficient) <= 1 && *variance > 0)) break;
        reflection[order] = coefficient;
        *variance -= coefficient * *covariance;
        *covariance = f[0][1] - coefficient * b[0][1];
        VARIANT(vector) low = f[0] - coefficient * b[0];
#pragma GCC unroll 6
        for (int j = 0; j < count; j++) {
            VARIANT(vector) high = low;
            if (j + 1 < count) high = f[j + 1] - coefficient * b[j + 1];
            b[j] -= coefficient * f[j];
            f[j] = SHIFTED(low, high);
            low = high;
        }
    }
    return order;
}

#define HELD_VECTORS 6 /* twice over, and three more: 15 of AVX2's 16 registers */
#else

static inline void VARIANT(rotate)(double *forward, double *backward, ptrdiff_t count,
                                   double coefficient)
{
    for (ptrdiff_t j = 0; j < count; j++) {
        backward[j] -= coefficient * forward[j];
        forward[j] = forward[j + 1] - coefficient * backward[j + 1];
    }
}

#endif

TARGET static ptrdiff_t VARIANT(reflect)(double *forward, double *backward, ptrdiff_t nlags,
                                         ptrdiff_t order, ptrdiff_t stop, double *reflection)
{
    /* The next division needs only these two, so it can start before the vectors are done. */
    double covariance = forward[0], variance = backward[0];
    for (; order <= stop; order++) {
#ifdef VECTOR
        if (nlags - order < HELD_VECTORS * VECTOR && stop == nlags) {
            VARIANT(vector) f[HELD_VECTORS] = {{0}}, b[HELD_VECTORS] = {{0}};
#pragma GCC unroll 6
            for (int j = 0; j < HELD_VECTORS; j++) {
                if (j * VECTOR > nlags - order) continue;
                f[j] = ((VARIANT(vector) *)forward)[j];
                b[j] = ((VARIANT(vector) *)backward)[j];
            }
#pragma GCC unroll 6
            for (int count = HELD_VECTORS; count > 0; count--)
                order = VARIANT(reflect_held)(f, b, count, nlags, order, &covariance, &variance, reflection);
            break;
        }
#endif
        double coefficient = covariance / variance;
        if (!(fabs(coefficient) <= 1 && variance > 0)) break;
        reflection[order] = coefficient;
        variance -= coefficient * covariance;
        covariance = forward[1] - coefficient * backward[1];
        VARIANT(rotate)(forward, backward, nlags - order, coefficient);
    }
    return order - 1;
}

#undef HELD_VECTORS
