"""Running work as Ray Tune trials."""
