"""What a transfer study starts from, and which rows each of its policies may see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from rllib_ext.settings import Training
from transfer.results import entry_name
from transfer.settings import TransferSettings
from transfer.tables import Start
from zones.evaluation.windows import Window, local_midnight
from zones.market.table import Market, Span
from zones.policy.network import OwnWeights, Weights
from zones.signals.model import Recipe, Sample, Signals
from zones.trading.desk import Desk


class Origin(NamedTuple):
    """Trained policies to go on from, by seed. They share their signals."""

    start: Start
    source: str
    zones: tuple[str, ...]  # those that they were trained on
    signals: Signals
    weights: Sequence[Weights | OwnWeights]
    names: Sequence[str]  # where they are stored


class Entry(NamedTuple):
    """Entering one zone in one window, in every way. It is the least that a resumed transfer repeats."""

    window: Window
    target: str
    sources: Sequence[Origin]  # the target's own policies among them
    others: tuple[str, ...]  # all other zones with enough history

    def __str__(self) -> str:
        return f"transfer to {self.target}, window {self.window.name}"


@dataclass(frozen=True, eq=False)
class Setup:
    """What all entries share: the transfer's settings, and the terms of the study behind it."""

    settings: TransferSettings
    market: Market
    desks: Mapping[str, Desk]
    recipe: Recipe
    training: Training
    seeds: tuple[int, ...]
    portfolio_weights: Mapping[str, float]
    folder: str  # where the run keeps this transfer's entries

    def name(self, entry: Entry) -> str:
        return entry_name(entry.window.start, entry.target, self.folder)

    def policy_count(self, entry: Entry) -> int:
        """How many policies the entry scores."""
        points = len(self.settings.days)
        carried_over = len(entry.sources) - 1 + bool(entry.others)
        return len(self.seeds) * (1 + carried_over * points + points - 1)

    def training_sample(self, window: Window, zone: str) -> Sample:
        return Sample(self.desks[zone], window.training(self.market, self.recipe.publication))

    def test_sample(self, entry: Entry) -> Sample:
        return Sample(self.desks[entry.target], entry.window.test(self.market[entry.target]))

    def target_sample(self, entry: Entry, days: int) -> Sample:
        """The last local days before the test, less the embargo."""
        desk, span = self.training_sample(entry.window, entry.target)
        start = local_midnight(entry.window.start - timedelta(days=days), self.market[entry.target].timezone)
        return Sample(desk, Span(start, max(start, span.end)))

    def visible(self, zones: Sequence[str], target: Sample | None = None) -> Market:
        """The market with only these zones and the target's sample, so that no fit can reach another row."""
        market = {zone: self.market[zone] for zone in zones}
        if target:
            market[target.desk.zone] = self.market[target.desk.zone].between(*target.span)
        return market
