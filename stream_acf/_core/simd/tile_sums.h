/* The lag sums of a block of a tile, by the method of acf/block_sums.pyx. */

/* A lag keeps its fast sums while it holds this share of what they were computed from. */
#define TRUSTED_SHARE (1.0 / 4096)

/* Copy n rows that lie `stride` apart, fetch a later tile's, and return whether there is a gap. */
TARGET static int VARIANT(fetch)(const double *rows, ptrdiff_t stride, ptrdiff_t n, double *out)
{
    V total = ZERO;
    for (ptrdiff_t t = 0; t < n; t++) {
        PREFETCH(rows + t * stride, 2 * LANES);
        V sum = ZERO;
        UNROLLED EACH_VECTOR sum += ROW(out, t) = ROW(rows + t * stride, 0);
        total += sum;
    }
    return VARIANT(has_nan)(total);
}

/* The sums of lag k from their definition, over the pairs that end before row n. The shift is the
 * latest sample that has a partner, which weighs the most, so it costs few digits. */
TARGET static inline void VARIANT(sum_lag)(sacf_tile *tile, const double *w, ptrdiff_t n, ptrdiff_t k,
                                           ptrdiff_t j)
{
    ptrdiff_t width = (tile->nlags + 1) * LANES;
    const double *x = tile->x;
    double *sums = tile->sums, r = tile->fading[k];
    V shift = ZERO, pairs = ZERO, squares = ZERO, later = ZERO, earlier = ZERO;
    V energy = ZERO, products = ZERO;
    for (ptrdiff_t t = 0; t < n; t++) {
        V both = ROW(x, t) + ROW(x, t - k);
        shift = WHERE(both == both, ROW(x, t), shift);
    }
    for (ptrdiff_t t = 0; t < n; t++) {
        V p = ROW(x, t) - shift, q = ROW(x, t - k) - shift, both = p + q;
        V weight = WHERE(both == both, ALL(w[t]), ZERO);
        p = WHERE(both == both, p, ZERO);
        q = WHERE(both == both, q, ZERO);
        pairs += weight;
        squares += weight * weight;
        later += weight * p;
        earlier += weight * q;
        energy += weight * (p * p + r * q * q);
        products += weight * p * q;
    }
    SUM(sums, SHIFT) = shift;
    SUM(sums, PAIRS) = pairs;
    SUM(sums, SQUARES) = squares;
    SUM(sums, LATER) = later;
    SUM(sums, EARLIER) = earlier;
    SUM(sums, ENERGY) = energy;
    SUM(sums, PRODUCTS) = products;
}

TARGET INLINE void VARIANT(find_last)(sacf_tile *tile, ptrdiff_t n, ptrdiff_t j, V *value)
{
    V found = ALL((double)NAN), last = ALL(-1.0);
    for (ptrdiff_t t = n - 1; t >= 0 && VARIANT(has_nan)(found); t--) {
        last = WHERE(found == found, last, ALL((double)t));
        found = WHERE(found == found, found, ROW(tile->x, t));
    }
    ROW(tile->last, 0) = WHERE(found == found, last, ALL(-1.0));
    *value = found;
}

/* Sum the pairs that end in a block of n rows and begin before the row `border`, one by one. */
TARGET static void VARIANT(sum_pairs)(sacf_tile *tile, ptrdiff_t n, ptrdiff_t border)
{
    EACH_VECTOR {
        V value, present = ZERO;
        VARIANT(find_last)(tile, n, j, &value);
        for (ptrdiff_t t = 0; t < n; t++) present += WHERE(ROW(tile->x, t) == ROW(tile->x, t), ALL(1.0), ZERO);
        ROW(tile->present, 0) = present;
        ROW(tile->noise, 0) = ZERO;
        for (ptrdiff_t k = 0; k <= tile->nlags; k++)
            VARIANT(sum_lag)(tile, tile->newest - n, k + border < n ? k + border : n, k, j);
    }
}

/* List in tile->at the rows from `start` to `stop` that have a gap, after `count` others, and return
 * how many there then are. A series whose shift is NaN has none. */
