"""From the market table to what a policy sees: forecasts, features and their scaling."""
