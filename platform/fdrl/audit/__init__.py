"""Looking for look-ahead, by scrambling what was not yet known."""
