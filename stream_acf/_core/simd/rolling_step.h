/* Slide a window without gaps by one slot, and write its ACF; rolling.pyx describes the arrays. */
TARGET static void VARIANT(glide)(double *sums, const double *leaving, const double *entered,
                                  const double *heads, const double *tails, ptrdiff_t nlags,
                                  double size, double total, double scale, double *acf)
{
    double old = leaving[0], new = entered[0], mean = total / size;
    double unpaired = heads[1] + tails[0];
#pragma omp simd
    for (ptrdiff_t k = 0; k < ((nlags + LANES) & -LANES); k++) {
        double sum = sums[k] + (new * entered[k] - old * leaving[k]);
        double ends = heads[k + 1] + tails[k] - unpaired;
        double value = scale * (sum + mean * (ends - total - (int)k * mean));
        value = value > 1 ? 1 : value;
        sums[k] = sum;
        acf[k] = value < -1 ? -1 : value;
    }
    acf[0] = 1;
}
