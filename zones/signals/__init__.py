"""From the market table to what a policy sees: forecasts, features and their scaling."""

from zones.signals import catalogue  # noqa: F401  (importing it registers the built-in features)
