"""A park that curtails and stores: its equations, its day-ahead schedule, and its plans at the gate and at delivery."""
