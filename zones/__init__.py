"""The market: tables, features, execution, rules, statistics and the exported policy.

The names in `__all__` are public. They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "FeatureInputs": "zones.signals.features",
    "InputError": "zones.errors",
    "feature": "zones.signals.features",
    "read_table": "zones.market.files",
    "simulate": "zones.market.simulate",
    "write_table": "zones.market.files",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
