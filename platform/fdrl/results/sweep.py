"""A sweep's results: its candidates, and which settings made a difference. Money is kEUR a year, summed over zones."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fdrl.runs.candidates import CANDIDATES, own_values, validation_settings
from fdrl.runs.folder import Run
from zones.errors import InputError
from zones.evaluation.statistics import SIGNIFICANCE, holm
from zones.market.book import BOOK_KINDS, best_book
from zones.market.gate import AtGate
from zones.sources.plausibility import plausibility_warnings

FIGURES = ["uplift", "without_top_day", "linear_share", "first_window"]
RANGE_PARTS = 3
METRIC_NAMES = {"uplift": "uplift", "without_top_day": "uplift without top days"}


@dataclass(frozen=True, eq=False)
class SweepResults:
    run: Run

    @property
    def metric(self) -> str:
        return self.run.settings.sweep.metric

    @cached_property
    def _rows(self) -> pd.DataFrame:
        location, keys = self.run.location, list(self.run.settings.sweep.space)
        if not self.run.has(CANDIDATES):
            raise InputError(f"{location} has no {CANDIDATES} yet. Finish the sweep by giving its command again.")
        try:
            rows = pd.read_csv(self.run.path / CANDIDATES, dtype=str, keep_default_na=False).set_index("candidate")
            texts = rows.reindex(columns=keys, fill_value="")[rows["status"] != "rule"]
            if len(texts) != len(rows) - 1 or texts.empty:
                raise ValueError("it needs candidates and one rule")
            figures = rows.reindex(columns=FIGURES).replace("", np.nan).astype(float)
            # Format 1 left candidate 0's values blank.
            values = {
                name: {key: json.loads(text) for key, text in row.items()}
                if int(name)
                else own_values(self.run.settings)
                for name, row in texts.iterrows()
            }
            return figures.assign(status=rows["status"], windows=rows["windows"].astype(int), changes=pd.Series(values))
        except (ValueError, KeyError) as error:
            raise InputError(f"{location}/{CANDIDATES} is damaged. Delete it, and run the sweep again.") from error

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """By number and best first: `status`, `windows` and FIGURES."""
        return self._rows.drop(self.rule.name).drop(columns="changes").rename(index=int)

    @cached_property
    def values(self) -> dict[int, dict[str, Any]]:
        return {int(name): changes for name, changes in self._rows.changes.drop(self.rule.name).items()}

    @property
    def rule(self) -> pd.Series:
        """The figures of the rule to beat, under its name."""
        return self._rows[self._rows.status == "rule"].iloc[0]

    @property
    def finished(self) -> pd.DataFrame:
        return self.candidates[self.candidates.status == "finished"]

    @property
    def on_first_window(self) -> bool:
        """Whether settings are judged on the first window, the only one that candidates which stopped early have."""
        scored = self.candidates[self.candidates.first_window.notna()]
        return scored.windows.nunique() > 1

    @cached_property
    def comparable_scores(self) -> pd.Series:
        """The metric on the same days, for as many candidates as have them."""
        if self.on_first_window:
            return self.candidates.first_window.dropna()
        return self.candidates[self.metric][self.candidates.windows == self.candidates.windows.max()].dropna()

    def setting(self, key: str, numbers: pd.Index) -> pd.Series:
        """The candidates' values: numbers for a range, and text for choices."""
        values = [self.values[number][key] for number in numbers]
        if self.run.settings.sweep.space[key].choices is None:
            return pd.to_numeric(pd.Series(values, numbers, object), errors="coerce").astype(float)
        return pd.Series(map(value_text, values), numbers, str)

    @property
    def settings_that_matter(self) -> list[str]:
        return list(self.importance.index[self.importance.p_holm < SIGNIFICANCE])

    @cached_property
    def importance(self) -> pd.DataFrame:
        """By setting, the most telling first: Kruskal and Wallis's test of the scores, grouped by the setting's value.

        `explained` is the share of the variance of ranks beyond what chance explains (η²), and `best` the group with
        the highest mean rank. A range is cut into three groups of equal size.
        """
        rows = {}
        for key, search in self.run.settings.sweep.space.items():
            groups = self.setting(key, self.comparable_scores.index).dropna()
            if search.choices is None and groups.nunique() > 1:
                parts = groups.groupby(pd.qcut(groups, RANGE_PARTS, labels=False, duplicates="drop"))
                groups = parts.transform("min").map("{:g} to ".format) + parts.transform("max").map("{:g}".format)
            ranks = self.comparable_scores[groups.index].rank()
            by_group, count, kinds = ranks.groupby(groups), len(ranks), groups.nunique()
            rows[key] = {"explained": np.nan, "p": np.nan, "best": None}
            if 1 < kinds < count and ranks.nunique() > 1:
                statistic = (count - 1) * by_group.transform("mean").var() / ranks.var()
                explained = max(0.0, (statistic - kinds + 1) / (count - kinds))
                rows[key] = {
                    "explained": explained,
                    "p": chdtrc(kinds - 1, statistic),
                    "best": by_group.mean().idxmax(),
                }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("setting")
        return table.assign(p_holm=holm(table.p)).sort_values("explained", ascending=False, kind="stable")


def value_text(value: Any) -> str:
    """As in a config, but for the quotes."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {value_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def coverage_notes(run: Run) -> Iterator[str]:
    """What a sweep's figures rest on: each zone's kinds of book, and the windows that it skips."""
    settings, market = validation_settings(run.settings, {}), run.market
    yield f"Zones with data before {run.settings.windows.first_test}: {', '.join(market)}."
    for name, zone in market.items():
        book = best_book(AtGate(zone, settings.publication), 0.0, 0.0)
        yield f"{name}: {' and '.join(BOOK_KINDS[kind] for kind in sorted(set(book.kind[zone.scored])))} book."
        whole_days = settings.plant.battery.of(name).usable
        for window in settings.windows.windows():
            if obstacle := settings.windows.obstacle(window, market, name, settings.publication, whole_days):
                yield f"{name} skips the window {window.name}: {obstacle}."
        yield from (f"Warning: {warning}" for warning in plausibility_warnings(zone))
