"""The state of a `CrossCorrelogram`. All of it is immutable: a change makes a new store.

==========  ======================================================================
sums        the lag sums of consecutive slots, and how two of them join
completed   the series with its short gaps filled, and its least-squares moments
cumulative  the store of the cumulative and exponential modes
window      the store of the sliding mode
reading     from a store to `CrossMoments`
entry       from a store to one entry of the CCF
==========  ======================================================================
"""
