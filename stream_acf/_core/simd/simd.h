/* The loops that are built once per instruction set and chosen at run time. */
#ifndef SACF_SIMD_H
#define SACF_SIMD_H

#include <stddef.h>
#include <stdint.h>

/* Rows of lags are padded to a multiple of LANES. `lag_products` may read up to MARGIN values
 * beyond either end of its arguments: zeros in `later`, anything finite in `earlier`. */
enum { LANES = 8, MARGIN = 64 };

/* A table of lag sums is a block of rows, each `width` long. Column k describes the observed
 * pairs (x[t], x[t-k]). With w the weight of x[t], p = x[t] - shift, q = x[t-k] - shift and
 * r = lambda^k, the rows hold: */
enum {
    SHIFT,    /* near the mean of this lag's own pairs, so that no other sample costs it digits */
    PAIRS,    /* sum of w */
    SQUARES,  /* sum of w^2 */
    LATER,    /* sum of w p */
    EARLIER,  /* sum of w q */
    ENERGY,   /* sum of w (p^2 + r q^2) */
    PRODUCTS, /* sum of w p q */
    SUM_ROWS,
    /* A long-lived table goes on: row CARRY + i holds the rounding that row i has not absorbed. */
    CARRY = SUM_ROWS - 1,
    TURNOVER = CARRY + SUM_ROWS, /* all the energy that has passed through; it bounds the error */
    TABLE_ROWS
};

/* The rows of a reading: a table re-centred on the mean of all samples, then the nlags slots from
 * the first sample in view on, and the nlags up to the last. */
enum {
    READ_ACF, READ_PRODUCTS, READ_ENERGY, READ_PAIRS, READ_SQUARES, READ_HEAD, READ_TAIL, READ_ROWS
};

typedef struct {
    double weight, squares, sum, energy, gaps;
} sacf_moments;

typedef struct {
    double count, sum, reach;
} sacf_spread;

typedef struct {
    double cross, energy, rows;
} sacf_stage;

/* What Burg's method filters. Each signal has two rows, of `width` values: nlags + 1, padded. */
typedef struct {
    ptrdiff_t nlags, width, edges, last_segment;
    double *acf; /* rows of 2 width, for the lags from -width on */
    double *impulse, *first_edge;
    const double *step; /* 1 at the `width` indices before 0, and 0 at the LANES from there on */
} sacf_signals;

/* A monitor's bets, in rows of `width` floats: nlags padded with zeros to a multiple of 2 LANES. */
typedef struct {
    ptrdiff_t nlags, width;
    float *earlier;    /* the scores at lags 1 to nlags; 0 for a gap */
    float *pattern;    /* the diffuse bet's estimate of the correlation at each lag */
    float *single;     /* the evidence of the bets on one lag: a row for each size and sign */
    float *single_age; /* likewise */
} sacf_bets;

typedef struct {
    float single;   /* the sum of the evidence of the bets on one lag */
    float forecast; /* sum of pattern[k] earlier[k] */
    float exposure; /* sum of |pattern[k]|, over the lags that are present */
    float centring; /* what the centring alone would win for the pattern, in the mean */
    float present;  /* the number of those lags */
} sacf_round;

typedef struct {
    const char *name;
    void (*lag_products)(const double *later, const double *earlier, ptrdiff_t n, ptrdiff_t nlags,
                         const double *upcoming, double *out);
    void (*centre_products)(const double *x, ptrdiff_t n, double shift, double *centred, ptrdiff_t nlags,
                            const double *upcoming, sacf_moments *moments, double *out);
    void (*admit)(const double *x, ptrdiff_t n, double *out);
    ptrdiff_t (*transpose)(const double *rows, ptrdiff_t n, ptrdiff_t count, ptrdiff_t stride,
                           double *columns);
    void (*centre)(const double *x, const double *w, ptrdiff_t n, double shift, double *centred,
                   double *weighted, sacf_moments *moments);
    void (*spread)(const double *x, ptrdiff_t n, double origin, sacf_spread *spread);
    void (*affine)(const double *x, ptrdiff_t n, double origin, double factor, double *out);
    void (*seconds)(const int64_t *ticks, ptrdiff_t n, double per_second, double *out);
    int (*copy_steady)(const double *values, const double *times, int count, double start, double step,
                       double within, double *copy);
    double (*dot)(const double *a, const double *b, ptrdiff_t n);
    void (*multiply)(const double *a, const double *b, ptrdiff_t n, double *out);
    void (*mask)(const double *x, const double *w, ptrdiff_t n, double *out);
    ptrdiff_t (*first_gap)(const double *x, ptrdiff_t n);
    ptrdiff_t (*find_gaps)(const double *x, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t *at);
    void (*gather)(const double *x, const ptrdiff_t *at, const double *w, ptrdiff_t count,
                   ptrdiff_t width, double *out);
    void (*merge)(double *table, const double *block, const double *r, ptrdiff_t width,
                  double log2_decay);
    void (*adjust)(double *table, const double *block, ptrdiff_t width, double sign, double noise);
    void (*slide)(double *table, double x, const double *partners, ptrdiff_t width, double sign);
    int (*read)(const double *table, const double *r, const double *taper, ptrdiff_t nlags,
                ptrdiff_t width, double *reading);
    ptrdiff_t (*reflect)(double *forward, double *backward, ptrdiff_t nlags, ptrdiff_t order,
                         ptrdiff_t stop, double *reflection);
    void (*lattice_sums)(const double *f, const double *b, ptrdiff_t n, sacf_stage *stage);
    void (*lattice_step)(double *f, double *b, ptrdiff_t n, double reflection, sacf_stage *stage);
    ptrdiff_t (*burg)(const sacf_signals *signals, ptrdiff_t order, ptrdiff_t stop, double *pacf);
    void (*centre_edges)(const double *head, const double *last, ptrdiff_t n, ptrdiff_t nlags, double shift,
                         double offset, double scale, double *edges);
    double (*rough_bound)(const double *pacf, const double *edges, ptrdiff_t nlags);
    void (*forward)(double *re, double *im, ptrdiff_t n, const double *roots, ptrdiff_t node);
    void (*backward)(double *re, double *im, ptrdiff_t n, const double *roots, ptrdiff_t node);
    void (*cross)(const double *later, const double *current, const double *previous, ptrdiff_t n,
                  double sign, double scale, double *total);
    void (*glide)(double *sums, const double *leaving, const double *entered, const double *heads,
                  const double *tails, ptrdiff_t nlags, double size, double total, double scale,
                  double *acf);
    void (*bet)(const sacf_bets *bets, float score, float tolerance, float elapsed,
                sacf_round *round);
    void (*learn)(const sacf_bets *bets, float shrink, float gain);
} sacf_kernel;

/* Samples are held times SACF_SCALE, a power of two, so that 10^19 squares of the largest one
 * cannot overflow. */
#define SACF_LARGEST 1e150
#define SACF_SCALE (1.0 / 1048576.0)
/* Sums below this are set to zero before they, or their carries, turn denormal. */
#define SACF_TINY 1e-285
/* Lag sums hold about 15 digits. An error energy below this share of their size has two at most. */
#define SACF_ROUNDING 1e-13

/* Their product is below 1, so that no bet can lose everything. */
#define SACF_LARGEST_SCORE 2.2f
#define SACF_LARGEST_STAKE 0.43f

/* The index-th fastest variant that this CPU runs, or NULL after the last. */
const sacf_kernel *sacf_variant(int index);

#endif
