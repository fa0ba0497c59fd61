/* The loops whose vectors run across series.
 *
 * A tile is LANES series side by side: an array of it has a row of LANES values for each slot or lag.
 * Its table is that of simd.h with a width of (nlags + 1) LANES, so `merge` and `adjust` serve it too. */
#ifndef SACF_FLEET_H
#define SACF_FLEET_H

#include "arma.h"
#include "simd.h"

/* So many lags are summed at once. Work arrays have as many spare rows beyond the lags at each end. */
enum { TILE_DEPTH = 11 };

/* While an unweighted tile has had no gap, its head and tail give most of its table. The rest is its
 * products and their carries about one shift, that shift, and the sum of the samples about it.
 * They lie in that order, and the next tile's follow. */
typedef struct {
    double *products, *carries, *shift, *sum;
    const double *head;
    double slots;
} sacf_gapless;

typedef struct {
    ptrdiff_t nlags;
    int weighted;
    double rate, decay;                    /* 1 / half_life, and lambda */
    const double *fading, *taper, *newest; /* as in Weights */
    double *x;                             /* a block of slots; the nlags before it come first */
    double *centred, *factors;             /* as large, but a row is only one vector, to spare the cache */
    double *later[4];                      /* likewise, and zero outside the block: w d, w d^2, w, w^2 */
    ptrdiff_t filled;                      /* the rows of `later` that may not be zero */
    ptrdiff_t *at;                         /* room for a list of rows */
    double *row;                           /* room for a row of a table, and TILE_DEPTH more lags */
    double *sums;                          /* the block's table of SUM_ROWS */
    double noise[LANES];                   /* the energy to which its rounding is proportional */
    double present[LANES];                 /* the number of its samples */
    double last[LANES];                    /* the row of its last sample; -1 if it has none */
} sacf_tile;

/* One tile of a reading. The caller fills in the edges and the counts. */
typedef struct {
    double *acf, *products, *pairs, *squares, *shift, *offset;
    double *head, *tail;
    double span[LANES], trail[LANES];
    double corrected[LANES]; /* 1 for the series that get the pairwise correction, else 0 */
} sacf_tile_reading;

/* What the bound of arma.h needs of a tile. All but the edges and `fading` are one row. */
typedef struct {
    const double *head, *tail, *shift, *offset;
    const double *total, *pairs, *squares; /* the sums of lag 0 */
    const double *fading;
    double oldest[LANES], newest[LANES]; /* the weights of the last slots of the head and of the tail */
} sacf_tile_edges;

/* `sacf_variant` returns the first member of one of these. */
typedef struct {
    sacf_kernel single;
    int (*fetch)(const double *rows, ptrdiff_t stride, ptrdiff_t n, double *out);
    void (*sum_block)(sacf_tile *tile, ptrdiff_t n, const double *energies, double decay);
    void (*sum_pairs)(sacf_tile *tile, ptrdiff_t n, ptrdiff_t border);
    void (*add_sums)(const sacf_tile *tile, double *table, double *products, double *carries);
    void (*add_weighted)(const sacf_tile *tile, ptrdiff_t n, double *table);
    void (*slide)(const sacf_tile *tile, double *table, double sign);
    void (*add_gapless)(sacf_tile *tile, ptrdiff_t n, const sacf_gapless *state);
    void (*unpack)(const sacf_tile *tile, const sacf_gapless *state, double *table);
    void (*pack)(const sacf_tile *tile, const double *table, const sacf_gapless *state);
    int (*read)(const sacf_tile *tile, const double *table, const double *products, int wears,
                const sacf_tile_reading *out);
    void (*correct)(const sacf_tile *tile, const sacf_tile_reading *out);
    void (*reflect)(const double *acf, ptrdiff_t nlags, double *work, double *pacf);
    void (*bound)(const sacf_tile_edges *edges, const double *pacf, ptrdiff_t nlags, double *bounds);
    void (*invert)(const double *pacf, const double *orders, ptrdiff_t nlags, double *work, double *iacf);
    void (*by_series)(const double *rows, ptrdiff_t n, ptrdiff_t count, double *out);
} sacf_fleet_kernel;

#endif