TARGET INLINE ptrdiff_t VARIANT(list_gaps)(sacf_tile *tile, ptrdiff_t start, ptrdiff_t stop, V shift,
                                           ptrdiff_t count, ptrdiff_t j)
{
    const double *x = tile->x;
    ptrdiff_t *at = tile->at;
    /* The rows go through bits, since a load may have to wait for the address of each earlier store. */
    while (start < stop) {
        ptrdiff_t end = stop - start < 64 ? stop : start + 64;
        unsigned long long bits = 0;
        for (ptrdiff_t t = end - 1; t >= start; t--)
            bits = 2 * bits + VARIANT(has_nan)(WHERE(shift == shift, ROW(x, t), ZERO));
        for (ptrdiff_t t = start; bits; t++, bits >>= 1) {
            at[count] = t;
            count += bits & 1;
        }
        start = end;
    }
    return count;
}

/* Take out of the sums the samples whose partner is a gap. */
TARGET static void VARIANT(subtract_gaps)(sacf_tile *tile, ptrdiff_t n, V shift, ptrdiff_t j)
{
    static const int rows[] = {LATER, ENERGY, PAIRS, SQUARES};
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    ptrdiff_t first = VARIANT(list_gaps)(tile, -nlags, 0, shift, 0, j);
    ptrdiff_t count = VARIANT(list_gaps)(tile, 0, n, shift, first, j), *at = tile->at;
    const double *x = tile->x, *w = tile->newest - n;
    double *sums = tile->sums, *row = tile->row;
    V *d = (V *)tile->centred, *factors = (V *)tile->factors, *energies = (V *)tile->later[1];
    V *weights = (V *)tile->later[2], *squares = (V *)tile->later[3], gaps = ZERO;
    for (ptrdiff_t i = 0; i < count; i++) {
        V value = WHERE(shift == shift, ROW(x, at[i]), ZERO);
        factors[i] = WHERE(value == value, ZERO, ALL(1.0));
    }
    for (ptrdiff_t i = first; i < count; i++) gaps += factors[i];
    ROW(tile->present, 0) -= gaps;
    for (ptrdiff_t t = 0; t < n; t++) {
        V weight = weights[t] = WHERE(ROW(x, t) == ROW(x, t), ALL(w[t]), ZERO), value = d[t];
        energies[t] = weight * value * value;
        squares[t] = weight * weight;
    }
    for (int i = 0; i < 3 + tile->weighted; i++) {
        VARIANT(correlate)(factors, at, count, (V *)tile->later[i], 1, nlags, j, row);
        for (ptrdiff_t k = 0; k <= nlags; k++) SUM(sums, rows[i]) -= ROW(row, k);
    }
    /* As the earlier of a pair, a sample's energy has its own weight, and its value that of the gap. */
    for (ptrdiff_t t = -nlags; t < 0; t++) energies[t] = w[t] * d[t] * d[t];
    VARIANT(correlate)(factors + first, at + first, count - first, energies, -1, nlags, j, row);
    for (ptrdiff_t k = 0; k <= nlags; k++) SUM(sums, ENERGY) -= ROW(row, k);
    memset(energies - nlags, 0, nlags * sizeof(V));
    for (ptrdiff_t i = first; i < count; i++) factors[i] *= w[at[i]];
    VARIANT(correlate)(factors + first, at + first, count - first, d, -1, nlags, j, row);
    for (ptrdiff_t k = 0; k <= nlags; k++) SUM(sums, EARLIER) -= ROW(row, k);
    if (tile->weighted) return;
    for (ptrdiff_t k = 0; k <= nlags; k++) {
        V pairs = SUM(sums, SQUARES) = SUM(sums, PAIRS);
        UNROLLED for (int i = LATER; i < SUM_ROWS; i++) SUM(sums, i) = WHERE(pairs > 0, SUM(sums, i), ZERO);
    }
}

