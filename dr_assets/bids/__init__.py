"""The portfolio's distribution, the bid, the call list and their backtest."""
