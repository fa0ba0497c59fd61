/* From the table of a tile to its ACF, PACF and inverse ACF. */

/* As `read` in lag_table.h, with `sums` as the row of PRODUCTS. It leaves the energies in tile->row.
 * Only a table that `wears` has a TURNOVER, and only one with weights needs its SQUARES. */
TARGET static int VARIANT(read_tile)(const sacf_tile *tile, const double *table, const double *sums,
                                     int wears, const sacf_tile_reading *out)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *fading = tile->fading, *taper = tile->taper;
    double *acf = out->acf, *centred = out->products, *counts = out->pairs, *squares = out->squares;
    double *energies = tile->row;
    V nan = ALL((double)NAN), worn = ZERO;
    EACH_VECTOR {
        V weight = ROW(table + PAIRS * width, 0), origin = ROW(table + SHIFT * width, 0);
        V both = ROW(table + LATER * width, 0) + ROW(table + EARLIER * width, 0);
        V offset = WHERE(weight > 0, 0.5 * both / weight, ZERO);
        V scale = 1 / (ROW(sums, 0) + PRODUCTS_GAIN(offset, weight, both));
        for (ptrdiff_t k = 0; k <= nlags; k++) {
            if (tile->weighted && j == 0) PREFETCH_TABLE(table, SUM_ROWS, TURNOVER);
            V pairs = SUM(table, PAIRS), later = SUM(table, LATER), earlier = SUM(table, EARLIER);
            V step = (origin - SUM(table, SHIFT)) + offset;
            V products = ROW(sums, k) + PRODUCTS_GAIN(step, pairs, later + earlier);
            V energy = SUM(table, ENERGY) + ENERGY_GAIN(step, pairs, later, earlier, fading[k]);
            ROW(acf, k) = WHERE(pairs > 0, VARIANT(correlation)(taper[k] * products * scale), nan);
            ROW(centred, k) = products;
            ROW(energies, k) = energy;
            ROW(counts, k) = pairs;
            if (squares != counts) ROW(squares, k) = SUM(table, SQUARES);
            if (!wears) continue;
            V limit = WEAR_LIMIT * (VARIANT(magnitude)(energy) + SACF_TINY);
            worn += WHERE(SUM(table, TURNOVER) > limit, WHERE(pairs > 0, nan, ZERO), ZERO);
        }
        ROW(acf, 0) = ALL(1.0);
        ROW(out->shift, 0) = origin;
        ROW(out->offset, 0) = offset;
    }
    return VARIANT(has_nan)(worn);
}

/* After `read_tile`, turn the ordinary ACF into the pairwise one, as Store.correct_for_gaps does. */
TARGET static void VARIANT(correct)(const sacf_tile *tile, const sacf_tile_reading *out)
{
    ptrdiff_t nlags = tile->nlags;
    double *oldest = tile->factors, newest[LANES]; /* the weights of the head, and of the last sample */
    for (ptrdiff_t j = 0; j < LANES; j++) newest[j] = 1;
    for (ptrdiff_t j = 0; j < LANES && tile->weighted; j++) {
        ptrdiff_t known = out->span[j] < nlags ? (ptrdiff_t)out->span[j] : nlags;
        double half_lives = (out->span[j] + out->trail[j] - known) * tile->rate;
        double weight = half_lives < 1000 ? exp2(-half_lives) : 0;
        if (out->trail[j]) newest[j] = exp2(-out->trail[j] * tile->rate);
        for (ptrdiff_t k = 0; k < known; k++) oldest[k * LANES + j] = weight * tile->fading[known - 1 - k];
    }
    EACH_VECTOR {
        V shift = ROW(out->shift, 0), offset = ROW(out->offset, 0), total = ROW(out->products, 0);
        V least = 1e-29 * total / ROW(out->pairs, 0), half = 0.5 / total, ends = ZERO;
        V stop = ROW(out->span, 0) * ROW(out->corrected, 0);
        for (ptrdiff_t k = 1; k <= nlags; k++) {
            V first = VARIANT(or_zero)(ROW(out->head, k - 1) - shift - offset);
            V last = VARIANT(or_zero)(ROW(out->tail, nlags - k) - shift - offset);
            if (tile->weighted) ends += first * first * ROW(oldest, k - 1);
            else ends += first * first;
            ends += last * last * tile->fading[k - 1] * ROW(newest, 0);
            V energy = ROW(tile->row, k), pairs = ROW(out->pairs, k), usual = ROW(out->acf, k);
            V ratio = 2 * tile->taper[k] * ROW(out->products, k) / energy;
            V value = VARIANT(correlation)(ratio * (1 - ends * half));
            value = WHERE(energy > least * pairs, value, usual);
            value = WHERE(pairs > 0, value, usual);
            ROW(out->acf, k) = WHERE(stop > (double)k, value, usual);
        }
    }
}

