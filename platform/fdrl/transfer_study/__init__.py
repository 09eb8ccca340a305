"""The transfer study of a finished run: plan, train, summarise."""
