from stream_acf._core.dispatch cimport simd

cdef extern from "fleet.h" nogil:
    enum: TILE_DEPTH

    ctypedef struct Gapless "sacf_gapless":
        double *products
        double *carries
        double *shift
        double *sum
        const double *head
        double slots

    ctypedef struct Tile "sacf_tile":
        ptrdiff_t nlags, filled
        bint weighted
        double rate, decay
        const double *fading
        const double *taper
        const double *newest
        double *x
        double *centred
        double *factors
        double *later[4]
        ptrdiff_t *at
        double *row
        double *sums
        double noise[8]
        double present[8]
        double last[8]

    ctypedef struct TileReading "sacf_tile_reading":
        double *acf
        double *products
        double *pairs
        double *squares
        double *shift
        double *offset
        double *head
        double *tail
        double span[8]
        double trail[8]
        double corrected[8]

    ctypedef struct TileEdges "sacf_tile_edges":
        const double *head
        const double *tail
        const double *shift
        const double *offset
        const double *total
        const double *pairs
        const double *squares
        const double *fading
        double oldest[8]
        double newest[8]

    ctypedef struct FleetKernel "sacf_fleet_kernel":
        bint fetch(const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void sum_block(Tile *, ptrdiff_t, const double *, double) noexcept nogil
        void sum_pairs(Tile *, ptrdiff_t, ptrdiff_t) noexcept nogil
        void add_sums(const Tile *, double *, double *, double *) noexcept nogil
        void add_weighted(const Tile *, ptrdiff_t, double *) noexcept nogil
        void slide(const Tile *, double *, double) noexcept nogil
        void add_gapless(Tile *, ptrdiff_t, const Gapless *) noexcept nogil
        void unpack(const Tile *, const Gapless *, double *) noexcept nogil
        void pack(const Tile *, const double *, const Gapless *) noexcept nogil
        bint read(const Tile *, const double *, const double *, bint, const TileReading *) noexcept nogil
        void correct(const Tile *, const TileReading *) noexcept nogil
        void reflect(const double *, ptrdiff_t, double *, double *) noexcept nogil
        void bound(const TileEdges *, const double *, ptrdiff_t, double *) noexcept nogil
        void invert(const double *, const double *, ptrdiff_t, double *, double *) noexcept nogil
        void by_series(const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil


cdef inline const FleetKernel *kernel() noexcept nogil:
    return <const FleetKernel *>simd
