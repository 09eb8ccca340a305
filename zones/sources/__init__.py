"""From publishers' files and services to a market table."""
