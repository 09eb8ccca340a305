"""Carrying a policy from one zone to another."""
