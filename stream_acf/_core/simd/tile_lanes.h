/* A vector of series within a tile, for each variant; a plain double where the compiler has none. */
#undef SERIES
#undef WHERE
#define V VARIANT(series)

#ifdef __GNUC__
#ifdef VECTOR
#define SERIES VECTOR
#else
#define SERIES 2
#endif
typedef double V __attribute__((vector_size(8 * SERIES), aligned(8), may_alias));
typedef long long VARIANT(bits) __attribute__((vector_size(8 * SERIES)));
#define WHERE(test, a, b) \
    ((V)(((VARIANT(bits))(test) & (VARIANT(bits))(a)) | (~(VARIANT(bits))(test) & (VARIANT(bits))(b))))
#else
#define SERIES 1
typedef double V;
#define WHERE(test, a, b) ((test) ? (a) : (b))
#endif

#ifndef EACH_VECTOR
#define EACH_VECTOR for (ptrdiff_t j = 0; j < LANES; j += SERIES)
#define ROW(array, t) (*(V *)((array) + (t) * LANES + j))
#define SUM(table, row) ROW((table) + (row) * width, k)
/* A weighted table has TURNOVER rows. Fetch some lines of lag k's share of the next table:
 * `add_weighted` and `read_tile` each take a part, since fetches in a burst would only queue. */
#define PREFETCH_TABLE(table, first, stop) \
    UNROLLED for (int line = first; line < stop; line++) PREFETCH(table, TURNOVER * (width + k * LANES) + line * LANES)
#define ZERO ((V){0})
#define ALL(value) ((value) - ZERO)
#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 16")
/* The memory that lies so many values on need not exist. */
#define PREFETCH(address, ahead) \
    __builtin_prefetch((const void *)((size_t)(address) + (ahead) * sizeof(double)), 0, 2)
/* Hide how a pointer was computed. Otherwise GCC gives each load through it an index, and carries
 * loaded values round a loop in more registers than there are. */
#define OPAQUE(pointer) __asm__("" : "+r"(pointer))
#else
#define OPAQUE(pointer)
#define UNROLLED
#define PREFETCH(address, ahead)
#endif
#endif

TARGET INLINE int VARIANT(has_nan)(V values)
{
#if defined(VECTOR)
    return NAN_BITS((const double *)&values) != 0;
#elif SERIES == 2
    return isunordered(values[0], values[1]);
#else
    return values != values;
#endif
}

TARGET INLINE V VARIANT(or_zero)(V values) { return WHERE(values == values, values, ZERO); }

TARGET INLINE V VARIANT(magnitude)(V values)
{
#ifdef __GNUC__
    return (V)((VARIANT(bits))values & 0x7FFFFFFFFFFFFFFF);
#else
    return fabs(values);
#endif
}

TARGET INLINE V VARIANT(correlation)(V values)
{
    values = WHERE(values > 1, ALL(1.0), values);
    return WHERE(values < -1, ALL(-1.0), values);
}

/* Kahan's sum, as `accumulate` in lag_table.h. */
TARGET INLINE void VARIANT(add)(V *sum, V *carry, V term)
{
    V owed = term + *carry, before = *sum, total = before + owed;
    *carry = owed - (total - before);
    *sum = total;
}

/* out[k] = sum over i of factors[i] * x[at[i] + direction * k], for 0 <= k <= nlags. Without `at`,
 * at[i] is i. It reads and writes fewer than TILE_DEPTH lags more. */
TARGET INLINE void VARIANT(correlate)(const V *factors, const ptrdiff_t *at, ptrdiff_t count, const V *x,
                                      const ptrdiff_t direction, ptrdiff_t nlags, ptrdiff_t j, double *out)
{
    for (ptrdiff_t first = 0; first <= nlags; first += TILE_DEPTH) {
        V sums[TILE_DEPTH];
        UNROLLED for (int k = 0; k < TILE_DEPTH; k++) sums[k] = ZERO;
        for (ptrdiff_t i = 0; i < count; i++) {
            const V *partners = x + (at ? at[i] : i) + direction * first;
            V factor = factors[i];
            if (at || SERIES < 8) OPAQUE(partners); /* AVX-512 has the registers. */
            UNROLLED for (int k = 0; k < TILE_DEPTH; k++) sums[k] += factor * partners[direction * k];
        }
        UNROLLED for (int k = 0; k < TILE_DEPTH; k++) ROW(out, first + k) = sums[k];
    }
}
