/* A complex FFT in place, with its output in bit-reversed order, which products do not mind.
 *
 * Node j of a binary tree holds a polynomial modulo z^n - w[j]^2. Its children 2j and 2j + 1 hold the
 * same modulo z^(n/2) - w[j] and z^(n/2) + w[j], so the leaves hold its values at roots of unity.
 * w[j] = exp(i pi f), where f is j with its binary digits mirrored about the point. */
#ifndef SACF_FFT_H
#define SACF_FFT_H

typedef struct {
    double re, im;
} Complex;

/* Split a node into its children, or join them to twice the node. */
INLINE void butterfly(Complex *a, Complex *b, const double *w, const int join)
{
    Complex x = *a, y = *b;
    if (join) {
        Complex d = {x.re - y.re, x.im - y.im};
        *a = (Complex){x.re + y.re, x.im + y.im};
        *b = (Complex){d.re * w[0] + d.im * w[1], d.im * w[0] - d.re * w[1]};
    } else {
        Complex t = {y.re * w[0] - y.im * w[1], y.re * w[1] + y.im * w[0]};
        *a = (Complex){x.re + t.re, x.im + t.im};
        *b = (Complex){x.re - t.re, x.im - t.im};
    }
}

#define LOAD(j) z##j = {re[j * stride], im[j * stride]}
#define STORE(j) re[j * stride] = z##j.re, im[j * stride] = z##j.im
#define PAIR(a, b, at) butterfly(&z##a, &z##b, roots + 2 * (at), join)
#define TOP PAIR(0, 4, node), PAIR(1, 5, node), PAIR(2, 6, node), PAIR(3, 7, node)
#define MIDDLE \
    PAIR(0, 2, 2 * node), PAIR(1, 3, 2 * node), PAIR(4, 6, 2 * node + 1), PAIR(5, 7, 2 * node + 1)
#define BOTTOM \
    PAIR(0, 1, 4 * node), PAIR(2, 3, 4 * node + 1), PAIR(4, 5, 4 * node + 2), PAIR(6, 7, 4 * node + 3)

INLINE void one_level(double *re, double *im, ptrdiff_t stride, const double *roots, ptrdiff_t node,
                      const int join)
{
    Complex LOAD(0), LOAD(1);
    PAIR(0, 1, node);
    STORE(0), STORE(1);
}

INLINE void three_levels(double *re, double *im, ptrdiff_t stride, const double *roots,
                         ptrdiff_t node, const int join)
{
    Complex LOAD(0), LOAD(1), LOAD(2), LOAD(3), LOAD(4), LOAD(5), LOAD(6), LOAD(7);
    if (join) BOTTOM, MIDDLE, TOP;
    else TOP, MIDDLE, BOTTOM;
    STORE(0), STORE(1), STORE(2), STORE(3), STORE(4), STORE(5), STORE(6), STORE(7);
}

#undef LOAD
#undef STORE
#undef PAIR
#undef TOP
#undef MIDDLE
#undef BOTTOM

/* The step from a node of n values to its `parts` descendants, or back. */
INLINE void branch(double *re, double *im, ptrdiff_t n, int parts, const double *roots,
                   ptrdiff_t node, const int join)
{
    if (parts == 2) {
#pragma omp simd
        for (ptrdiff_t t = 0; t < n / 2; t++) one_level(re + t, im + t, n / 2, roots, node, join);
    } else {
#pragma omp simd
        for (ptrdiff_t t = 0; t < n / 8; t++) three_levels(re + t, im + t, n / 8, roots, node, join);
    }
}

/* The last three levels, vectorised across eight nodes of eight values. */
INLINE void leaves(double *re, double *im, const double *roots, ptrdiff_t first, const int join)
{
#pragma omp simd
    for (ptrdiff_t j = 0; j < 8; j++) three_levels(re + 8 * j, im + 8 * j, 1, roots, first + j, join);
}

/* Halve until n, a power of two, is a power of eight. */
INLINE int parts_of(ptrdiff_t n) { return n % 7 == 1 ? 8 : 2; }

#endif

/* Evaluate a node of n >= 64 values. Going depth first keeps the work in the cache. */
TARGET static void VARIANT(forward)(double *re, double *im, ptrdiff_t n, const double *roots,
                                    ptrdiff_t node)
{
    if (n == 64) {
        branch(re, im, 64, 8, roots, node, 0);
        leaves(re, im, roots, 8 * node, 0);
        return;
    }
    int parts = parts_of(n);
    branch(re, im, n, parts, roots, node, 0);
    for (ptrdiff_t j = 0, size = n / parts; j < parts; j++)
        VARIANT(forward)(re + j * size, im + j * size, size, roots, parts * node + j);
}

/* The inverse, times n. */
TARGET static void VARIANT(backward)(double *re, double *im, ptrdiff_t n, const double *roots,
                                     ptrdiff_t node)
{
    if (n == 64) {
        leaves(re, im, roots, 8 * node, 1);
        branch(re, im, 64, 8, roots, node, 1);
        return;
    }
    int parts = parts_of(n);
    for (ptrdiff_t j = 0, size = n / parts; j < parts; j++)
        VARIANT(backward)(re + j * size, im + j * size, size, roots, parts * node + j);
    branch(re, im, n, parts, roots, node, 1);
}

/* total += scale * later * conj(current + sign * previous). Each has n real parts, then n imaginary. */
TARGET static void VARIANT(cross)(const double *later, const double *current, const double *previous,
                                  ptrdiff_t n, double sign, double scale, double *total)
{
#pragma omp simd
    for (ptrdiff_t j = 0; j < n; j++) {
        double re = scale * (current[j] + sign * previous[j]);
        double im = scale * (current[n + j] + sign * previous[n + j]);
        total[j] += later[j] * re + later[n + j] * im;
        total[n + j] += later[n + j] * re - later[j] * im;
    }
}
