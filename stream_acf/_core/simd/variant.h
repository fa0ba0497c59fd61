/* One variant of the kernel. simd.c includes this once per instruction set, having defined
 * VARIANT(name), TARGET and LABEL, and for a vector unit VECTOR, DEPTH and NAN_BITS(x), which has a
 * bit for each NaN in the vector at x. */
#ifdef VECTOR
typedef double VARIANT(vector) __attribute__((vector_size(8 * VECTOR), aligned(8), may_alias));
typedef long long VARIANT(lanes) __attribute__((vector_size(8 * VECTOR)));

/* The vector that starts one lane into `low`, and ends with the first lane of `high`. */
#if VECTOR == 4
#define NEXT_LANES 1, 2, 3, 4
#else
#define NEXT_LANES 1, 2, 3, 4, 5, 6, 7, 8
#endif
#ifdef __clang__
#define SHIFTED(low, high) __builtin_shufflevector(low, high, NEXT_LANES)
#else
#define SHIFTED(low, high) __builtin_shuffle(low, high, (VARIANT(lanes)){NEXT_LANES})
#endif

TARGET static inline double VARIANT(total)(VARIANT(vector) sums)
{
#if VECTOR == 4
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
#else
    return _mm512_reduce_add_pd(sums);
#endif
}
#else
static inline double VARIANT(total)(double sum) { return sum; }
#endif

#include "block_ops.h"
#include "lag_products.h"
#include "lag_table.h"
#include "schur.h"
#include "lattice.h"
#include "burg.h"
#include "fft.h"
#include "rolling_step.h"
#include "shiryaev_roberts.h"
#include "tile_lanes.h"
#include "tile_sums.h"
#include "tile_tables.h"
#include "tile_results.h"

static const sacf_fleet_kernel VARIANT(kernel) = {
    .single = {
        .name = LABEL,
        .lag_products = VARIANT(lag_products),
        .centre_products = VARIANT(centre_products),
        .admit = VARIANT(admit),
        .transpose = VARIANT(transpose),
        .centre = VARIANT(centre),
        .spread = VARIANT(spread),
        .affine = VARIANT(affine),
        .seconds = VARIANT(seconds),
        .copy_steady = VARIANT(copy_steady),
        .dot = VARIANT(dot),
        .multiply = VARIANT(multiply),
        .mask = VARIANT(mask),
        .first_gap = VARIANT(first_gap),
        .find_gaps = VARIANT(find_gaps),
        .gather = VARIANT(gather),
        .merge = VARIANT(merge),
        .adjust = VARIANT(adjust),
        .slide = VARIANT(slide),
        .read = VARIANT(read),
        .reflect = VARIANT(reflect),
        .lattice_sums = VARIANT(lattice_sums),
        .lattice_step = VARIANT(lattice_step),
        .burg = VARIANT(burg),
        .centre_edges = VARIANT(centre_edges),
        .rough_bound = VARIANT(rough_bound),
        .forward = VARIANT(forward),
        .backward = VARIANT(backward),
        .cross = VARIANT(cross),
        .glide = VARIANT(glide),
        .bet = VARIANT(bet),
        .learn = VARIANT(learn),
    },
    .fetch = VARIANT(fetch),
    .sum_block = VARIANT(sum_block),
    .sum_pairs = VARIANT(sum_pairs),
    .add_sums = VARIANT(add_sums),
    .add_weighted = VARIANT(add_weighted),
    .slide = VARIANT(slide_tile),
    .add_gapless = VARIANT(add_gapless),
    .unpack = VARIANT(unpack),
    .pack = VARIANT(pack),
    .read = VARIANT(read_tile),
    .correct = VARIANT(correct),
    .reflect = VARIANT(reflect_tile),
    .bound = VARIANT(bound),
    .invert = VARIANT(invert),
    .by_series = VARIANT(by_series),
};

#undef VARIANT
#undef TARGET
#undef LABEL
#undef VECTOR
#undef DEPTH
#undef NAN_BITS
#undef NEXT_LANES
#undef SHIFTED
