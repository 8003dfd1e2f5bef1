"""One history must give one answer however it is written, or else a question."""

import numpy as np
import pandas as pd
import pytest

QUICK = ("--models", "riskmetrics", "--levels", "0.99", "--json")


def riskmetrics_var(losses):
    variance = np.mean(losses**2)
    for loss in losses:
        variance = 0.94 * variance + 0.06 * loss**2
    return 2.3263478740408408 * np.sqrt(variance)


@pytest.mark.parametrize(
    ("name", "form", "flags"),
    [
        ("Close", "prices", ""),
        ("XYZ", "prices", ""),
        ("Total Return Index", "prices", ""),
        ("Return", "simple", ""),
        ("XYZ", "simple", ""),
        ("XYZ", "simple_percent", ""),
        ("Change", "signed_percent", ""),
        ("log_return", "log", ""),
        ("logReturnPct", "log_percent", ""),
        ("XYZ", "log", "--returns log"),
        ("log loss", "log_loss", ""),
        ("XYZ", "log_loss", "--holds losses --returns log"),
    ],
)
def test_every_spelling_of_one_history_gives_one_var(
    run, write, returns, prices, name, form, flags
):
    simple = np.expm1(returns)
    values = {
        "prices": prices,
        "simple": simple,
        "simple_percent": 100 * simple,
        "signed_percent": [f"{100 * value:.12f}%" for value in simple],
        "log": returns,
        "log_percent": 100 * returns,
        "log_loss": -returns,
    }[form]
    (row,) = run("forecast", write(values, name), *QUICK, *flags.split()).json()["forecast"]
    assert row["VaR"] == pytest.approx(riskmetrics_var(returns), rel=1e-8)
    assert row["VaR_percent"] == pytest.approx(100 * (1 - np.exp(-row["VaR"])))


@pytest.mark.parametrize(
    ("flags", "sign"), [("--value 1e6", 1), ("--value 1e6 --short", -1), ("--value -1000000", -1)]
)
def test_money_is_what_the_position_would_have_lost(run, write, prices, flags, sign):
    arguments = ("--models", "historical", "--levels", "0.95", "--json", *flags.split())
    (row,) = run("forecast", write(prices), *arguments).json()["forecast"]
    lost = np.sort(-sign * 1e6 * (prices[1:] / prices[:-1] - 1))
    assert row["VaR_money"] == pytest.approx(np.quantile(lost, 0.95), rel=1e-5)
    levels = 0.95 + 0.05 * (np.arange(100_000) + 0.5) / 100_000
    assert row["ES_money"] == pytest.approx(np.quantile(lost, levels).mean(), rel=1e-4)
    assert row["VaR_money_low"] < row["VaR_money"] < row["VaR_money_high"]


def test_a_guess_is_printed_and_an_answer_is_not_called_one(run, write, returns):
    file = write(100 * returns, "XYZ")
    out = run("forecast", file, "--models", "riskmetrics").out
    assert "returns (guessed" in out and "percent, 1 is 1% (guessed" in out
    told = "--holds returns --units percent --returns log --models riskmetrics"
    assert "guessed" not in run("forecast", file, *told.split()).out
    assert "returns (guessed" in run("forecast", file, *QUICK).err


def test_doubtful_columns_are_asked_about(run, write, returns, prices):
    coded = np.where(np.arange(600) == 7, 99.0, returns)
    cases = [
        (1 + returns, "XYZ", "--holds"),
        (np.abs(returns), "XYZ", "--holds"),
        (-np.abs(returns), "Loss", "--holds"),
        (prices, "Loss", "--holds"),
        (prices, "PnL", "--holds"),
        (np.log(prices), "log price", "--holds"),
        (returns, "Close", "--holds"),
        (prices / 30, "10y yield", "--units amount"),
        (12 * returns, "Return", "--units"),
        (1e4 * returns, "Return", "--units"),
        (300 * returns, "Return (bp)", "--units"),
        (coded, "Return", "--units"),
    ]
    for values, name, flag in cases:
        assert flag in run("forecast", write(values, name)).error(), name


def test_negative_prices_are_refused_until_differences_are_asked_for(run, write, prices):
    file = write(prices - np.median(prices))
    assert "--holds prices --units amount" in run("forecast", file).error()
    (row,) = run("forecast", file, *QUICK, "--units", "amount").json()["forecast"]
    assert row["VaR"] == pytest.approx(riskmetrics_var(np.diff(prices)))
    assert row["VaR_percent"] is None


def test_profit_and_loss_is_money_with_gains_positive(run, write, returns):
    document = run(
        "forecast", write(100 * returns, "P&L"), "--models", "historical", "--json"
    ).json()
    assert (document["data"]["holds"], document["data"]["units"]) == ("returns", "amount")
    assert document["forecast"][1]["VaR"] == pytest.approx(np.quantile(-100 * returns, 0.99))


def test_flags_that_contradict_the_reading_are_refused(run, write, returns, prices):
    assert "--short" in run("forecast", write(returns, "Loss"), "--short").error()
    assert "--value" in run("forecast", write(returns, "PnL"), "--value", "5").error()
    assert "--holds returns" in run("forecast", write(prices), "--units", "percent").error()
    assert "-100%" in run("forecast", write(100 * returns, "r"), "--units", "decimal").error()


def test_splits_gaps_and_doubtful_answers_are_warned_of(run, write, prices):
    split = np.where(np.arange(601) < 300, prices, prices / 2)
    assert "split" in run("forecast", write(split), *QUICK).json()["warnings"][0]
    dates = pd.bdate_range("2015-01-01", periods=701).delete(slice(300, 400))
    assert "gap" in run("forecast", write(prices, dates=dates), *QUICK).json()["warnings"][0]
    told = ("--holds", "returns", "--units", "percent")
    assert "looks like prices" in run("forecast", write(prices), *QUICK, *told).err


@pytest.mark.parametrize(
    ("file", "flags", "reading"),
    [
        ("files/german_dax.csv", "", ("prices", None)),
        ("files/yahoo_NSEI.csv", "", ("prices", None)),
        ("files/yfinance_AAPL.csv", "", ("prices", None)),
        ("files/investing_SP500.csv", "", ("prices", None)),
        ("files/fred_DEXJPUS.csv", "", ("prices", None)),
        ("files/french_Europe_3_Factors_Daily.csv", "--column Mkt-RF", ("returns", "percent")),
        ("files/french_Europe_3_Factors_Daily.csv", "--column HML", ("returns", "percent")),
        ("data/intel.csv", "", ("returns", "decimal")),
        ("data/dem_gbp.csv", "", ("returns", "percent")),
        ("data/danish.csv", "", ("losses", "amount")),
    ],
)
def test_real_files_are_read_as_what_they_are(run, shared, file, flags, reading):
    done = run("forecast", shared / file, *QUICK, *flags.split())
    assert (done.json()["data"]["holds"], done.json()["data"]["units"]) == reading
    assert ("yen per dollar" in done.err) == ("DEXJPUS" in file)


def test_claims_that_share_dates_are_each_backtested(run, shared, table):
    document = run("backtest", shared / "data/danish.csv", "--json").json()
    claims = table("danish")["loss_mdkk"].reset_index(drop=True)
    hits = (claims > claims.rolling(1000).quantile(0.99).shift()).sum()
    assert document["settings"]["models"] == ["pot", "hill", "historical"]
    assert (document["backtest"][-1]["n"], document["backtest"][-1]["hits"]) == (1167, hits)
