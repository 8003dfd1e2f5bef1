import datetime
import io
import sys

import pandas as pd
import pytest

from skvar.exceptions import DataWarning

DAYS = [datetime.datetime(2024, 3, day) for day in (1, 4)]
ROWS = [["Date", "Close"], [DAYS[0], 1.234], [DAYS[1], 1.235]]


def workbook(number_format="General", **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = number_format
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


def test_stored_numbers_are_never_ambiguous(read):
    series = read(workbook(Notes=[["Read me"]], Prices=[["Title"], [], *ROWS]))
    assert series.to_dict() == dict(zip(DAYS, [1.234, 1.235], strict=True))


def test_text_cells_keep_their_own_decimal_mark(read):
    assert read(workbook(Prices=[*ROWS, ["2024-03-05", "1.234,5"]])).tolist() == [
        1.234,
        1.235,
        1234.5,
    ]


@pytest.mark.parametrize(
    ("number_format", "value", "percent", "currency"),
    [
        ("0.00%", 123.4, True, None),
        ('0.00"%"', 1.234, True, None),
        ("#,##0.00 [$€-407]", 1.234, False, "€"),
        ('"$"#,##0.00', 1.234, False, "$"),
        ("[$-409]0.00", 1.234, False, None),
    ],
)
def test_cells_are_read_in_the_unit_that_the_sheet_shows(
    read, number_format, value, percent, currency
):
    series = read(workbook(number_format, Prices=ROWS))
    assert series.iloc[0] == value
    assert series.attrs == {"skipped_rows": 0, "percent": percent, "currency": currency}


def test_two_sheets_of_numbers_need_the_option(read):
    data = workbook(GE=ROWS, IBM=[*ROWS[:2], [DAYS[1], 7]])
    with pytest.raises(ValueError, match="'GE', 'IBM'.*sheet='GE'"):
        read(data)
    assert read(data, sheet="ibm").tolist() == [1.234, 7]
    with pytest.raises(ValueError, match="sheet='BMW' is not in the workbook"):
        read(data, sheet="BMW")


def test_a_spreadsheet_error_is_reported_with_its_row(read):
    with pytest.raises(ValueError, match="'#DIV/0!' on row 4"):
        read(workbook(Prices=[*ROWS, ["2024-03-05", "#DIV/0!"]]))


def test_a_missing_engine_is_named(read, monkeypatch):
    data = workbook(Prices=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="pip install openpyxl"):
        read(data)


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata", "America/New_York"])
def test_parquet_keeps_local_dates_and_exact_values(read, zone):
    days = pd.date_range("2024-03-09", periods=3)
    frame = pd.DataFrame({"Open": 1, "Close": [1.234, None, 1e-7 / 3]}, days.tz_localize(zone))
    with pytest.warns(DataWarning, match="skipped 1 empty row, on row 2"):
        series = read(parquet(frame))
    assert series.to_dict() == {days[0]: 1.234, days[2]: 1e-7 / 3}


def test_parquet_columns_of_dates_and_tickers(read):
    frame = pd.DataFrame({"day": DAYS[0].date(), "ticker": ["GE", "IBM"], "close": [1.5, 2.5]})
    assert read(parquet(frame), ticker="IBM").to_dict() == {DAYS[0]: 2.5}


def test_cut_files_are_called_damaged(read):
    for data in (workbook(Prices=ROWS), parquet(pd.DataFrame({"close": [1.5]}))):
        with pytest.raises(ValueError, match="is damaged"):
            read(data[:-30])
