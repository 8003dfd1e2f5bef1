"""Which of the rows already seen come before some new rows."""

import numpy as np

from skvar._base.dates import Dates
from skvar._typing import FloatArray
from skvar._warn import warn
from skvar.exceptions import DataWarning

#: Undated rows are recognised by this many values.
_RUN = 10
#: A gap this many times the longest in training is announced.
_LONG_GAP = 3


def count_before(
    seen: FloatArray, seen_dates: Dates | None, new: FloatArray, new_dates: Dates | None
) -> int:
    """How many seen rows precede the new ones. Both may have several columns."""
    if seen_dates is not None and new_dates is not None:
        return int((seen_dates < new_dates.min()).sum())
    if seen.shape == new.shape and len(new) > 1 and np.array_equal(seen, new):
        return 0
    if min(len(new), len(seen)) < _RUN or (new[:_RUN] == new[0]).all():
        return len(seen)
    seen, new = seen.reshape(len(seen), -1), new.reshape(len(new), -1)
    # Values that went through a file or a change of units may differ in their last digits.
    tolerance = 1e-13 * np.abs(new[:_RUN]).max(axis=0)
    starts = np.flatnonzero(
        (np.abs(seen[: len(seen) - _RUN + 1] - new[0]) <= tolerance).all(axis=1)
    )
    for offset in range(1, min(len(new), 1000)):
        inside = starts[starts + offset < len(seen)]
        agreeing = inside[(np.abs(seen[inside + offset] - new[offset]) <= tolerance).all(axis=1)]
        if offset >= _RUN and (starts.size == 1 or not agreeing.size):
            break
        starts = agreeing
        if not starts.size:
            return len(seen)
    return int(starts[0])


def warn_of_gap(seen_dates: Dates | None, count: int, new_dates: Dates | None) -> None:
    """Announce rows that seem to be missing between the history and the new rows."""
    if seen_dates is None or new_dates is None or not count or seen_dates.size < 2:
        return
    last, longest = seen_dates[count - 1], np.diff(seen_dates).max()
    if new_dates[0] - last > _LONG_GAP * longest:
        warn(
            f"The new rows start on {new_dates[0].astype('datetime64[D]')}, long after the last "
            f"row seen, {last.astype('datetime64[D]')}. The forecast carries on across the gap. "
            "Pass the rows between, or take them in with update().",
            DataWarning,
        )
