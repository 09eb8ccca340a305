"""The market: tables, features, execution, rules, statistics and the exported policy."""
