"""Which of the rows already seen come before some new rows."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skvar._base.dates import Dates
from skvar._typing import BoolArray, FloatArray
from skvar._warn import warn
from skvar.exceptions import DataWarning

#: Undated rows are recognised by at least this many values.
_RUN = 10
#: A run of common values, such as zeros, must go on until it is this unlikely to be chance.
_CHANCE = 1e-6
#: A gap this many times the longest in training is announced.
_LONG_GAP = 3


def count_before(
    seen: FloatArray, seen_dates: Dates | None, new: FloatArray, new_dates: Dates | None
) -> int:
    """How many seen rows precede the new ones. Both may have several columns."""
    seen, new = seen.reshape(len(seen), -1), new.reshape(len(new), -1)
    if seen_dates is not None and new_dates is not None:
        return _count_by_dates(seen, seen_dates, new, new_dates.min())
    if seen.shape == new.shape and len(new) > 1 and np.array_equal(seen, new):
        return 0
    if min(len(new), len(seen)) < _RUN or (new[:_RUN] == new[0]).all():
        return len(seen)
    # Values that went through a file or single precision differ in their last digits.
    tolerance = 1e-6 * np.ptp(new[:_RUN], axis=0) + 1e-13 * np.abs(new[0])

    def equal(values: FloatArray, offset: int) -> BoolArray:
        return np.asarray((np.abs(values - new[offset]) <= tolerance).all(axis=1))

    starts, matched = np.flatnonzero(equal(seen[: len(seen) - _RUN + 1], 0)), 1
    while starts.size and matched < min(len(new), 1000):
        inside = starts[starts + matched < len(seen)]
        agreeing = inside[equal(seen[inside + matched], matched)]
        if matched >= _RUN and not agreeing.size:
            break
        starts, matched = agreeing, matched + 1
    log_chance = math.log(len(seen))
    for offset in range(matched if starts.size else 0):
        log_chance += math.log(equal(seen, offset).mean())
        if log_chance < math.log(_CHANCE):
            return int(starts[0])
    return len(seen)


def _count_by_dates(seen: FloatArray, dates: Dates, new: FloatArray, first: np.datetime64) -> int:
    count, same = int((dates < first).sum()), np.flatnonzero(dates == first)
    if not same.size or (dates[1:] != dates[:-1]).all():
        return count
    # Rows share dates, so the values must say where in that date the new rows start.
    for k in range(same.size):
        overlap = min(same.size - k, len(new))
        if np.array_equal(seen[same[k : k + overlap]], new[:overlap]):
            return count + k
    return len(seen) if count + same.size == len(seen) else count


def refuse_seen(
    seen: FloatArray, dates: Dates | None, last: Any, new: FloatArray, new_dates: Dates | None
) -> None:
    """Raise unless the new rows all follow those seen. `last` is the last date of undated rows."""
    last = last if dates is None else dates.max()
    repeated = count_before(seen, dates, new, new_dates) < len(seen)
    if last is None or new_dates is None:
        repeated |= _overlaps_the_end(seen, new)
        cause = "their first values repeat a run of the model's rows"
    else:
        repeated |= dates is None and new_dates.min() <= last
        first, last = pd.Timestamp(new_dates.min()), pd.Timestamp(last)
        cause = f"they start on {first}, and the model has rows up to {last}"
    if repeated:
        raise ValueError(
            f"These rows have been seen already: {cause}. Pass only the rows that come after. "
            "The model is unchanged."
        )


def _overlaps_the_end(seen: FloatArray, new: FloatArray) -> bool:
    """Whether the new rows begin with the last few rows seen, which differ from all the others."""
    for count in range(2, min(_RUN, len(new) + 1, len(seen))):
        if np.array_equal(seen[-count:], new[:count]):
            return bool(np.isin(seen, new[:count]).sum() == new[:count].size)
    return False


def warn_of_gap(seen_dates: Dates | None, count: int, new_dates: Dates | None) -> None:
    """Announce rows that seem to be missing before the new rows, or among them."""
    if seen_dates is None or new_dates is None or seen_dates.size < 2:
        return
    dates = np.concatenate([seen_dates[max(count - 1, 0) : count], new_dates])
    long = np.diff(dates) > _LONG_GAP * np.diff(seen_dates).max()
    if long.any():
        before, after = dates[long.argmax() :][:2].astype("datetime64[D]")
        warn(
            f"The row of {after} comes long after the one before it, {before}. The forecast "
            "carries on across the gap. Pass the rows between, or take them in with update().",
            DataWarning,
        )
