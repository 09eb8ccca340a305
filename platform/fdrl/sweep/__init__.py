"""Searching settings on validation windows."""
