/* Adding to the tables of a tile. Without weights they need fewer rows than `merge` and `adjust` keep. */

/* Fetch lag k of the next tile's products and carries. */
#define PREFETCH_PRODUCTS(products, k) \
    PREFETCH(products, (2 * nlags + 4 + (k)) * LANES); \
    PREFETCH(products, (3 * nlags + 5 + (k)) * LANES)

/* As in `merge`: the joint mean of lag k of the block and of a table aged by `decay`, and what the aged
 * rows from PAIRS on gain when they take the block and move their shift there. */
TARGET INLINE void VARIANT(join)(const double *table, const double *block, double decay, double r,
                                 ptrdiff_t width, ptrdiff_t k, ptrdiff_t j, V terms[SUM_ROWS])
{
    V old_pairs = SUM(table, PAIRS) * decay, new_pairs = SUM(block, PAIRS), pairs = old_pairs + new_pairs;
    V old_later = SUM(table, LATER) * decay, new_later = SUM(block, LATER);
    V old_earlier = SUM(table, EARLIER) * decay, new_earlier = SUM(block, EARLIER);
    V old_shift = SUM(table, SHIFT), new_shift = SUM(block, SHIFT);
    V base = WHERE(new_pairs > old_pairs, new_shift, old_shift);
    V pull = old_later + old_pairs * (old_shift - base) + new_later + new_pairs * (new_shift - base);
    V shift = base + WHERE(pairs > SACF_TINY, pull / pairs, ZERO);
    V old_step = shift - old_shift, new_step = shift - new_shift;
    V loss = old_step * old_pairs + new_step * new_pairs;
    terms[SHIFT] = shift;
    terms[PAIRS] = new_pairs;
    terms[SQUARES] = SUM(block, SQUARES);
    terms[LATER] = new_later - loss;
    terms[EARLIER] = new_earlier - loss;
    terms[ENERGY] = SUM(block, ENERGY) + ENERGY_GAIN(new_step, new_pairs, new_later, new_earlier, r) +
                    ENERGY_GAIN(old_step, old_pairs, old_later, old_earlier, r);
    terms[PRODUCTS] = SUM(block, PRODUCTS) + PRODUCTS_GAIN(new_step, new_pairs, new_later + new_earlier) +
                      PRODUCTS_GAIN(old_step, old_pairs, old_later + old_earlier);
}

/* `merge` without weights, for a table whose products lie apart, and whose SQUARES hold the carries of
 * its ENERGY. */
TARGET static void VARIANT(add_sums)(const sacf_tile *tile, double *table, double *products, double *carries)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *block = tile->sums;
    for (ptrdiff_t k = 0; k <= nlags; k++) {
        PREFETCH_PRODUCTS(products, k);
        UNROLLED for (int row = 0; row < PRODUCTS; row++) PREFETCH(table, (PRODUCTS + row) * width + k * LANES);
        EACH_VECTOR {
            V terms[SUM_ROWS];
            VARIANT(join)(table, block, 1, 1, width, k, j, terms);
            VARIANT(add)(&SUM(table, ENERGY), &SUM(table, SQUARES), terms[ENERGY]);
            VARIANT(add)(&ROW(products, k), &ROW(carries, k), terms[PRODUCTS]);
            SUM(table, SHIFT) = terms[SHIFT];
            SUM(table, PAIRS) += terms[PAIRS];
            SUM(table, LATER) += terms[LATER];
            SUM(table, EARLIER) += terms[EARLIER];
        }
    }
}

/* `merge` for a block of n rows with weights. Among many series it waits for memory more than it
 * computes, so it fetches the next table as it goes. */
TARGET static void VARIANT(add_weighted)(const sacf_tile *tile, ptrdiff_t n, double *table)
{
    ptrdiff_t nlags = tile->nlags, width = (nlags + 1) * LANES;
    const double *block = tile->sums, *fading = tile->fading;
    double half_lives = n * tile->rate, keep = half_lives > 0.5 ? exp2(-half_lives) : 1;
    double fade = half_lives > 0.5 ? 0 : expm1(-half_lives * 0.6931471805599453);
    for (ptrdiff_t k = 0; k <= nlags; k++) {
        PREFETCH_TABLE(table, 0, SUM_ROWS);
        EACH_VECTOR {
            V terms[SUM_ROWS];
            VARIANT(join)(table, block, keep * (1 + fade), fading[k], width, k, j, terms);
            SUM(table, SHIFT) = terms[SHIFT];
            UNROLLED for (int row = PAIRS; row < SUM_ROWS; row++) {
                double kept = row == SQUARES ? keep * keep : keep;
                V sum = SUM(table, row) * kept, carry = SUM(table, CARRY + row) * kept;
                VARIANT(add)(&sum, &carry, terms[row] + sum * (row == SQUARES ? fade * (2 + fade) : fade));
                V size = VARIANT(magnitude)(sum);
                SUM(table, row) = WHERE(size < SACF_TINY, ZERO, sum);
                SUM(table, CARRY + row) = WHERE(size < SACF_TINY, ZERO, carry);
            }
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
    double *row = tile->row, slots = state->slots;
    V *d = (V *)tile->centred;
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
        for (ptrdiff_t t = -nlags; t < 0; t++) d[t] = VARIANT(or_zero)(ROW(x, t) - shift);
        for (ptrdiff_t t = 0; t < n; t++) added += d[t] = ROW(x, t) - shift;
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
