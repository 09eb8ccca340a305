"""Figures computed from the files of a run."""
