"""Meter readings that run up, as opposed to energy per period."""

import re
from typing import Literal

import pandas as pd

COUNTER_WORDS = r"(?i)tot(al|wh)|counter|cumul|kumul|lifetime|reading|index|stand|ställning|gesamt|today|day.?yield"
RESET_SHARE = 0.1  # a reading under this share of the one before it is a reset
STRAY_FALLS = 0.02  # falls per rise that a counter's glitches explain
LEVEL_IN_STEPS = 100
GLITCH_IN_STEPS = 20


def counter_evidence(header: str, periods: pd.DataFrame, values: pd.Series) -> Literal["none", "weak", "some", "sure"]:
    """Output falls every afternoon. A counter never does, but for resets: it stands far above its steps, or runs on."""
    rows = periods.assign(value=values).dropna().sort_values("time")
    previous = rows.groupby("zone")["value"].shift()
    steps = rows["value"] - previous
    rises, falls = (steps > 0).sum(), ((steps < 0) & (rows["value"] > RESET_SHARE * previous)).sum()
    if not rises or falls > STRAY_FALLS * rises or (steps < 0).sum() * 4 > rises:
        return "none"
    hours = (rows["time"].max() - rows["time"].min()) / pd.Timedelta(hours=1)
    high = rises >= 3 and rows["value"].median() > LEVEL_IN_STEPS * steps[steps > 0].quantile(0.9)
    runs_on = rises >= 12 and hours >= (24 if (steps < 0).any() else 48)
    by_values, by_name = high or runs_on, bool(re.search(COUNTER_WORDS, header))
    if by_values or by_name:
        return "sure" if by_values and by_name else "some"
    return "weak" if hours >= 12 else "none"


def energy_per_period(periods: pd.DataFrame, readings: pd.Series, read_at_end: bool) -> pd.Series:
    """The rise over each period. Blank where a reading lacks, the counter is reset, or it comes back from a glitch."""
    length = pd.to_timedelta(periods["minutes"], unit="min")
    known = periods.assign(value=readings).dropna().drop_duplicates(["zone", "time", "value"])
    known = known.drop_duplicates(["zone", "time"], keep=False).set_index(["zone", "time"])["value"]
    neighbours = pd.MultiIndex.from_arrays([periods["zone"], periods["time"] + (-length if read_at_end else length)])
    other = known.reindex(neighbours).set_axis(periods.index)
    before, after = (other, readings) if read_at_end else (readings, other)
    rise = after - before
    glitch = (before < RESET_SHARE * after) & (rise > GLITCH_IN_STEPS * rise[rise > 0].median())
    return rise.where((rise >= 0) & ~glitch)
