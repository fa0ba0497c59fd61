/* Loops along a block of samples, in which NaN marks a gap. */

/* Scale raw values and turn every kind of gap into NaN. */
TARGET static void VARIANT(admit)(const double *x, ptrdiff_t n, double *out)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) out[t] = fabs(x[t]) <= SACF_LARGEST ? x[t] * SACF_SCALE : NAN;
}

/* Copy every `count`-th value, with NaN for every kind of gap, and return the number of gaps. */
TARGET static inline ptrdiff_t VARIANT(column)(const double *x, ptrdiff_t n, const ptrdiff_t count,
                                               double *out)
{
    ptrdiff_t gaps = 0;
#pragma omp simd reduction(+ : gaps)
    for (ptrdiff_t t = 0; t < n; t++) {
        double value = x[t * count];
        out[t] = fabs(value) <= SACF_LARGEST ? value : NAN;
        gaps += fabs(value) <= SACF_LARGEST ? 0 : 1;
    }
    return gaps;
}

/* The same for n rows of `count` channels, into columns that lie `stride` apart. */
TARGET static ptrdiff_t VARIANT(transpose)(const double *rows, ptrdiff_t n, ptrdiff_t count,
                                           ptrdiff_t stride, double *columns)
{
    /* So many rows stay in the first level of cache while each column is picked out. */
    ptrdiff_t gaps = 0, step = (2048 / count + LANES) & -LANES;
    for (ptrdiff_t t = 0; t < n; t += step) {
        ptrdiff_t part = n - t < step ? n - t : step;
        for (ptrdiff_t i = 0; i < count; i++) {
            const double *x = rows + t * count + i;
            double *out = columns + i * stride + t;
            /* A constant count lets the compiler shuffle whole vectors. */
            if (count == 1) gaps += VARIANT(column)(x, part, 1, out);
            else if (count == 2) gaps += VARIANT(column)(x, part, 2, out);
            else gaps += VARIANT(column)(x, part, count, out);
        }
    }
    return gaps;
}

TARGET static void VARIANT(centre_plainly)(const double *x, ptrdiff_t n, double shift, double *centred,
                                           double *weighted, sacf_moments *moments)
{
    double sum = 0, energy = 0;
    ptrdiff_t t = 0;
#ifdef VECTOR
    /* Four sums side by side, so that no addition waits for the one before. */
    VARIANT(vector) sums[4] = {{0}}, energies[4] = {{0}};
    for (; t + 4 * VECTOR <= n; t += 4 * VECTOR) {
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) {
            VARIANT(vector) d = ((const VARIANT(vector) *)(x + t))[j] - shift;
            ((VARIANT(vector) *)(centred + t))[j] = d;
            sums[j] += d;
            energies[j] += d * d;
        }
    }
    sum = VARIANT(total)((sums[0] + sums[1]) + (sums[2] + sums[3]));
    energy = VARIANT(total)((energies[0] + energies[1]) + (energies[2] + energies[3]));
#endif
    for (; t < n; t++) {
        double d = x[t] - shift;
        centred[t] = d;
        sum += d;
        energy += d * d;
    }
    if (weighted != centred) memcpy(weighted, centred, n * sizeof(double));
    *moments = (sacf_moments){(double)n, (double)n, sum, energy, 0};
}

/* centred = x - shift and weighted = w * centred, both zero at gaps; and their totals. Without w every
 * weight is 1, a gap makes the sum NaN, and the two outputs may be one. */
TARGET static void VARIANT(centre)(const double *x, const double *w, ptrdiff_t n, double shift,
                                   double *centred, double *weighted, sacf_moments *moments)
{
    double weight = 0, squares = 0, sum = 0, energy = 0, gaps = 0;
    if (!w) {
        VARIANT(centre_plainly)(x, n, shift, centred, weighted, moments);
        return;
    }
#pragma omp simd reduction(+ : weight, squares, sum, energy, gaps)
    for (ptrdiff_t t = 0; t < n; t++) {
        double value = x[t] - shift, share = w[t];
        double d = value == value ? value : 0, u = value == value ? share : 0;
        centred[t] = d;
        weighted[t] = u * d;
        weight += u;
        squares += u * u;
        sum += u * d;
        energy += u * d * d;
        gaps += value == value ? 0.0 : 1.0;
    }
    *moments = (sacf_moments){weight, squares, sum, energy, gaps};
}

/* The number of samples, their sum about `origin`, and their largest distance from it. */
TARGET static void VARIANT(spread)(const double *x, ptrdiff_t n, double origin, sacf_spread *spread)
{
    double count = 0, sum = 0, reach = 0;
#pragma omp simd reduction(+ : count, sum) reduction(max : reach)
    for (ptrdiff_t t = 0; t < n; t++) {
        double value = x[t] - origin, d = value == value ? value : 0;
        count += value == value ? 1.0 : 0.0;
        sum += d;
        reach = fabs(d) > reach ? fabs(d) : reach;
    }
    *spread = (sacf_spread){count, sum, reach};
}

/* out = (x - origin) * factor */
TARGET static void VARIANT(affine)(const double *x, ptrdiff_t n, double origin, double factor,
                                   double *out)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) out[t] = (x[t] - origin) * factor;
}

