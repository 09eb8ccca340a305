"""The market table, and what of it is known when."""
