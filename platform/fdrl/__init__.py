"""Learn, test and deploy intraday trading policies for solar plants."""
