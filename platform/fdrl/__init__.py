"""Learn, test and deploy intraday trading policies for solar plants.

Only the names in `__all__` are public; see docs/python.md.
"""

from typing import Any

from fdrl.hidden_packages import refuse_hidden

refuse_hidden("zones", "rllib_ext", "tune_configs")

from zones.exports import lazy_names  # noqa: E402

_HOMES = {
    "Cluster": "fdrl.cluster.jobs",
    "Comparison": "fdrl.comparing",
    "IntradayEnv": "rllib_ext.env",
    "LinearHeadModule": "rllib_ext.module",
    "Run": "fdrl.report.notebook",
    "TrialsFailed": "fdrl.compute.trials",
    "algorithm": "rllib_ext.algorithms",
    "algorithm_config": "fdrl.study.portfolios",
    "compare": "fdrl.comparing",
    "export_policy": "fdrl.deploy.export",
    "fetch": "fdrl.cluster.submission",
    "make_env": "fdrl.study.portfolios",
    "open_run": "fdrl.report.notebook",
    "publish_run": "fdrl.publishing.publisher",
    "run_audit": "fdrl.audit.experiment",
    "run_study": "fdrl.workflows",
    "run_sweep": "fdrl.workflows",
    "run_transfer": "fdrl.workflows",
    "submit": "fdrl.cluster.submission",
    "submit_transfer": "fdrl.cluster.submission",
    "write_report": "fdrl.report.page",
}
__all__ = list(_HOMES)
# Only these import `transfer`, so the other names work beside a user's transfer.py.
_USERS_OF_TRANSFER = (
    "fdrl.workflows",
    "fdrl.comparing",
    "fdrl.report.page",
    "fdrl.publishing.",
    "fdrl.cluster.submission",
)
_find, __dir__ = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if _HOMES.get(name, "").startswith(_USERS_OF_TRANSFER):
        refuse_hidden("transfer")
    return _find(name)
