/* Loops across the lags of a table of sums; simd.h describes its rows. */
#ifndef SACF_LAG_TABLE_H
#define SACF_LAG_TABLE_H

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define IN_VECTORS _Pragma("omp simd")
#else
#define INLINE static inline
#define IN_VECTORS /* MSVC has `omp simd` only as an experiment. */
#endif

#define AT(rows, row) (rows)[(row) * width + k]
#define EACH_LAG IN_VECTORS for (ptrdiff_t k = 0; k < (width & -LANES); k++)

/* Once this many times a lag's energy has passed through its sums, they are too worn to trust. */
#define WEAR_LIMIT 256.0

/* What the sums of one lag gain when their shift moves up by `step`. The macros take vectors too. */
#define PRODUCTS_GAIN(step, pairs, firsts) ((step) * ((step) * (pairs) - (firsts)))
#define ENERGY_GAIN(step, pairs, later, earlier, r) \
    ((step) * ((step) * (pairs) * (1 + (r)) - 2 * ((later) + (r) * (earlier))))

INLINE double first_gain(double step, double pairs) { return -step * pairs; }

INLINE double products_gain(double step, double pairs, double later, double earlier)
{
    return PRODUCTS_GAIN(step, pairs, later + earlier);
}

INLINE double energy_gain(double step, double pairs, double later, double earlier, double r)
{
    return ENERGY_GAIN(step, pairs, later, earlier, r);
}

/* Kahan's sum: its error does not grow with the number of terms. */
INLINE void accumulate(double *sum, double *carry, double term)
{
    double owed = term + *carry, total = *sum + owed;
    *carry = owed - (total - *sum);
    *sum = total;
}

/* sum = sum * keep * (1 + fade) + term, or zero once that is negligible. */
INLINE void decay_and_add(double *sum, double *carry, double keep, double fade, double term)
{
    double total = *sum * keep, rest = *carry * keep;
    accumulate(&total, &rest, term + total * fade);
    *sum = fabs(total) < SACF_TINY ? 0 : total;
    *carry = fabs(total) < SACF_TINY ? 0 : rest;
}

#define ADD(row, term) accumulate(&AT(table, row), &AT(table, CARRY + row), term)
#define DECAY_AND_ADD(row, term) \
    decay_and_add(&AT(table, row), &AT(table, CARRY + row), keep, fade, term)

#endif

/* Age the table by 2^log2_decay and add a block, moving each shift to the joint mean. */
TARGET static void VARIANT(merge)(double *table, const double *block, const double *r,
                                  ptrdiff_t width, double log2_decay)
{
    /* A decay near 1 is applied as a small subtraction: a rounded factor would compound. */
    double keep = 1, fade = 0;
    if (log2_decay < -0.5) keep = exp2(log2_decay);
    else if (log2_decay < 0) fade = expm1(log2_decay * 0.6931471805599453);
    double decay = keep * (1 + fade);

    EACH_LAG {
        double old_pairs = AT(table, PAIRS) * decay, new_pairs = AT(block, PAIRS);
        double old_later = AT(table, LATER) * decay, new_later = AT(block, LATER);
        double old_earlier = AT(table, EARLIER) * decay, new_earlier = AT(block, EARLIER);
        double old_shift = AT(table, SHIFT), new_shift = AT(block, SHIFT);

        /* Start from the heavier side: the other may be far away and weigh next to nothing. */
        double base = new_pairs > old_pairs ? new_shift : old_shift, pairs = old_pairs + new_pairs;
        double pull = old_later + old_pairs * (old_shift - base) + new_later +
                      new_pairs * (new_shift - base);
        double shift = base + pull / (pairs > SACF_TINY ? pairs : INFINITY);
        double old_step = shift - old_shift, new_step = shift - new_shift;
        double gain = first_gain(old_step, old_pairs) + first_gain(new_step, new_pairs);

        AT(table, SHIFT) = shift;
        DECAY_AND_ADD(PAIRS, new_pairs);
        decay_and_add(&AT(table, SQUARES), &AT(table, CARRY + SQUARES), keep * keep,
                      fade * (2 + fade), AT(block, SQUARES));
        DECAY_AND_ADD(LATER, new_later + gain);
        DECAY_AND_ADD(EARLIER, new_earlier + gain);
        DECAY_AND_ADD(ENERGY, AT(block, ENERGY) +
                                  energy_gain(new_step, new_pairs, new_later, new_earlier, r[k]) +
                                  energy_gain(old_step, old_pairs, old_later, old_earlier, r[k]));
        DECAY_AND_ADD(PRODUCTS, AT(block, PRODUCTS) +
                                    products_gain(new_step, new_pairs, new_later, new_earlier) +
                                    products_gain(old_step, old_pairs, old_later, old_earlier));
    }
}

