"""Learn, test and deploy intraday trading policies for solar plants.

Only the names in `__all__` are public; see docs/python.md.
"""

from zones.exports import lazy_getattr

_HOMES = {
    "Cluster": "fdrl.cluster.jobs",
    "IntradayEnv": "rllib_ext.env",
    "LinearHeadModule": "rllib_ext.module",
    "Run": "fdrl.runs.folder",
    "TrialsFailed": "fdrl.compute.trials",
    "algorithm_config": "fdrl.study.portfolios",
    "export_policy": "fdrl.deploy.export",
    "fetch": "fdrl.cluster.submission",
    "open_run": "fdrl.runs.folder",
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
__getattr__ = lazy_getattr(__name__, _HOMES)
