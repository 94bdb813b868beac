"""Value at Risk and expected shortfall, and their backtest."""
