"""The figures that several parts of a report share, so that each is computed once."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.report.blocks import between, shown
from fdrl.results import paper
from fdrl.results.comparisons import Comparison, Total, best_simple_rule, compare
from fdrl.results.daily import Daily
from fdrl.results.tables import zone_table
from fdrl.runs.policies import SavedPolicy


@dataclass(frozen=True, eq=False)
class Evidence:
    daily: Daily

    @property
    def cites_paper(self) -> bool:
        return paper.applies_to(self.daily.run.settings)

    def from_paper(self, sentence: str) -> str:
        """The sentence with a space before it, in the runs that the paper's figures belong beside."""
        return f" {sentence}" if self.cites_paper else ""

    @cached_property
    def zones(self) -> pd.DataFrame:
        """The main strategy's results, beside the paper's if it is a learned one."""
        theirs = paper.ZONES if self.daily.learned and self.cites_paper else paper.ZONES.iloc[:0]
        return zone_table(self.daily, self.daily.main).join(theirs)

    @cached_property
    def against_spot(self) -> Comparison:
        return compare(self.daily, self.daily.main, "spot")

    @cached_property
    def against_tracking(self) -> Comparison:
        return compare(self.daily, self.daily.main, "tracking")

    @cached_property
    def against_best_rule(self) -> Comparison:
        return compare(self.daily, self.daily.main, best_simple_rule(self.daily, self.daily.main))

    @cached_property
    def policies(self) -> list[SavedPolicy]:
        """Those of the main strategy."""
        return self.daily.run.policies(self.daily.main)

    def gain(self, strategy: str, rival: str) -> str:
        """In words, what one strategy earns more than another, and whether that is more than luck."""
        total = Total.of(self.daily.uplift[strategy] - self.daily.uplift[rival])
        sign = "less" if total.value < 0 else "more"
        size = Total(-total.value, -total.high, -total.low) if total.value < 0 else total
        doubt = ", which is no clear difference" if size.low <= 0 else ""
        return f"Summed over zones, {strategy} earns {amount(size)} {sign} than {rival}{doubt}."


def amount(total: Total) -> str:
    interval = "" if pd.isna(total.low) else f" (95% interval {between(total.low, total.high)})"
    return f"{shown(total.value)} kEUR a year{interval}"
