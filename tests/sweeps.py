"""A small, repeatable sweep on a toy market. Its config learns nothing, as its learning rate is far too low."""

import fdrl
from tests.toy_market import FEATURES, toy_table

CHANGES = {
    "windows.first_test": "2024-06-01",
    "policy.features": FEATURES,
    "training": {"iterations": 6, "days": 10, "minibatch_size": 32, "lr": 1e-6},
    "sweep": {"search": "optuna", "candidates": 6, "batch": 3, "keep": 0.4, "windows": 2, "months": 1, "seeds": 2},
    "sweep.min_linear_share": 0,
    "sweep.space": {
        "training.lr": {"low": 1e-4, "high": 0.03, "log": True},
        "training.cvar": {"choices": [{"weight": 0}, {"weight": 0.1, "of": "result"}]},
    },
    "compute.workers": 1,
}


def toy_sweep(out, changes=None, table=None):
    data = toy_table(days=150) if table is None else table
    return fdrl.run_sweep("recommended", data=data, out=out, changes=CHANGES | (changes or {}))