/* The recursion of schur.h. The PACF is NaN from the first order that fails. `work` has 2 nlags rows. */
TARGET static void VARIANT(reflect_tile)(const double *acf, ptrdiff_t nlags, double *work, double *pacf)
{
    double *backward = work + nlags * LANES;
    V nan = ALL((double)NAN);
    EACH_VECTOR {
        /* Each division waits only for these two, and the checks run beside it. */
        V covariance = ROW(acf, 1), variance = ROW(acf, 0), failed = WHERE(variance > 0, ZERO, nan);
        const double *f = acf + LANES, *b = acf;
        ROW(pacf, 0) = 1 + failed;
        for (ptrdiff_t order = 1; order <= nlags; order++) {
            V coefficient = covariance / variance;
            failed += WHERE(VARIANT(magnitude)(coefficient) <= 1, WHERE(variance > 0, ZERO, nan), nan);
            ROW(pacf, order) = coefficient + failed;
            if (order == nlags) break;
            variance -= coefficient * covariance;
            covariance = ROW(f, 1) - coefficient * ROW(b, 1);
            for (ptrdiff_t i = 1; i <= nlags - order; i++) {
                V ahead = ROW(f, i), behind = ROW(b, i);
                ROW(backward, i) = behind - coefficient * ahead;
                ROW(work, i - 1) = ahead - coefficient * behind;
            }
            f = work;
            b = backward;
        }
    }
}

/* Each series' bound of arma.h. It is infinite unless the edges are whole and the PACF is defined. */
TARGET static void VARIANT(bound)(const sacf_tile_edges *edges, const double *pacf, ptrdiff_t nlags,
                                  double *bounds)
{
    const double *head = edges->head, *tail = edges->tail, *fading = edges->fading;
    double sizes[LANES];
    EACH_VECTOR {
        V shift = ROW(edges->shift, 0), offset = ROW(edges->offset, 0), scale = 1 / ROW(edges->total, 0);
        V oldest = ROW(edges->oldest, 0) * scale, newest = ROW(edges->newest, 0) * scale;
        V n = ROW(edges->pairs, 0) / ROW(edges->squares, 0) * ROW(edges->pairs, 0), bound;
#define PACF(k) ROW(pacf, k)
#define SQUARE(x) ((x - shift - offset) * (x - shift - offset))
#define ENDS(k) \
    (SQUARE(ROW(head, k - 1)) * oldest * fading[nlags - k] + SQUARE(ROW(tail, nlags - k)) * newest * fading[k - 1])
        SACF_DISTANCE_BOUND(bound, V, ZERO, nlags, n, PACF, ENDS, WHERE, VARIANT(magnitude));
#undef PACF
#undef SQUARE
#undef ENDS
        ROW(bounds, 0) = bound;
        ROW(sizes, 0) = n;
    }
    for (ptrdiff_t j = 0; j < LANES; j++) bounds[j] = sacf_in_bands(bounds[j], sizes[j]);
}

/* The inverse ACF of each series' AR model of its own order. `work` has 2 nlags + TILE_DEPTH + 1 rows,
 * and `iacf` has room for TILE_DEPTH more. */
TARGET static void VARIANT(invert)(const double *pacf, const double *orders, ptrdiff_t nlags,
                                   double *work, double *iacf)
{
    V *polynomial = (V *)work;
    memset(polynomial, 0, (2 * nlags + TILE_DEPTH + 1) * sizeof(V));
    EACH_VECTOR {
        polynomial[0] = ROW(pacf, 0);
        for (ptrdiff_t p = 1; p <= nlags; p++) {
            V reflection = WHERE(ROW(orders, 0) >= (double)p, ROW(pacf, p), ZERO);
            for (ptrdiff_t i = 1; i <= p / 2; i++) {
                V low = polynomial[i], high = polynomial[p - i];
                polynomial[i] = low - reflection * high;
                polynomial[p - i] = high - reflection * low;
            }
            polynomial[p] = -reflection;
        }
        VARIANT(correlate)(polynomial, NULL, nlags + 1, polynomial, 1, nlags, j, iacf);
        V total = ROW(iacf, 0);
        for (ptrdiff_t k = 0; k <= nlags; k++) ROW(iacf, k) /= total;
    }
}

/* Write the n rows of a tile as a row for each of its first `count` series. */
TARGET static void VARIANT(by_series)(const double *rows, ptrdiff_t n, ptrdiff_t count, double *out)
{
    for (ptrdiff_t j = 0; j < count; j++, out += n)
        for (ptrdiff_t k = 0; k < n; k++) out[k] = rows[k * LANES + j];
}
