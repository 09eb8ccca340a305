"""Copies of a run in Weights & Biases. Only a child process ever imports the SDK."""
