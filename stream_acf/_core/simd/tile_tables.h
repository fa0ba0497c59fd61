/* Adding to the tables of a tile without weights, which need fewer rows than `merge` and `adjust` keep. */

/* Fetch lag k of the next tile's products and carries. */
#define PREFETCH_PRODUCTS(products, k) \
    PREFETCH(products, (2 * nlags + 4 + (k)) * LANES); \
    PREFETCH(products, (3 * nlags + 5 + (k)) * LANES)

/* `merge` for a table whose products lie apart, and whose SQUARES hold the carries of its ENERGY. */
TARGET static void VARIANT(add_sums)(const sacf_tile *tile, double *table, double *products, double *carries)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *block = tile->sums;
    for (ptrdiff_t k = 0; k <= nlags; k++) {
        PREFETCH_PRODUCTS(products, k);
        UNROLLED for (int row = 0; row < PRODUCTS; row++) PREFETCH(table, (PRODUCTS + row) * width + k * LANES);
        EACH_VECTOR {
            V old_pairs = SUM(table, PAIRS), new_pairs = SUM(block, PAIRS), pairs = old_pairs + new_pairs;
            V old_later = SUM(table, LATER), new_later = SUM(block, LATER);
            V old_earlier = SUM(table, EARLIER), new_earlier = SUM(block, EARLIER);
            V old_shift = SUM(table, SHIFT), new_shift = SUM(block, SHIFT);
            V base = WHERE(new_pairs > old_pairs, new_shift, old_shift);
            V pull = old_later + old_pairs * (old_shift - base) + new_later + new_pairs * (new_shift - base);
            V shift = base + WHERE(pairs > 0, pull / pairs, ZERO);
            V old_step = shift - old_shift, new_step = shift - new_shift;
            V loss = old_step * old_pairs + new_step * new_pairs;
            VARIANT(add)(&SUM(table, ENERGY), &SUM(table, SQUARES),
                         SUM(block, ENERGY) + ENERGY_GAIN(new_step, new_pairs, new_later, new_earlier, 1) +
                             ENERGY_GAIN(old_step, old_pairs, old_later, old_earlier, 1));
            VARIANT(add)(&ROW(products, k), &ROW(carries, k),
                         SUM(block, PRODUCTS) + PRODUCTS_GAIN(new_step, new_pairs, new_later + new_earlier) +
                             PRODUCTS_GAIN(old_step, old_pairs, old_later + old_earlier));
            SUM(table, SHIFT) = shift;
            SUM(table, PAIRS) = pairs;
            SUM(table, LATER) = old_later + (new_later - loss);
            SUM(table, EARLIER) = old_earlier + (new_earlier - loss);
        }
    }
}

/* `slide` for the pairs that end in the first row of the block. */
TARGET static void VARIANT(slide_tile)(const sacf_tile *tile, double *table, double sign)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *x = tile->x;
    for (ptrdiff_t k = 0; k <= nlags; k++) {
        EACH_VECTOR {
            V value = ROW(x, 0), partner = ROW(x, -k), both = value + partner, pairs = SUM(table, PAIRS);
            V shift = WHERE(pairs > 0, SUM(table, SHIFT), VARIANT(or_zero)(value));
            V p = WHERE(both == both, value - shift, ZERO), q = WHERE(both == both, partner - shift, ZERO);
            V energy = p * p + q * q;
            SUM(table, SHIFT) = shift;
            SUM(table, PAIRS) = pairs + WHERE(both == both, ALL(sign), ZERO);
            VARIANT(add)(&SUM(table, LATER), &SUM(table, CARRY + LATER), sign * (p + q));
            VARIANT(add)(&SUM(table, ENERGY), &SUM(table, CARRY + ENERGY), sign * energy);
            VARIANT(add)(&SUM(table, PRODUCTS), &SUM(table, CARRY + PRODUCTS), sign * p * q);
            SUM(table, TURNOVER) += energy;
        }
    }
}

