/* One stage of a lattice filter, on forward errors f and the backward errors b that pair with them.
 * NaN marks an error that spans a gap, and spreads to both members of its pair. */

/* The sums from which Burg's method takes its next reflection coefficient, 2 cross / energy. With
 * `step` they are those of the next order, whose n pairs replace the n + 1 in f and b. */
TARGET INLINE void VARIANT(lattice)(double *f, double *b, ptrdiff_t n, int step, double reflection,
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
        vector p = *(const vector *)(f + t), q = *(const vector *)(b + t);
        if (step) {
            q -= reflection * p;
            p = *(const vector *)(f + t + 1) - reflection * *(const vector *)(b + t + 1);
            *(vector *)(f + t) = p;
            *(vector *)(b + t) = q;
        }
        vector both = p + q;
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
        if (step) {
            b[t] -= reflection * f[t];
            f[t] = f[t + 1] - reflection * b[t + 1];
        }
        if (isnan(f[t] + b[t])) continue;
        cross += f[t] * b[t];
        energy += f[t] * f[t] + b[t] * b[t];
        rows += 1;
    }
    *stage = (sacf_stage){cross, energy, rows};
}

TARGET static void VARIANT(lattice_sums)(const double *f, const double *b, ptrdiff_t n,
                                         sacf_stage *stage)
{
    VARIANT(lattice)((double *)f, (double *)b, n, 0, 0, stage);
}

TARGET static void VARIANT(lattice_step)(double *f, double *b, ptrdiff_t n, double reflection,
                                         sacf_stage *stage)
{
    VARIANT(lattice)(f, b, n, 1, reflection, stage);
}
