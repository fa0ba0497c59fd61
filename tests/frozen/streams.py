"""The readings behind the frozen samples. The recorded figures depend on every one of them."""

import numpy as np

STORED, TOTAL = 1500, 1900  # A sample holds the first slots, and then goes on to the last.
START = 1_700_000_040
TIMES = START + 60.0 * np.arange(TOTAL)


def noise(seed):
    """Nearly normal numbers, from integers, so that no library's random numbers matter."""
    state, draws = seed * 7919, []
    for _ in range(12 * TOTAL):
        state = state * 48271 % 2147483647
        draws.append(state)
    return (np.reshape(draws, (TOTAL, 12)).sum(axis=1) / 2147483647 - 6).round(3)


def autoregression(phi, seed):
    values = noise(seed)
    for slot in range(1, TOTAL):
        values[slot] += phi * values[slot - 1]
    return values.round(3)


def with_gaps(values, shift=0):
    """Gaps at the start, single ones, an outage, and some among the last slots that are stored."""
    values = values.copy()
    values[:2] = values[11 + shift :: 23] = values[700:790] = np.nan
    values[STORED - 6 - shift : STORED - 3 - shift] = values[1600:1604] = np.nan
    return values


def changed(values, where, to):
    values = values.copy()
    values[where] = to
    return values


WHITE = noise(1)
PLAIN = autoregression(0.6, 2)
GAPPY = with_gaps(PLAIN)
# Stored in the middle of an outage.
CUT_OFF = changed(GAPPY, slice(STORED - 40, STORED + 30), np.nan)
CYCLIC = PLAIN + abs(np.arange(TOTAL) % 24 - 12) / 2
SPIKY = changed(GAPPY, [400, 900, STORED - 1, 1700], 15.0)
# Stored while the sensor is stuck.
STUCK = changed(PLAIN, slice(STORED - 60, STORED + 60), 0.25)
# Turns from white to correlated some time before it is stored.
TURNING = changed(WHITE, slice(1200, None), autoregression(0.7, 3)[1200:])
ROWS = np.column_stack([PLAIN, (np.roll(PLAIN, 3) + noise(4) / 2).round(3), WHITE])
GAPPY_ROWS = np.column_stack([with_gaps(column, shift) for shift, column in enumerate(ROWS.T)])