/* Sum again the lags that, with the `energies` of a table aged by `decay`, are small beside the rounding. */
TARGET INLINE void VARIANT(repair)(sacf_tile *tile, ptrdiff_t n, const double *energies, double decay,
                                   V weight, ptrdiff_t j)
{
    ptrdiff_t width = (tile->nlags + 1) * LANES;
    const double *sums = tile->sums;
    V least_energy = TRUSTED_SHARE * ROW(tile->noise, 0), nan = ALL((double)NAN);
    V least_pairs = tile->weighted * TRUSTED_SHARE * weight;
    for (ptrdiff_t k = 0; k <= tile->nlags; k++) {
        V pairs = SUM(sums, PAIRS), lacking = least_energy - decay * ROW(energies, k);
        V doubt = WHERE(pairs < least_pairs, nan, ZERO);
        if (!VARIANT(has_nan)(WHERE(lacking > 0, nan, doubt))) continue;
        double r = tile->fading[k];
        V offset = VARIANT(magnitude)(SUM(sums, LATER)) + r * VARIANT(magnitude)(SUM(sums, EARLIER));
        /* A lower bound on the energy about the lag's own mean; NaN if it has no pair. */
        V energy = SUM(sums, ENERGY) - offset / (pairs * (1 + r)) * offset;
        doubt += WHERE(energy < lacking, WHERE(lacking > 0, nan, ZERO), ZERO);
        if (VARIANT(has_nan)(doubt)) VARIANT(sum_lag)(tile, tile->newest - n, n, k, j);
    }
}

/* Sum the pairs that end in a block of n rows, as exactly as a table with these energies needs. */
TARGET static void VARIANT(sum_block)(sacf_tile *tile, ptrdiff_t n, const double *energies, double decay)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *x = tile->x, *w = tile->newest - n;
    double *sums = tile->sums, lambda = tile->decay;
    V *d = (V *)tile->centred, *weighted = (V *)tile->later[0];
    /* About the weight of all slots. That of the gaps passes through EARLIER too, and leaves its rounding. */
    double slots = n * (1 - lambda) > 1 ? 1 / (1 - lambda) : (double)n;
    for (int i = 0; i < 4 && n < tile->filled; i++)
        memset((V *)tile->later[i] + n, 0, (tile->filled - n) * sizeof(V));
    tile->filled = n;
    EACH_VECTOR {
        V shift, weight = ZERO, squares = ZERO, sum = ZERO, energy = ZERO, before = ZERO;
        V earlier = ZERO, gaps = ZERO;
        VARIANT(find_last)(tile, n, j, &shift);
        for (ptrdiff_t t = -nlags; t < 0; t++) {
            V value = d[t] = VARIANT(or_zero)(ROW(x, t) - shift);
            before += w[t] * value * value;
            gaps += ROW(x, t);
        }
        for (ptrdiff_t t = 0; t < n; t++) {
            V value = ROW(x, t) - shift, share = WHERE(value == value, ALL(w[t]), ZERO);
            gaps += value;
            d[t] = value = VARIANT(or_zero)(value);
            V term = weighted[t] = w[t] * value;
            weight += share;
            squares += share * share;
            sum += term;
            energy += term * value;
            earlier += w[t] * d[t - nlags];
        }
        ROW(tile->noise, 0) = energy + before;
        ROW(tile->present, 0) = WHERE(shift == shift, ALL((double)n), ZERO);

        /* PRODUCTS is the last row, and there is room after it. */
        VARIANT(correlate)(weighted, NULL, n, d, -1, nlags, j, sums + PRODUCTS * width);
        V both = 2 * energy, origin = VARIANT(or_zero)(shift);
        for (ptrdiff_t k = 0; k <= nlags; k++) {
            SUM(sums, SHIFT) = origin;
            SUM(sums, PAIRS) = weight;
            SUM(sums, SQUARES) = squares;
            SUM(sums, LATER) = sum;
            SUM(sums, ENERGY) = both;
            if (k == nlags) break;
            V entering = d[-1 - k], leaving = d[n - 1 - k];
            both += w[-1 - k] * entering * entering - w[n - 1 - k] * leaving * leaving;
        }
        for (ptrdiff_t k = nlags; k > 0; k--) { /* Each step down damps the rounding. */
            SUM(sums, EARLIER) = earlier;
            earlier = lambda * earlier + (d[n - k] - lambda * w[0] * d[-k]);
        }
        ROW(sums + EARLIER * width, 0) = sum;
        if (VARIANT(has_nan)(WHERE(shift == shift, gaps, ZERO))) VARIANT(subtract_gaps)(tile, n, shift, j);
        VARIANT(repair)(tile, n, energies, decay, WHERE(shift == shift, ALL(slots), ZERO), j);
    }
}
