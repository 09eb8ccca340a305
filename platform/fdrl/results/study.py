"""The figures of a study that its page and its summary share, so that each is computed once."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fdrl.results import paper
from fdrl.results.comparisons import Lead, lead_over, lead_table
from fdrl.results.daily import AT_WIDE_SPREAD, Daily
from fdrl.results.pairing import Pairing, variants_of
from fdrl.results.plant import plant_table
from fdrl.results.revenue import Revenue
from fdrl.results.tables import zone_table
from fdrl.results.transfer import TransferFigures, transfers_of
from fdrl.runs.policies import SavedPolicy


@dataclass(frozen=True, eq=False)
class StudyFigures:
    daily: Daily

    @property
    def cites_paper(self) -> bool:
        return paper.applies_to(self.daily.run.settings)

    def from_paper(self, sentence: str) -> str:
        """The sentence with a space before it, in the runs that the paper's figures belong beside."""
        return f" {sentence}" if self.cites_paper else ""

    @cached_property
    def zones(self) -> pd.DataFrame:
        """The judged strategy's results, beside the paper's if it is a learned one."""
        theirs = paper.ZONES if self.daily.learned and self.cites_paper else paper.ZONES.iloc[:0]
        return zone_table(self.daily, self.daily.judged).join(theirs)

    @cached_property
    def against_spot(self) -> Lead:
        return lead_over(self.daily, self.daily.judged, "spot")

    @cached_property
    def against_best_rule(self) -> Lead:
        return lead_over(self.daily, self.daily.judged, self.daily.best_rule(self.daily.judged))

    @cached_property
    def lead(self) -> pd.DataFrame:
        return lead_table(self.daily, self.daily.judged)

    @cached_property
    def wide_spread_lead(self) -> pd.DataFrame:
        return lead_table(self.daily, self.daily.judged, AT_WIDE_SPREAD)

    @cached_property
    def variants(self) -> Pairing:
        return variants_of(self.daily)

    @cached_property
    def transfers(self) -> list[TransferFigures]:
        return transfers_of(self.daily)

    @cached_property
    def plant(self) -> pd.DataFrame:
        return plant_table(self.daily)

    @cached_property
    def revenue(self) -> Revenue | None:
        """Only for a plant that bids. Any other's day-ahead sales rest on prices that no bidder knows."""
        return Revenue(self.daily) if self.daily.run.settings.plant.bid.enabled else None

    @cached_property
    def policies(self) -> list[SavedPolicy]:
        """Those of the main variant."""
        return self.daily.run.policies(self.daily.main)