/* Add a block without gaps to a gapless tile, and move its shift to the new mean. */
TARGET static void VARIANT(add_gapless)(sacf_tile *tile, ptrdiff_t n, const sacf_gapless *state)
{
    ptrdiff_t nlags = tile->nlags;
    const double *x = tile->x, *head = state->head;
    double *d = tile->centred, *row = tile->row, slots = state->slots;
    double *products = state->products, *carries = state->carries;
    EACH_VECTOR {
        V old = slots ? ROW(state->shift, 0) : ROW(x, 0), sum = ROW(state->sum, 0);
        V pull = sum, other = ZERO, added = ZERO;
        for (ptrdiff_t t = 0; t + 1 < n; t += 2) {
            pull += ROW(x, t) - old;
            other += ROW(x, t + 1) - old;
        }
        if (n % 2) pull += ROW(x, n - 1) - old;
        V shift = old + (pull + other) / (slots + n), step = shift - old, firsts = 2 * sum;
        for (ptrdiff_t t = -nlags; t < 0; t++) ROW(d, t) = VARIANT(or_zero)(ROW(x, t) - shift);
        for (ptrdiff_t t = 0; t < n; t++) added += ROW(d, t) = ROW(x, t) - shift;
        VARIANT(correlate)(d, NULL, n, d, -1, nlags, j, row);
        for (ptrdiff_t k = 0; k <= nlags; k++) {
            V term = ROW(row, k);
            PREFETCH_PRODUCTS(products, k);
            PREFETCH(head, (nlags + k) * LANES);
            if (k < slots) term += PRODUCTS_GAIN(step, slots - k, firsts);
            VARIANT(add)(&ROW(products, k), &ROW(carries, k), term);
            if (k < nlags) firsts -= (ROW(head, k) - old) + (ROW(x, -1 - k) - old);
        }
        ROW(state->shift, 0) = shift;
        ROW(state->sum, 0) = (sum - slots * step) + added;
    }
}

/* The table of a gapless tile whose tail lies before tile->x. From 2 nlags slots on each sample has a
 * partner at every lag, so that no subtraction here costs digits. */
TARGET static void VARIANT(unpack)(const sacf_tile *tile, const sacf_gapless *state, double *table)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *x = tile->x, *head = state->head, *products = state->products;
    double slots = state->slots;
    EACH_VECTOR {
        V shift = ROW(state->shift, 0), later = ROW(state->sum, 0), earlier = later;
        V energy = 2 * ROW(products, 0);
        for (ptrdiff_t k = 0; k <= nlags; k++) {
            PREFETCH(products, (2 * nlags + 4 + k) * LANES);
            PREFETCH(head, (nlags + k) * LANES);
            SUM(table, SHIFT) = shift;
            SUM(table, PAIRS) = SUM(table, SQUARES) = ALL(slots - k);
            SUM(table, LATER) = later;
            SUM(table, EARLIER) = earlier;
            SUM(table, ENERGY) = energy;
            SUM(table, PRODUCTS) = ROW(products, k);
            if (k == nlags) break;
            V first = ROW(head, k) - shift, last = ROW(x, -1 - k) - shift;
            later -= first;
            earlier -= last;
            energy -= first * first + last * last;
        }
    }
}

TARGET static void VARIANT(pack)(const sacf_tile *tile, const double *table, const sacf_gapless *state)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    EACH_VECTOR {
        V shift = ROW(state->shift, 0) = ROW(table + SHIFT * width, 0);
        ROW(state->sum, 0) = ROW(table + LATER * width, 0);
        for (ptrdiff_t k = 0; k <= nlags; k++) {
            V step = shift - SUM(table, SHIFT), firsts = SUM(table, LATER) + SUM(table, EARLIER);
            ROW(state->products, k) = SUM(table, PRODUCTS) + PRODUCTS_GAIN(step, SUM(table, PAIRS), firsts);
            ROW(state->carries, k) = ZERO;
        }
    }
}
