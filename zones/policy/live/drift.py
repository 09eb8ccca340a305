"""Signs that a policy has left the world in which it was trained and tested."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from zones.evaluation.backtest import Backtest
from zones.evaluation.windows import local_midnight
from zones.market.book import BOOK_KINDS
from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.gate import AtGate
from zones.market.table import Market, Span, ZoneMarket
from zones.policy.actor import AT_DELIVERY
from zones.policy.contents import Baseline, Range, ZonePolicy
from zones.policy.live.decision import Caution
from zones.policy.live.gates import stamp
from zones.records import Floats, Mask
from zones.signals.latest import SERIES
from zones.signals.model import Sample, Signals
from zones.signals.persistence import REACH_HOURS
from zones.trading.market_view import MarketView
from zones.trading.strategy import Strategy

FAR_DEVIATIONS = 2.0  # beyond the lowest or highest value in training
RECENT_DAYS, FEWEST_DAYS = 30, 7
POOR_QUANTILE = 0.05
USUAL_BOOK_SHARE = 0.01
LAST_TRAINING_DAYS = pd.Timedelta(days=7)
LATE_COLUMNS = {series.column for series in SERIES.values()} - {"regulation_direction"}  # prices give a direction too


def baseline_of(signals: Signals, market: Market, training: Sample, daily_uplift_eur: Sequence[float]) -> Baseline:
    market_view, zone = signals.observe(market, training), market[training.desk.zone].between(*training.span)
    asked = _asked(market_view)
    book_shares = np.bincount(market_view.book.kind[asked], minlength=len(BOOK_KINDS)) / max(1, asked.sum())
    last_days = zone.between(training.span.end - LAST_TRAINING_DAYS, training.span.end).frame
    return Baseline(
        books=tuple(kind for kind, share in zip(BOOK_KINDS, book_shares, strict=True) if share >= USUAL_BOOK_SHARE),
        columns=tuple(last_days.dropna(axis=1, how="all")),
        column_ranges=_ranges({column: zone.values(column) for column in signals.recipe.publication.value_columns}),
        feature_ranges=_ranges(_features(signals, market_view, asked, asked)),
        daily_uplift_eur=tuple(round(eur, 2) for eur in daily_uplift_eur),
    )


def _asked(market_view: MarketView) -> Mask:
    """A battery trades at night too."""
    return market_view.decisions | market_view.desk.stores


def _features(signals: Signals, market_view: MarketView, gates: Mask | int, starting: Mask | int) -> dict[str, Floats]:
    names = [*signals.recipe.features, *(name + AT_DELIVERY for name in signals.recipe.delivery_features)]
    values = [*market_view.raw_features[gates].T, *market_view.at_delivery.raw_features[starting].T]
    return dict(zip(names, values, strict=True))


def _ranges(inputs: Mapping[str, Floats]) -> dict[str, Range]:
    """An input that never varied has no effect, and so no range."""
    ranges = {}
    for name, values in inputs.items():
        values = values[np.isfinite(values)]
        if len(values) and (margin := FAR_DEVIATIONS * values.std()) > 1e-6:
            ranges[name] = float(f"{values.min() - margin:.6g}"), float(f"{values.max() + margin:.6g}")
    return ranges


def age_cautions(policy: ZonePolicy, delivery: pd.Timestamp) -> Iterator[Caution]:
    until = stamp(policy.trained_until)
    if delivery < policy.trained_until:
        yield Caution("in_sample", f"The policy was trained on data up to {until}, so this decision has hindsight.")
    elif delivery >= policy.replace_by:
        yield Caution(
            "old_policy",
            f"Training ended at {until}, and the study would have retrained by now. Use `fdrl export --refit`.",
        )


def input_cautions(policy: ZonePolicy, market_view: MarketView, row: int, market: Market) -> Iterator[Caution]:
    """For the period `row`. `market` holds what was known at its gate."""
    baseline, recipe = policy.baseline, policy.signals.recipe
    zone, asked, plant = market[policy.desk.zone], _asked(market_view), policy.desk.plant
    gate, now = AtGate(zone, recipe.publication), zone.times.get_loc(market_view.times[row])
    inputs = {column: (gate.known(column)[now], limits) for column, limits in baseline.column_ranges.items()}
    if asked[row]:
        features = _features(policy.signals, market_view, row, row - plant.lead_periods)
        inputs = {name: (features[name], limits) for name, limits in baseline.feature_ranges.items()} | inputs
    if far := [f"{name} = {value:.5g}" for name, (value, (low, high)) in inputs.items() if value < low or value > high]:
        yield Caution("input_drift", f"Drift: far outside the training range: {', '.join(far)}. Check the data.")
    if blank := [column for column in baseline.columns if np.isnan(zone.values(column)).all()]:
        yield Caution("missing_input", f"The table has no recent {', '.join(blank)}, which training had.")
    # A late input may be the very cause that no gap is left to decide on.
    if asked[row] or market_view.published_mw[row] > 0:
        yield from _late_cautions(policy, zone, now)
    if asked[row] and (book := BOOK_KINDS[market_view.book.kind[row]]) not in baseline.books:
        yield Caution("other_book", f"The book is {book}, and in training it was {' or '.join(baseline.books)}.")


def _late_cautions(policy: ZonePolicy, zone: ZoneMarket, now: int) -> Iterator[Caution]:
    signals = policy.signals
    gate = AtGate(zone, signals.recipe.publication)
    for column in dict.fromkeys(["pv_actual", *policy.baseline.columns]):
        due = now - gate.lag(column)
        values = zone.values(column)[: due + 1]
        # A column that has no recent value at all is a `missing_input`.
        if column not in LATE_COLUMNS or np.isfinite(values[-1]) or not np.isfinite(values).any():
            continue
        newest = np.flatnonzero(np.isfinite(values))[-1]
        if due - newest > gate.periods(REACH_HOURS):
            remedy = f"The newest, of {stamp(zone.times[newest])}, is too old to stand in."
        elif signals.persistence:
            remedy = f"It is estimated from the values up to {stamp(zone.times[newest])}."
        else:
            remedy = (
                f"This policy has no weights for late inputs, so the value of {stamp(zone.times[newest])} is held. "
                "`fdrl export --refit` gives one that has."
            )
        early = due - newest == 1 and not signals.recipe.publication.job_lead_minutes
        yield Caution(
            "late_meter" if column == "pv_actual" else "late_input",
            f"The table lacks {column} for {stamp(zone.times[due])}, which the study took to be known at this gate. "
            + remedy
            + " If the job runs before the gate, train with publication.job_lead_minutes." * bool(early),
        )
    for column in signals.recipe.publication.own_columns:
        if np.isnan(gate.known(column)[now]) and np.isfinite(zone.values(column)).any():
            period = stamp(zone.times[now - gate.lag(column)])
            yield Caution(
                "late_input", f"The table lacks {column} for {period}. Inputs that need it get their medians."
            )
    kinds = gate.published_forecast()[1]
    if signals.fallback:
        usual, weights = signals.fallback.usual_kinds[gate.local_times[now].hour], "weights that were fitted for it"
    else:
        usual, weights = kinds[now - gate.periods(24)], "the weights that it had in training, which may be none"
    if kinds[now] > usual:
        lacking, used = FORECASTS_NEWEST_FIRST[usual], FORECASTS_NEWEST_FIRST[kinds[now]]
        yield Caution("late_input", f"The table lacks {lacking} for this period. {used} stands in, with {weights}.")


def recent_span(policy: ZonePolicy, today: pd.Timestamp, timezone: str) -> Span | None:
    """The last whole days after training, or None while they are too few to judge."""
    first_unseen = pd.Timestamp(policy.trained_until).tz_convert(timezone).tz_localize(None).ceil("D")
    first = max(first_unseen, today - pd.Timedelta(days=RECENT_DAYS))
    if (today - first).days < FEWEST_DAYS:
        return None
    return Span(local_midnight(first.date(), timezone), local_midnight(today.date(), timezone))


def uplift_cautions(policy: ZonePolicy, strategy: Strategy, market: Market, recent: Span) -> Iterator[Caution]:
    """Backtest the recent days, and hold their sum against the backtest's stretches of as many days."""
    desk = policy.desk.with_orders(solver="closed_form")  # the same optimum, in time for the gate
    test = Backtest.of(policy.signals, market, Sample(desk, recent))
    past_eur = np.array(policy.baseline.daily_uplift_eur)
    recent_eur = test.daily_uplift(strategy)
    days = min(len(recent_eur), len(past_eur))
    if days < FEWEST_DAYS:
        short = "table has" if len(recent_eur) < FEWEST_DAYS else "backtest had"
        yield unwatched(f"The {short} {days} settled days to compare, and {FEWEST_DAYS} are needed.")
        return
    earned_eur, usual_eur = recent_eur.iloc[-days:].sum(), past_eur.mean() * days
    poor_eur = np.quantile(np.convolve(past_eur, np.ones(days), "valid"), POOR_QUANTILE)
    # A short backtest has few stretches, all alike, so the quantile alone would not mean "far".
    if earned_eur < min(poor_eur, usual_eur - abs(usual_eur) / 2):
        yield Caution(
            "uplift_drift",
            f"Drift: replayed over the last {days} days, the policy's uplift is {earned_eur:,.0f} EUR. In the "
            f"backtest, {days} days gave {usual_eur:,.0f} EUR on average, and under {poor_eur:,.0f} EUR in "
            f"{POOR_QUANTILE:.0%} of cases. Consider a refit or a pause.",
        )


def unwatched(cause: str) -> Caution:
    return Caution("uplift_unwatched", f"The recent uplift is not checked. {cause}")
