"""From a run to a policy file, and its decisions as text."""
