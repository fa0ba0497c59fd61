"""The two tails that every report needs. Importing SciPy's takes longer than a small report."""

from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, isinf, isnan, lgamma, log, log1p

cdef double EPSILON = 2.3e-16
cdef double TINY = 1e-300  # Stands for a zero in the denominator of a continued fraction.
cdef double STIRLING_FROM = 30  # From here on, four terms of Stirling's series are exact.
cdef double EXPANSION_FROM = 1e5  # From here on, Fisher's expansion of t errs less than Newton's.
cdef int MOST_TERMS = 10_000_000


cdef struct Fraction:  # A continued fraction 1 / (b + a / (b + ...)), by Lentz's method.
    double value, c, d


cdef inline Fraction fraction(double b) noexcept:
    return Fraction(1 / b, 1 / TINY, 1 / b)


cdef inline bint extend(Fraction *it, double a, double b) noexcept:
    """Add a term, and return whether that has changed nothing."""
    it.c, it.d = (b + a / it.c) or TINY, 1 / ((b + a * it.d) or TINY)
    it.value *= it.c * it.d
    return not fabs(it.c * it.d - 1) > EPSILON


cdef double stirling_rest(double a) noexcept:
    """Return log Γ(a) less (a - 1/2) log a - a + log(2π) / 2, which would swamp it."""
    if a < STIRLING_FROM:
        return lgamma(a) - (a - 0.5) * log(a) + a - log(2 * M_PI) / 2
    cdef double r = 1 / (a * a)
    return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / a


def chi_square_tail(double df, double statistic):
    """Return the chance that χ² exceeds the statistic: the regularised upper incomplete Γ."""
    cdef double a = df / 2, x = statistic / 2, term = 1 / a, total = term
    if isnan(x) or not 0 < a < INFINITY:
        return NAN
    if x <= 0 or isinf(x):
        return float(x <= 0)
    cdef double excess = (x - a) / a
    cdef double log_ratio = log1p(excess) if excess > -0.5 else log(x / a)
    cdef double front = exp(a * (log_ratio - excess) + log(a / (2 * M_PI)) / 2 - stirling_rest(a))
    cdef int i
    if x < a + 1:
        for i in range(1, MOST_TERMS):
            term *= x / (a + i)
            total += term
            if term < EPSILON * total:
                break
        return 1 - front * total
    cdef Fraction tail = fraction(x + 1 - a)
    for i in range(1, MOST_TERMS):
        if extend(&tail, i * (a - i), x + 1 - a + 2 * i):
            break
    return front * tail.value


cdef double beta_fraction(double a, double b, double x) noexcept:
    """Return the regularised incomplete B, over x^a (1 - x)^b / B(a, b)."""
    cdef Fraction it = fraction(1)
    cdef int m
    for m in range(MOST_TERMS):
        extend(&it, -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1)
        if extend(&it, (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1):
            break
    return it.value / a


def student_bound(double df, double alpha, double z):
    """Return what |t| exceeds with chance alpha, given the `z` that |normal| exceeds so."""
    if not df > 0:
        return NAN
    if df > EXPANSION_FROM or not 0 < z < INFINITY:
        return z * (1 + (z * z + 1) / (4 * df) + ((5 * z * z + 16) * z * z + 3) / (96 * df * df))
    cdef double a = df / 2, u = log(z), odds, log_x, log_y, log_front, log_tail, change
    cdef double log_beta = (
        log(M_PI / a) / 2 + 0.5 - a * log1p(0.5 / a) + stirling_rest(a) - stirling_rest(a + 0.5)
    )
    # The tail's logarithm is concave in u = log t, so Newton's method converges from any start.
    for _ in range(100):
        odds = 2 * u - log(df)  # With x = df / (df + t²) and y = 1 - x, this is log(y / x).
        log_x = -max(odds, 0) - log1p(exp(-fabs(odds)))
        log_y = log_x + odds
        log_front = a * log_x + log_y / 2 - log_beta
        if exp(log_y) > 1.5 / (a + 2.5):
            log_tail = log_front + log(beta_fraction(a, 0.5, exp(log_x)))
        else:
            log_tail = log1p(-exp(log_front) * beta_fraction(0.5, a, exp(log_y)))
        change = (log_tail - log(alpha)) * exp(log_tail - log_front) / 2
        u += change
        if not fabs(change) > 1e-9:  # The next would be its square.
            break
    return exp(u)
