/* One stage of a lattice filter, on forward errors f and the backward errors b that pair with them.
 * NaN marks an error that spans a gap, and spreads to both members of its pair. */

/* The sums from which Burg's method takes its next reflection coefficient, 2 cross / energy. */
TARGET static void VARIANT(lattice_sums)(const double *f, const double *b, ptrdiff_t n,
                                         sacf_stage *stage)
{
    double cross = 0, energy = 0, rows = 0;
    ptrdiff_t t = 0;
#ifdef VECTOR
    /* Masks, since compilers turn a selection into one more step on each sum's critical path. */
    typedef VARIANT(vector) vector;
    typedef VARIANT(lanes) lanes;
    vector crosses = {0}, forwards = {0}, backwards = {0};
    lanes counts = {0};
    for (; t + VECTOR <= n; t += VECTOR) {
        vector p = *(const vector *)(f + t), q = *(const vector *)(b + t), both = p + q;
        lanes present = (lanes)(both == both);
        p = (vector)((lanes)p & present);
        q = (vector)((lanes)q & present);
        crosses += p * q;
        forwards += p * p;
        backwards += q * q;
        counts -= present;
    }
    for (int lane = 0; lane < VECTOR; lane++) {
        cross += crosses[lane];
        energy += forwards[lane] + backwards[lane];
        rows += (double)counts[lane];
    }
#endif
    for (; t < n; t++) {
        if (isnan(f[t] + b[t])) continue;
        cross += f[t] * b[t];
        energy += f[t] * f[t] + b[t] * b[t];
        rows += 1;
    }
    *stage = (sacf_stage){cross, energy, rows};
}

/* Turn the errors of one order into those of the next. */
TARGET static void VARIANT(lattice_step)(double *f, double *b, ptrdiff_t n, double reflection)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        double p = f[t], q = b[t];
        f[t] = p - reflection * q;
        b[t] = q - reflection * p;
    }
}