/* Add (sign 1) or remove (sign -1) an unweighted block whose own sums are as exact as `noise`,
 * an energy, allows. Without weights only LATER + EARLIER matters, and SQUARES equals PAIRS. */
TARGET static void VARIANT(adjust)(double *table, const double *block, ptrdiff_t width, double sign,
                                   double noise)
{
    EACH_LAG {
        double pairs = AT(block, PAIRS), later = AT(block, LATER), earlier = AT(block, EARLIER);
        double old_shift = AT(table, SHIFT), new_shift = AT(block, SHIFT);
        double shift = AT(table, PAIRS) > 0 ? old_shift : new_shift, step = shift - new_shift;
        double energy = AT(block, ENERGY) + energy_gain(step, pairs, later, earlier, 1);
        AT(table, SHIFT) = shift;
        AT(table, SQUARES) = AT(table, PAIRS) += sign * pairs;
        ADD(LATER, sign * (later + earlier + 2 * first_gain(step, pairs)));
        ADD(ENERGY, sign * energy);
        ADD(PRODUCTS, sign * (AT(block, PRODUCTS) + products_gain(step, pairs, later, earlier)));
        AT(table, TURNOVER) += fabs(energy) + noise;
    }
}

/* The same for the pairs of one present sample x with partners[k]. */
TARGET static void VARIANT(slide)(double *table, double x, const double *partners, ptrdiff_t width,
                                  double sign)
{
    EACH_LAG {
        double partner = partners[k], old_shift = AT(table, SHIFT);
        double shift = AT(table, PAIRS) > 0 ? old_shift : x;
        double p = partner == partner ? x - shift : 0, q = partner == partner ? partner - shift : 0;
        double energy = p * p + q * q;
        AT(table, SHIFT) = shift;
        AT(table, SQUARES) = AT(table, PAIRS) += partner == partner ? sign : 0;
        ADD(LATER, sign * (p + q));
        ADD(ENERGY, sign * energy);
        ADD(PRODUCTS, sign * p * q);
        AT(table, TURNOVER) += energy;
    }
}

/* Centre every lag on the mean of all samples; READ_ACF is the ordinary ACF, and taper[k] is
 * lambda^(k/2). Returns whether subtraction has worn out the sums of some lag. */
TARGET static int VARIANT(read)(const double *table, const double *r, const double *taper,
                                ptrdiff_t nlags, ptrdiff_t width, double *reading)
{
    double weight = table[PAIRS * width], origin = table[SHIFT * width];
    double first = 0.5 * (table[LATER * width] + table[EARLIER * width]);
    double offset = weight > 0 ? first / weight : 0;
    double scale = 1 / (table[PRODUCTS * width] + products_gain(offset, weight, first, first));
    long long worn = 0;
#pragma omp simd reduction(| : worn)
    for (ptrdiff_t k = 0; k < (width & -LANES); k++) {
        double pairs = AT(table, PAIRS), later = AT(table, LATER), earlier = AT(table, EARLIER);
        double step = (origin - AT(table, SHIFT)) + offset;
        double products = AT(table, PRODUCTS) + products_gain(step, pairs, later, earlier);
        double energy = AT(table, ENERGY) + energy_gain(step, pairs, later, earlier, r[k]);
        double acf = taper[k] * products * scale;
        acf = acf > 1 ? 1 : acf;
        acf = acf < -1 ? -1 : acf;
        AT(reading, READ_ACF) = pairs > 0 ? acf : NAN;
        AT(reading, READ_PRODUCTS) = products;
        AT(reading, READ_ENERGY) = energy;
        AT(reading, READ_PAIRS) = pairs;
        AT(reading, READ_SQUARES) = AT(table, SQUARES);
        worn |= (long long)((k <= nlags) & (pairs > 0) &
                            (AT(table, TURNOVER) > WEAR_LIMIT * (fabs(energy) + SACF_TINY)));
    }
    reading[READ_ACF * width] = 1;
    return worn != 0;
}
