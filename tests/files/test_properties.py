import csv
import datetime
import io
import random
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skvar.exceptions import DataWarning

DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%b %d, %Y"]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]


def write(days, cents, date_format, marks, separator, unit="{}", quoting=csv.QUOTE_MINIMAL):
    swap = str.maketrans({".": marks[0], ",": marks[1]})
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting)
    writer.writerow(["Date", "Open", "Close", "Volume"])
    for day, cent in zip(days, cents, strict=True):
        first, close = (unit.format(f"{x / 100:,.2f}".translate(swap)) for x in (cent + 7, cent))
        writer.writerow([day.strftime(date_format), first, close, 500])
    return text.getvalue()


@settings(max_examples=150)
@given(
    start=st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    cents=st.lists(st.integers(-(10**10), 10**10), min_size=14, max_size=25),
    date_format=st.sampled_from(DATE_FORMATS),
    marks=st.sampled_from(MARKS),
    separator=st.sampled_from(",;\t|"),
    unit=st.sampled_from(["{}", "${}", "{} €", "{}%"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Daily prices, 2024\r\n\r\n", "Rows: 20\r\n"]),
    step=st.sampled_from([1, -1]),
)
def test_any_mix_of_formats_reads_back_exactly(
    read, start, cents, date_format, marks, separator, unit, quoting, encoding, title, step
):
    days = pd.date_range(start, periods=len(cents))
    text = write(days[::step], cents[::step], date_format, marks, separator, unit, quoting)
    series = read((title + text).encode(encoding))
    assert series.tolist() == [cent / 100 for cent in cents]
    assert series.index.tolist() == days.tolist()
    assert series.attrs["percent"] == ("%" in unit)


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=20))
def test_floats_survive_to_the_last_bit(read, values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        assert read("".join(f"{value!r}\n" for value in values), decimal=".").tolist() == values


def mutate(lines, rng):
    """Damage one line, and say which."""
    at = rng.randrange(len(lines))
    line, cut = lines[at], rng.randrange(len(lines[at]) + 1)
    junk = rng.choice([*',;\t "\n\r\0-.%$e(x', "\u2212", "\xa0", "null", "9" * 30, "\u0663", "é"])
    changed = rng.choice([line[:cut] + junk + line[cut:], line[:cut] + line[cut + 1 :], line[:cut]])
    return at, "\n".join([*lines[:at], changed, *lines[at + 1 :]]) + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_damage_to_one_line_is_refused_or_spares_all_others(read, seed):
    rng = random.Random(seed)
    days = pd.date_range("2024-03-10", periods=12)
    cents = [rng.randrange(10**4, 10**6) for _ in days]
    for _ in range(150):
        text = write(days, cents, rng.choice(DATE_FORMATS), rng.choice(MARKS), rng.choice(",;\t"))
        at, damaged = mutate(text.splitlines(), rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            try:
                series = read(damaged, "Close")
            except ValueError as error:
                assert type(error) is ValueError, damaged
                assert str(error).startswith("prices.csv: ") and "\n" not in str(error)
                assert str(error).endswith("."), damaged
                continue
        # The damaged line may now spell another valid number, which no reader can know.
        spared = {(day, cents[row] / 100) for row, day in enumerate(days) if row != at - 1}
        assert spared <= set(series.items()), damaged
        assert len(series) == len(days) or (caught and len(series) == len(days) - 1), damaged


def test_noise_is_read_or_refused_and_never_crashes(read):
    rng = random.Random(0)
    pieces = [*',;\t "\n\n\n-.%', "1", "25", "1.5", "2024-03-14", "13/01/24", "Date", "Close", "NA"]
    refused = 0
    for _ in range(600):
        text = "".join(rng.choices(pieces, k=rng.randrange(1, 25)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            try:
                assert read(text).notna().all()
            except ValueError as error:
                assert str(error).endswith("."), text
                refused += 1
    assert 0 < refused < 600
