"""The dates of rows, as a plain array of local times."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Dates: TypeAlias = NDArray[np.datetime64]


def date_index(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """The index as timestamps, if it holds dates of any kind."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        levels = [date_index(index.get_level_values(k)) for k in range(index.nlevels)]
        dated = [level for level in levels if level is not None]
        return dated[0] if len(dated) == 1 else None
    if index is None or not len(index) or index.dtype.kind in "biuf":
        return None
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index.tolist())
    if isinstance(index[0], str) and re.match(r"\d{4}-\d\d-\d\d", index[0]):
        try:
            zoned = re.search(r"\d:\d\d.*[Z+-]", index[0]) is not None
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=zoned))
        except ValueError:
            pass  # Labels that only start like a date.
    return None


def zone_of(index: pd.Index | None) -> str | None:
    """A name for the index's time zone that pandas can read back."""
    dated = date_index(index)
    if dated is None or dated.tz is None:
        return None
    try:
        dated[:1].tz_convert(str(dated.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(dated.tz)


def dates_of(index: pd.Index | None, zone: str | None, ordered: bool) -> Dates | None:
    """Local times in `zone`. If `ordered`, dates that go backwards are an error."""
    dated = date_index(index)
    if dated is None:
        return None
    if dated.hasnans:
        raise ValueError(f"The date at position {dated.isna().argmax()} is missing. Drop that row.")
    rising = dated.is_monotonic_increasing
    if ordered and not rising:
        at = int((dated[1:] < dated[:-1]).argmax()) + 1
        raise ValueError(
            f"The dates go backwards at position {at}: {dated[at]} follows {dated[at - 1]}. "
            "The order of rows matters here. Sort them by date, and split with TimeSeriesSplit "
            "rather than anything that shuffles."
        )
    if dated.tz is None:
        return dated.to_numpy().astype("datetime64[us]")
    local = dated.tz_convert(zone or dated.tz).tz_localize(None).to_numpy().astype("datetime64[us]")
    # The hour that repeats when clocks go back must not look like disorder.
    return np.maximum.accumulate(local) if rising else local


def next_date(dates: Dates) -> Dates:
    """A guess at the date of the next row, as an array of one."""
    gaps = np.diff(dates[-250:])
    step = np.sort(gaps)[gaps.size // 2] if gaps.size else np.timedelta64(1, "D")
    days = dates[-250:].astype("datetime64[D]")
    if step == np.timedelta64(1, "D") and np.is_busday(days).all():
        step = np.busday_offset(days[-1], 1) - days[-1]
    elif np.timedelta64(28, "D") <= step <= np.timedelta64(366, "D"):
        months = round(step / np.timedelta64(1, "D") / 30.4)
        step = (pd.Timestamp(dates[-1]) + pd.DateOffset(months=months)).to_datetime64() - dates[-1]
    return (dates[-1:] + step).astype(dates.dtype)
