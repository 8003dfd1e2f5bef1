"""Running a backtest, and judging its forecasts."""
