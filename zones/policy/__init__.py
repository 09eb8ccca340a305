"""A trained policy as plain arrays, and live decisions with it."""
