"""The market: tables, features, execution, rules, statistics and the exported policy.

Only the names in `__all__` are public; see docs/python.md.
"""

from zones.exports import lazy_names

_HOMES = {
    "DayAheadBid": "zones.policy.live.bidding",
    "Decision": "zones.policy.live",
    "FeatureInputs": "zones.signals.features",
    "InputError": "zones.errors",
    "Policy": "zones.policy.live",
    "ReadOptions": "zones.reading.options",
    "RewardInputs": "zones.trading.reward",
    "RuleInputs": "zones.trading.own_rules",
    "RunError": "zones.errors",
    "Wish": "zones.trading.wish",
    "check_table": "zones.sources.check",
    "feature": "zones.signals.features",
    "fetch_table": "zones.sources.fetcher",
    "forecast": "zones.signals.own_forecasts",
    "import_files": "zones.sources.importer",
    "load_policy": "zones.policy.live",
    "read_table": "zones.market.files",
    "reward": "zones.trading.reward",
    "rule": "zones.trading.own_rules",
    "simulate": "zones.market.simulate",
    "update_table": "zones.sources.update",
    "write_table": "zones.market.files",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
