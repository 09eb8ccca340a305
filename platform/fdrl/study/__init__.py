"""The walk-forward study: plan, train, score."""
