"""Shipped settings: studies, and search spaces for sweeps."""