/* out = ticks / per_second, with NaN for the least integer, which is NumPy's NaT. */
TARGET static void VARIANT(seconds)(const int64_t *ticks, ptrdiff_t n, double per_second, double *out)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        double seconds = (double)ticks[t] / per_second;
        out[t] = ticks[t] == INT64_MIN ? NAN : seconds;
    }
}

/* Copy readings, and tell whether each is a sample and is `within` its step after `start`. */
TARGET static int VARIANT(copy_steady)(const double *values, const double *times, int count, double start,
                                       double step, double within, double *copy)
{
    double steady = 0;
#pragma omp simd reduction(+ : steady)
    for (int i = 0; i < count; i++) {
        copy[i] = values[i];
        steady += (fabs(times[i] - start - i * step) < within) & (fabs(values[i]) <= SACF_LARGEST) ? 1.0 : 0.0;
    }
    return steady == count;
}

TARGET static double VARIANT(dot)(const double *a, const double *b, ptrdiff_t n)
{
    /* Four stretches side by side, so that no addition waits for the one before. */
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    ptrdiff_t q = n / 4 & -LANES;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
    for (ptrdiff_t t = 0; t < q; t++) {
        s0 += a[t] * b[t];
        s1 += a[q + t] * b[q + t];
        s2 += a[2 * q + t] * b[2 * q + t];
        s3 += a[3 * q + t] * b[3 * q + t];
    }
    for (ptrdiff_t t = 4 * q; t < n; t++) s0 += a[t] * b[t];
    return (s0 + s1) + (s2 + s3);
}

TARGET static void VARIANT(multiply)(const double *a, const double *b, ptrdiff_t n, double *out)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) out[t] = a[t] * b[t];
}

/* w where x is present, zero at gaps. */
TARGET static void VARIANT(mask)(const double *x, const double *w, ptrdiff_t n, double *out)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        double share = w[t];
        out[t] = x[t] == x[t] ? share : 0;
    }
}

/* The position of the first gap; n if there is none. */
TARGET static ptrdiff_t VARIANT(first_gap)(const double *x, ptrdiff_t n)
{
    ptrdiff_t t = 0;
#ifdef VECTOR
    for (; t + 4 * VECTOR <= n; t += 4 * VECTOR) {
        const VARIANT(vector) *v = (const VARIANT(vector) *)(x + t);
        VARIANT(vector) sum = (v[0] + v[1]) + (v[2] + v[3]);
        if (NAN_BITS((const double *)&sum)) break;
    }
    for (; t + VECTOR <= n; t += VECTOR)
        if (NAN_BITS(x + t)) return t + __builtin_ctz(NAN_BITS(x + t));
#endif
    while (t < n && x[t] == x[t]) t++;
    return t;
}

/* List the positions of the gaps from `start` to `stop`, and return their number. */
TARGET static ptrdiff_t VARIANT(find_gaps)(const double *x, ptrdiff_t start, ptrdiff_t stop,
                                           ptrdiff_t *at)
{
    ptrdiff_t t = start, count = 0;
#ifdef VECTOR
    for (; t + 64 <= stop; t += 64) {
        unsigned long long bits = 0;
        for (int j = 0; j < 64; j += VECTOR) bits |= (unsigned long long)NAN_BITS(x + t + j) << j;
        for (; bits; bits &= bits - 1) at[count++] = t + __builtin_ctzll(bits);
    }
#endif
    for (; t < stop; t++) {
        at[count] = t;
        count += x[t] != x[t];
    }
    return count;
}

/* out[k] = sum over i of w[at[i]] * x[at[i] + k]: lag products with a sparse series. */
TARGET static void VARIANT(gather)(const double *x, const ptrdiff_t *at, const double *w,
                                   ptrdiff_t count, ptrdiff_t width, double *out)
{
#ifdef VECTOR
    /* Six vectors of lags at a time stay in registers. */
    for (; width >= 6 * VECTOR; width -= 6 * VECTOR, x += 6 * VECTOR, out += 6 * VECTOR) {
        VARIANT(vector) sums[6] = {{0}};
        for (ptrdiff_t i = 0; i < count; i++) {
#pragma GCC unroll 6
            for (int j = 0; j < 6; j++)
                sums[j] += w[at[i]] * ((const VARIANT(vector) *)(x + at[i]))[j];
        }
        for (int j = 0; j < 6; j++) ((VARIANT(vector) *)out)[j] = sums[j];
    }
    if (!width) return;
#endif
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < width; k++) out[k] = 0;
    for (; i + 4 <= count; i += 4) {
        const double *x0 = x + at[i], *x1 = x + at[i + 1], *x2 = x + at[i + 2], *x3 = x + at[i + 3];
        double w0 = w[at[i]], w1 = w[at[i + 1]], w2 = w[at[i + 2]], w3 = w[at[i + 3]];
#pragma omp simd
        for (ptrdiff_t k = 0; k < (width & -LANES); k++)
            out[k] += (w0 * x0[k] + w1 * x1[k]) + (w2 * x2[k] + w3 * x3[k]);
    }
    for (; i < count; i++) {
        const double *x0 = x + at[i];
        double w0 = w[at[i]];
#pragma omp simd
        for (ptrdiff_t k = 0; k < (width & -LANES); k++) out[k] += w0 * x0[k];
    }
}
