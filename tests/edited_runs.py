"""Copies of a finished run with results that are set by hand, so that the right verdict is known."""

import shutil

import numpy as np
import pandas as pd

from fdrl.runs.folder import open_run
from fdrl.settings.config_files import load_settings


def edited(run, out, changes=None, **tables):
    """Each of `tables` is a function from the old table to the new one."""
    copy = open_run(shutil.copytree(run.path, out))
    copy.write_settings("settings.yaml", load_settings(run.settings, changes))
    for name, change in tables.items():
        copy.write_table(name, change(run.table(name)))
    return open_run(out)


def earning(**strategies):
    """For `edited`: trades that earn these EUR a day, by zone if a dict and by seed if a list, plus the days' noise.

    Each strategy has its own noise of about 10 EUR a day. Those that are not named earn nothing.
    """

    def change(trades):
        random, idle = np.random.default_rng(0), trades[trades.strategy == "spot"]
        day = idle.time.dt.tz_convert("Europe/Copenhagen").dt.date
        days = idle.groupby([idle.zone, day])
        parts = [trades[~trades.strategy.isin(list(strategies))].assign(uplift=0.0)]
        for name, amount in strategies.items():
            noise = random.normal(0, 10, days.ngroups)[days.ngroup()]
            noise -= pd.Series(noise, idle.index).groupby(idle.zone).transform("mean")
            for seed, eur in enumerate(amount if isinstance(amount, list) else [amount]):
                eur = idle.zone.map(eur) if isinstance(eur, dict) else eur
                parts.append(idle.assign(strategy=name, seed=seed, uplift=(eur + noise) / days.time.transform("size")))
        return pd.concat(parts, ignore_index=True)

    return change
