"""The compiled core: every loop over samples. Private: nothing here is part of the supported API.

=============  ==========================================================================
dispatch       the table of vector kernels that this CPU runs, and aligned memory
samples        what counts as a sample, a gap or bad input
stored         the fields of a stored state, checked on the way in
guard          the lock of whatever releases the GIL
time_grid      which slot a timestamp belongs to; `slots` collects and releases the slots
inlet          single readings into a `Feed`, and rows of them into a `FeedGroup`
moments        one datetime or datetime64 as seconds
differences    the loop of `Difference`; `quantities` converts angles, totals and states
distributions  the tails of χ² and of Student's t
simd/          all hand-written C, built once for each instruction set
acf/           lag sums in the three modes, the snapshot that reads them, and `rolling`
impute/        the series with its gaps drawn, for ``missing="impute"``
scales/        lag sums of block means at every power of two, for `LogCorrelogram`
cross/         rows of several channels: their intake, their lag sums and their draws
fleet/         many series in tiles of eight, for `CorrelogramArray`
arma/          Levinson-Durbin, Burg, the Kalman filters and the predictors behind `fit`
monitor/       the loops of the whiteness and change monitors
clean/         the loop of the cleaner, and its test of each outlier
text/          delimited text to numbers and times
=============  ==========================================================================

A sample goes from `acf.intake` into a store's buffer. `acf.block_sums` turns a block of them
into lag sums, which the store adds to its table. A read centres the table into a snapshot.

Glossary
--------
slot
    One step of time. It holds a sample, or a gap (NaN).
view
    The slots that a result covers. Its span runs from the first sample to the last.
table, reading
    The rows of sums for each lag, and the same about the mean; `simd/simd.h` defines both.
tile
    Eight series side by side, so that a vector instruction runs across them.
shift
    A value near the mean, taken off the samples so that their sums keep their digits.
head, tail, edge
    The first and the last `nlags` slots of a segment; either of them.
outage, segment
    A run of gaps too long to fill or to filter across; the slots between two outages.
settled
    Of a slot of the completed series: filled for good, and summed.
reflection coefficient
    The PACF at one lag, as the recursions use it.
spread
    In a Kalman filter, the variance of a forecast's error, in innovation variances.
score, bet, evidence
    A sample, standardised and bounded; a likelihood ratio that stakes on its correlation with an
    earlier one; and the Shiryaev-Roberts sum of such ratios over all possible onsets.
export, restore, absorb
    Copy a state out as plain values; load one into a new object; append one, as a merge does.
"""

try:
    import stream_acf._core.dispatch  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "stream_acf._core.dispatch":
        raise
    raise ImportError(
        "stream_acf's compiled core is not built. In the checkout, run `pip install -e .` "
        "(it needs a C compiler). If you installed it with `pip install .`, start Python "
        "from another folder, so that the checkout does not hide the installed package."
    ) from None
