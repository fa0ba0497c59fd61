"""Which columns give the time, and in what units.

`finding` chooses them, `calendar` knows times that are spread over several columns of numbers,
`dotted` the clocks that look like dates or decimals, and `date_order` what comes first in 01/02/03.
"""

from stream_acf.io.sniff.times.finding import find_time, holds_compact_dates, runs_one_way

__all__ = ["find_time", "holds_compact_dates", "runs_one_way"]
