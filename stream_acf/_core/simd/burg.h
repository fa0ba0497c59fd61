/* Burg's method on lag sums; arma/burg.pyx explains it, and lays out the signals.
 *
 * One lattice filter runs along every signal. A signal is a row f of forward errors, followed by a
 * row b of the backward errors that pair with them. So b is delayed by one slot at each order. */
#ifdef VECTOR
#define STRIDE VECTOR
#define PACK VARIANT(vector)
#if VECTOR == 4
#define EARLIER_LANES 3, 4, 5, 6
#else
#define EARLIER_LANES 7, 8, 9, 10, 11, 12, 13, 14
#endif
#ifdef __clang__
#define DELAYED(low, high) __builtin_shufflevector(low, high, EARLIER_LANES)
#else
#define DELAYED(low, high) __builtin_shuffle(low, high, (VARIANT(lanes)){EARLIER_LANES})
#endif
#else
#define STRIDE 1
#define PACK double
#define DELAYED(low, high) (low)
#endif
#define AT_TIME(row, t) (*(PACK *)((row) + (t)))

typedef struct {
    PACK f, b;
} VARIANT(errors);

/* Step one vector of a signal, and return its new errors. The delay is made in registers, as in
 * schur.h: `held` carries the vector before. */
TARGET static inline VARIANT(errors) VARIANT(filter)(double *f, double *b, double reflection, PACK *held)
{
    PACK forward = AT_TIME(f, 0), backward = AT_TIME(b, 0), next = backward - reflection * forward;
    VARIANT(errors) errors = {forward - reflection * backward, DELAYED(*held, next)};
    AT_TIME(f, 0) = errors.f;
    AT_TIME(b, 0) = errors.b;
    *held = next;
    return errors;
}

/* Runs the orders from `order` to `stop`, and returns the last one that rounding leaves. */
TARGET static ptrdiff_t VARIANT(burg)(const sacf_signals *signals, ptrdiff_t order, ptrdiff_t stop,
                                      double *pacf)
{
    const ptrdiff_t nlags = signals->nlags, width = signals->width, edges = signals->edges;
    const ptrdiff_t last_segment = signals->last_segment;
    double *const polynomial = signals->impulse, *const acf = signals->acf + width;
    double *const first_edge = signals->first_edge;
    const double *const step = signals->step;
    const PACK zero = {0};
    double reflection = order > 1 ? pacf[order - 1] : 0;
    for (; order <= stop; order++) {
        /* The errors of the padded series are quadratic forms in the polynomial. */
        PACK energy = zero, cross = zero, size = zero, held = zero, held_impulse = zero;
        ptrdiff_t t = (order - 1 - nlags) & -STRIDE;
        for (; t < 0; t += STRIDE) VARIANT(filter)(acf + t, acf + 2 * width + t, reflection, &held);
        for (; t <= order; t += STRIDE) {
            VARIANT(errors) sums = VARIANT(filter)(acf + t, acf + 2 * width + t, reflection, &held);
            PACK a = VARIANT(filter)(polynomial + t, polynomial + width + t, reflection, &held_impulse).f;
            energy += a * sums.f;
            cross += a * sums.b;
            size += a * a;
        }
        for (; t < nlags; t += STRIDE) VARIANT(filter)(acf + t, acf + 2 * width + t, reflection, &held);
        energy += energy;

        for (ptrdiff_t i = 0; i < edges; i++) {
            double *f = first_edge + 2 * i * width, *b = f + width;
            ptrdiff_t padded = i == edges - 1 && last_segment < order ? last_segment : order;
            PACK forwards = zero, backwards = zero, products = zero;
            held = zero;
            for (t = 0; t < padded; t += STRIDE) {
                VARIANT(errors) errors = VARIANT(filter)(f + t, b + t, reflection, &held);
                PACK counts = *(const PACK *)(step + t - padded), p = counts * errors.f;
                forwards += p * p;
                backwards += counts * errors.b * errors.b;
                products += p * errors.b;
            }
            for (; t < nlags; t += STRIDE) VARIANT(filter)(f + t, b + t, reflection, &held);
            energy -= forwards + backwards;
            cross -= products;
        }

        double energies = VARIANT(total)(energy), crosses = 2 * VARIANT(total)(cross);
        double rounding = SACF_ROUNDING * VARIANT(total)(size);
        if (!(energies > rounding && energies + rounding > fabs(crosses))) break;
        reflection = fabs(crosses) < energies ? crosses / energies : copysign(1, crosses);
        pacf[order] = reflection;
    }
    return order - 1;
}

/* The first n slots, and the last n in reverse, as two rows of nlags about the mean shift + offset. */
TARGET static void VARIANT(centre_edges)(const double *head, const double *last, ptrdiff_t n,
                                         ptrdiff_t nlags, double shift, double offset, double scale,
                                         double *edges)
{
#pragma omp simd
    for (ptrdiff_t k = 0; k < n; k++) {
        edges[k] = (head[k] - shift - offset) * scale;
        edges[nlags + k] = (last[-k] - shift - offset) * scale;
    }
}

/* At least the bound of arma.h, which goes lag by lag. This takes each of its factors at its worst
 * lag, so that it runs in vectors. NaN or infinite if it knows of no bound. */
TARGET static double VARIANT(rough_bound)(const double *pacf, const double *edges, ptrdiff_t nlags)
{
    double energy = 0, largest = 0, squares = 0, peak = 0, first = pacf[1] * pacf[1];
#pragma omp simd reduction(+ : energy, squares) reduction(max : largest, peak)
    for (ptrdiff_t k = 0; k < nlags; k++) {
        double ends = edges[k] * edges[k] + edges[nlags + k] * edges[nlags + k];
        double square = pacf[k + 1] * pacf[k + 1];
        square = k ? square : 0;
        energy += ends;
        squares += square;
        largest = ends > largest ? ends : largest;
        peak = square > peak ? square : peak;
    }
    double shrinkage = sqrt(peak) * energy + fabs(pacf[1]) * largest;
    double error = squares < 1 ? (1 - first) * (1 - squares) : 0;
    return (0.5 * shrinkage + largest) * (1 + SACF_FILTER_GAIN * squares) / error;
}

#undef STRIDE
#undef PACK
#undef EARLIER_LANES
#undef DELAYED
#undef AT_TIME
