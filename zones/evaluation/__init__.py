"""Walk-forward windows, backtests and their statistics."""
