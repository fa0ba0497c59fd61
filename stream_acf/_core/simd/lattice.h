/* One stage of a lattice filter, on forward errors f and the backward errors b that pair with them.
 * NaN marks an error that spans a gap, and spreads to both members of its pair. Both arrays go on with
 * NaN to the end of their last vector of LANES, and for one vector more. */

/* The sums from which Burg's method takes its next reflection coefficient, 2 cross / energy. With
 * `step` they are those of the next order, whose n pairs replace the n + 1 in f and b. */
TARGET INLINE void VARIANT(lattice)(double *f, double *b, ptrdiff_t n, int step, double reflection,
                                    sacf_stage *stage)
{
#ifdef VECTOR
    /* Masks, since compilers turn a selection into one more step on each sum's critical path. */
    typedef VARIANT(vector) vector;
    typedef VARIANT(lanes) lanes;
    vector *forward = (vector *)f, *backward = (vector *)b, crosses = {0}, forwards = {0}, backwards = {0};
    vector low = forward[0] - reflection * backward[0];
    lanes counts = {0};
    for (ptrdiff_t j = 0; j * VECTOR < n + step; j++) {
        vector p = forward[j], q = backward[j];
        if (step) {
            vector high = forward[j + 1] - reflection * backward[j + 1];
            backward[j] = q -= reflection * p;
            forward[j] = p = SHIFTED(low, high);
            low = high;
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
    long long rows = 0;
    for (int lane = 0; lane < VECTOR; lane++) rows += counts[lane];
    *stage = (sacf_stage){VARIANT(total)(crosses), VARIANT(total)(forwards + backwards), (double)rows};
#else
    double cross = 0, energy = 0, rows = 0;
    for (ptrdiff_t t = 0; t < n; t++) {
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
#endif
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
