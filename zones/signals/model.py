"""Everything that is fitted before a policy: both forecasts, and the features' scaling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from zones.market import auction
from zones.market.book import Book, best_book
from zones.market.columns import FORECASTS_NEWEST_FIRST, Known, Publication
from zones.market.gate import AtGate
from zones.market.table import Market, Span, ZoneMarket
from zones.plant.bid import Bid
from zones.plant.schedule import day_ahead_terms
from zones.plant.storage_value import PricePaths, StorageValue
from zones.records import Floats, Mask, Record
from zones.signals import replacements
from zones.signals.catalogue import zone_spreads
from zones.signals.day_ahead_forecast import DayAheadForecast
from zones.signals.features import REGISTRY, FeatureInputs, compute_features
from zones.signals.intraday_forecast import IntradayForecast, Premiums
from zones.signals.latest import METER_SERIES, SERIES, Latest
from zones.signals.own_forecasts import FORECASTS, FittedForecast
from zones.signals.persistence import REACH_HOURS, Persistence
from zones.signals.price_forecast import PriceForecast, price_inputs
from zones.signals.pv_forecast import Fallback, Forecasting, MeterErrors, PvForecast, no_newer_than, usual_kinds
from zones.signals.scaling import Scaling
from zones.trading.bidding import as_offered, make_bid, offer_mw, schedule_on
from zones.trading.desk import Desk
from zones.trading.market_view import AtDelivery, MarketView
from zones.trading.quotes import no_order_status
from zones.trading.settlement import Outcomes

FORECAST_HISTORY_HOURS = 24 + 1 + REACH_HOURS  # yesterday's errors, and what may stand in for them


class Recipe(Record):
    """What to compute. `peers` are the zones that cross-zone features read."""

    features: tuple[str, ...] = Field(min_length=1)
    publication: Publication = Publication()
    forecast: Forecasting = Forecasting()
    peers: tuple[str, ...] = ()
    delivery_features: tuple[str, ...] = ()  # for a plant's controller

    def at_delivery(self, period_minutes: int) -> "Recipe":
        """For a period's controller, which is set at the last gate before the period starts, or as it starts."""
        publication = self.publication.model_copy(
            update={"gate_minutes": self.publication.gate_minutes % period_minutes}
        )
        # A recipe needs a feature. The market view takes only those that were asked for.
        changes = {"features": self.delivery_features or ("gap",), "delivery_features": (), "publication": publication}
        return self.model_copy(update=changes)

    def history(self, period_minutes: int) -> pd.Timedelta:
        """How much of the table before a delivery period its decision may read."""
        # Each step may look back over the results of the one before.
        steps = [*(FORECASTS[name].features for name in self.forecast.own.values()), self.all_features]
        hours = sum(max((REGISTRY[name].history_hours for name in names), default=0) for names in steps)
        minutes = 2 * self.publication.embargo_minutes(period_minutes) + self.publication.own_lag_minutes(
            period_minutes
        )
        return pd.Timedelta(hours=FORECAST_HISTORY_HOURS + hours, minutes=minutes)

    @property
    def all_features(self) -> tuple[str, ...]:
        return self.features + self.delivery_features

    def check_names(self) -> None:
        """Refuse a feature, a forecast or a forecast's input that no loaded plugin has."""
        for name in self.all_features:
            REGISTRY[name]
        for name in self.forecast.own.values():
            FORECASTS[name].check(self.publication)


class Sample(NamedTuple):
    """Some periods of one zone."""

    desk: Desk
    span: Span


class Signals(Record):
    recipe: Recipe
    dim_output_mw: float = Field(gt=0)
    typical_gap_mw: float = Field(gt=0)
    pv: PvForecast
    price: PriceForecast
    scaling: Scaling
    # Format 1 has neither of these. There the nearest value is held, and each kind of forecast keeps its weights.
    persistence: dict[str, Persistence] = Field(default_factory=dict)
    fallback: Fallback | None = None
    # For a plant that curtails or stores.
    at_delivery: "Signals | None" = None
    intraday: IntradayForecast | None = None
    day_ahead: DayAheadForecast | None = None  # for a battery that bids
    own: dict[str, FittedForecast] = Field(default_factory=dict)  # a team's, by the keys of `Forecasting.own`

    @model_validator(mode="after")
    def _one_scale_per_feature(self) -> "Signals":
        if len(self.scaling.mean) != len(self.recipe.features):
            raise ValueError("the scaling does not match the features")
        if not self.own.keys() >= self.recipe.forecast.own.keys() - {"intraday"}:
            raise ValueError("a forecast that the recipe names is missing")
        return self

    def observe(self, market: Market, sample: Sample, late: Mapping[Known, int] | None = None) -> MarketView:
        """What is known at each gate of the sample. `late` withholds so many of an outcome's newest periods."""
        view, desk = _View.of(market, sample, self.recipe, late), sample.desk
        inputs, at_gate = self._inputs(view)
        rows, days, later, count = view.in_span, view.zone.local_days[view.in_span], at_gate, 0
        if self.at_delivery:
            count = len(self.recipe.delivery_features)
            _, later = self.at_delivery._inputs(_View.of(market, sample, self.at_delivery.recipe, late))
        price, commitment_mw = (view.gate.known(column)[rows] for column in ("price_da", "commitment"))
        hours, fixed = desk.period_hours, view.zone.committed[rows]
        if bid := self.bid(market, sample) if desk.plant.bid.enabled else None:
            schedule = bid.cleared(price, desk.plant.bid)
            terms, *_ = day_ahead_terms(desk.plant, price, commitment_mw, fixed, desk.tariffs)
        else:
            schedule, terms = schedule_on(desk, days, price, commitment_mw, fixed)
        storage = None
        if desk.stores and self.intraday:
            cost = desk.execution.half_spread + desk.execution.exchange_fee
            paths = view.price_paths(inputs, self.intraday, self.own.get("intraday"))
            storage = StorageValue(desk.plant.storage, hours, days, cost, terms, schedule.battery_mw, paths)
        return MarketView(
            desk=desk,
            times=view.zone.times[rows],
            days=days,
            book=view.book.take(rows),
            status=no_order_status(view.gate, view.book, desk)[rows],
            price_da=view.gate.known("price_da")[rows],
            commitment_mw=commitment_mw,
            day_ahead_forecast_mw=view.gate.known("pv_forecast_da")[rows],
            published_mw=view.gate.published_forecast()[0][rows],
            forecast_mw=inputs.forecast_mw[rows],
            available_mw=view.gate.available_mw()[rows],
            battery_available_mw=view.gate.available_mw("battery_available_mw")[rows],
            feature_names=self.recipe.features,
            **vars(at_gate),
            dim_output_mw=self.dim_output_mw,
            typical_gap_mw=self.typical_gap_mw,
            schedule=schedule,
            at_delivery=AtDelivery(later.imbalance_forecast, later.raw_features[:, :count], later.features[:, :count]),
            storage=storage,
            bid=bid,
        )

    def bid(self, market: Market, sample: Sample, soc_mwh: float = 0.0) -> Bid:
        """For the sample's periods, from what was known at noon the day before. Each day starts with `soc_mwh`."""
        zone, known = _at_auction(market, sample, self.recipe)
        rows, desk = zone.times >= sample.span.start, sample.desk
        price = self.day_ahead.prices(known) if self.day_ahead else np.full(len(zone), np.nan)
        offered_mw = offer_mw(desk, known.day_by_day("pv_forecast_da")[0])
        return make_bid(desk, known.days[rows], price[rows], offered_mw[rows], soc_mwh)

    def history(self, period_minutes: int) -> pd.Timedelta:
        """How much of the table before a span `observe` may read."""
        return max(self.recipe.history(period_minutes), auction.HISTORY if self.day_ahead else pd.Timedelta(0))

    def with_scales_of(self, other: "Signals") -> "Signals":
        """These forecasts, in the units that another's policy was trained in."""
        later = self.at_delivery and other.at_delivery and self.at_delivery.with_scales_of(other.at_delivery)
        return self.model_copy(
            update={"scaling": other.scaling, "typical_gap_mw": other.typical_gap_mw, "at_delivery": later}
        )

    def _inputs(self, view: "_View") -> tuple[FeatureInputs, AtDelivery]:
        """What the features read, history included, and the span's price forecast and features."""
        latest = Latest(view.gate, self.dim_output_mw, self.persistence)
        inputs = view.feature_inputs(latest, view.forecast_mw(latest, self.pv, self.fallback), self.price)
        inputs = view.with_own(self.own, inputs, self.pv, self.price)
        raw_features = compute_features(self.recipe.features, inputs)[view.in_span]
        return inputs, AtDelivery(
            inputs.imbalance_forecast[view.in_span], raw_features, self.scaling.apply(raw_features)
        )


def outcomes_of(market: Market, sample: Sample) -> Outcomes:
    """Hindsight for the same periods as `Signals.observe`."""
    return Outcomes.of(as_offered(market[sample.desk.zone].between(*sample.span), sample.desk), sample.desk.stores)


def fit_signals(market: Market, samples: Sequence[Sample], recipe: Recipe) -> Signals:
    """Fit on the samples' scored periods. Nothing after a sample's end is read."""
    views, desk = [_View.of(market, sample, recipe) for sample in samples], samples[0].desk
    signals = _fit(views, recipe)
    if not desk.plant.flexible:
        return signals
    later = recipe.at_delivery(desk.period_minutes)
    at_delivery = _fit([_View.of(market, sample, later) for sample in samples], later)
    intraday = IntradayForecast.fit([(view.premiums(), view.in_span) for view in views]) if desk.plant.battery else None
    own = dict(signals.own)
    if intraday and recipe.forecast.intraday:
        forecast = FORECASTS[recipe.forecast.intraday]
        pairs = (view.pairs(signals._inputs(view)[0], intraday) for view in views)
        own["intraday"] = replacements.fit_on(forecast, (each.examples(forecast) for each in pairs))
    day_ahead = _fit_day_ahead(market, samples, recipe) if desk.plant.battery and desk.plant.bid.enabled else None
    return signals.model_copy(
        update={"at_delivery": at_delivery, "intraday": intraday, "day_ahead": day_ahead, "own": own}
    )


def _at_auction(market: Market, sample: Sample, recipe: Recipe) -> tuple[ZoneMarket, auction.AtAuction]:
    zone = market[sample.desk.zone].between(sample.span.start - auction.HISTORY, sample.span.end)
    return zone, auction.AtAuction(zone, recipe.publication)


def _fit_day_ahead(market: Market, samples: Sequence[Sample], recipe: Recipe) -> DayAheadForecast:
    """Unscored periods count too, as which ones are scored is not yet known when the first test day is bid."""
    stretches = []
    for sample in samples:
        zone, known = _at_auction(market, sample, recipe)
        stretches.append((known, np.where(zone.times >= sample.span.start, zone.values("price_da"), np.nan)))
    return DayAheadForecast.fit(stretches, samples[0].desk.plant.bid.forecast)


def _fit(views: Sequence["_View"], recipe: Recipe) -> Signals:
    def training_rows(per_view: Sequence[Floats]) -> Floats:
        return np.concatenate([rows[view.scored] for view, rows in zip(views, per_view, strict=True)])

    day_ahead_mw = training_rows([view.zone.values("pv_forecast_da") for view in views])
    dim_output_mw = max(1e-3, float(np.quantile(day_ahead_mw, 0.99)) / 10) if len(day_ahead_mw) else 1.0
    persistence = _fit_persistence(views, dim_output_mw)
    latests = [Latest(view.gate, dim_output_mw, persistence) for view in views]
    output_mw = training_rows([view.zone.values("pv_actual") for view in views])
    edge = training_rows([view.sale_edge() for view in views])

    def fit_pv(newest_kind: int) -> PvForecast:
        errors = [vars(MeterErrors.at(no_newer_than(newest_kind, each), recipe.forecast)).values() for each in latests]
        joined = MeterErrors(*map(training_rows, zip(*errors, strict=True)))  # type: ignore[arg-type]
        return PvForecast.fit(joined, output_mw, edge, views[0].desk.period_hours, recipe.forecast.money_weight)

    pv, usual = fit_pv(0), usual_kinds([(view.gate, view.scored) for view in views])
    older = {kind: fit_pv(kind) for kind in range(min(usual) + 1, len(FORECASTS_NEWEST_FIRST))}
    fallback = Fallback(usual_kinds=usual, forecasts=older)

    zones = [(view, each, view.forecast_mw(each, pv, fallback)) for view, each in zip(views, latests, strict=True)]
    gaps = [(view, latest, forecast_mw - view.gate.known("commitment")) for view, latest, forecast_mw in zones]

    def active_rows(gaps_mw: Sequence[Floats]) -> tuple[Mask, Floats, Floats]:
        """With the gaps and the premiums. Nights would swamp the periods in which there is something to decide."""
        gap_mw = training_rows(gaps_mw)
        premium = training_rows([view.imbalance_premium(gap) for view, gap in zip(views, gaps_mw, strict=True)])
        has_gap = np.abs(gap_mw) > dim_output_mw / 10
        battery_alone = views[0].desk.stores and not has_gap.any()
        return (has_gap | battery_alone) & np.isfinite(premium), gap_mw, premium

    active, gap_mw, premium = active_rows([gap for _, _, gap in gaps])
    inputs = training_rows(
        [price_inputs(latest, view.book, gap, recipe.forecast.price_inputs) for view, latest, gap in gaps]
    )
    price = PriceForecast.fit(inputs[active], premium[active])

    built_in = [view.feature_inputs(latest, forecast_mw, price) for view, latest, forecast_mw in zones]
    own, known = _fit_own(recipe.forecast, list(zip(views, built_in, strict=True)), pv, price)
    if "pv" in own:
        active, gap_mw, _ = active_rows([x.gap_mw for x in known])
    features = [compute_features(recipe.features, x) for x in known]
    return Signals(
        recipe=recipe,
        dim_output_mw=dim_output_mw,
        typical_gap_mw=float(np.sqrt(np.mean(gap_mw[active] ** 2))) if gap_mw[active].any() else dim_output_mw,
        pv=pv,
        price=price,
        scaling=Scaling.fit(training_rows(features)[active]),
        persistence=persistence,
        fallback=fallback,
        own=own,
    )


def _fit_own(
    names: Forecasting, zones: Sequence[tuple["_View", FeatureInputs]], pv: PvForecast, price: PriceForecast
) -> tuple[dict[str, FittedForecast], list[FeatureInputs]]:
    """A team's PV forecast and then its imbalance forecast, and each zone's inputs with these in place."""
    own = {}
    if names.pv:
        forecast = FORECASTS[names.pv]
        examples = (
            replacements.pv_examples(forecast, x, view.zone.values("pv_actual"), view.scored) for view, x in zones
        )
        own["pv"] = replacements.fit_on(forecast, examples)
        zones = [(view, view.with_own({"pv": own["pv"]}, x, pv, price)) for view, x in zones]
    if names.imbalance:
        forecast = FORECASTS[names.imbalance]
        examples = (
            replacements.Examples(forecast.inputs_at(x)[view.scored], view.imbalance_premium(x.gap_mw)[view.scored])
            for view, x in zones
        )
        own["imbalance"] = replacements.fit_on(forecast, examples)
        zones = [(view, view.with_own({"imbalance": own["imbalance"]}, x, pv, price)) for view, x in zones]
    return own, [x for _, x in zones]


def _fit_persistence(views: Sequence["_View"], dim_output_mw: float) -> dict[str, Persistence]:
    stretches: dict[str, list[Floats]] = {}
    for view in views:
        latest = Latest(view.gate, dim_output_mw, {})
        for name, values in ({name: latest.published(name) for name in SERIES} | zone_spreads(view.peers)).items():
            stretches.setdefault(name, []).append(values[view.in_span])
    reach = views[0].gate.periods(REACH_HOURS)
    fitted = {name: each for name, values in stretches.items() if (each := Persistence.fit(values, reach))}
    importance = [view.gate.published_forecast()[0][view.in_span] ** 2 for view in views]
    return {
        name: each.calibrated(stretches[name], importance) if name in METER_SERIES else each
        for name, each in fitted.items()
    }


@dataclass(frozen=True, eq=False)
class _View:
    """A sample with the history that its first gates need."""

    zone: ZoneMarket
    desk: Desk
    forecasting: Forecasting
    in_span: Mask
    gate: AtGate
    book: Book
    peers: list[tuple[AtGate, Book]]

    @classmethod
    def of(cls, market: Market, sample: Sample, recipe: Recipe, late: Mapping[Known, int] | None = None) -> "_View":
        desk, span = sample
        zone = as_offered(market[desk.zone].between(span.start - recipe.history(desk.period_minutes), span.end), desk)

        def at_gate(source: ZoneMarket) -> tuple[AtGate, Book]:
            gate = AtGate(source, recipe.publication, late or {})
            return gate, best_book(gate, desk.execution.half_spread, desk.execution.depth_mw)

        absent = ZoneMarket("", zone.frame[[]], zone.period_minutes)
        peers = [at_gate(market.get(name, absent).over(zone.times)) for name in recipe.peers]
        return cls(zone, desk, recipe.forecast, zone.times >= span.start, *at_gate(zone), peers)

    @property
    def scored(self) -> Mask:
        return self.in_span & self.zone.scored

    def premiums(self) -> Premiums:
        return Premiums.at(self.gate, self.book, self.zone.local_days)

    def pairs(self, x: FeatureInputs, built_in: IntradayForecast) -> replacements.Pairs:
        premiums = self.premiums()
        paths = built_in.paths(premiums, np.ones(len(self.zone), bool))
        return replacements.Pairs.of(x, premiums, paths, self.zone.local_days, self.in_span)

    def price_paths(self, x: FeatureInputs, built_in: IntradayForecast, own: FittedForecast | None) -> PricePaths:
        return (
            self.pairs(x, built_in).paths(own, self.in_span) if own else built_in.paths(self.premiums(), self.in_span)
        )

    def imbalance_premium(self, gap_mw: Floats) -> Floats:
        """Over the mid price. With hindsight, for fitting only."""
        return Outcomes.of(self.zone).price_of(gap_mw) - self.book.mid

    def sale_edge(self) -> Floats:
        """With hindsight, for fitting only."""
        outcomes = Outcomes.of(self.zone)
        return self.book.mid - (outcomes.price_long + outcomes.price_short) / 2

    def forecast_mw(self, latest: Latest, pv: PvForecast, fallback: Fallback | None) -> Floats:
        usual_mw = pv.predict_mw(MeterErrors.at(latest, self.forecasting), self.desk.capacity_mw)
        return fallback.mend_mw(usual_mw, latest, self.forecasting, self.desk.capacity_mw) if fallback else usual_mw

    def feature_inputs(self, latest: Latest, forecast_mw: Floats, price: PriceForecast) -> FeatureInputs:
        forecast_mw = np.minimum(forecast_mw, self.gate.available_mw())
        gap_mw = forecast_mw - self.gate.known("commitment")
        premium = price.predict_premium(price_inputs(latest, self.book, gap_mw, self.forecasting.price_inputs))
        expected = self.book.mid + premium
        return FeatureInputs(self.gate, self.book, forecast_mw, expected, latest.dim_output_mw, self.peers, latest)

    def with_own(
        self, own: Mapping[str, FittedForecast], x: FeatureInputs, pv: PvForecast, price: PriceForecast
    ) -> FeatureInputs:
        """Each of a team's forecasts may read the built-in one that it replaces."""
        if "pv" in own:
            ceiling_mw = pv.ceiling_mw(self.gate.published_forecast()[0], self.desk.capacity_mw)
            x = self.feature_inputs(x.latest, replacements.pv_mw(own["pv"], x, ceiling_mw), price)
        if fitted := own.get("imbalance"):
            x = replace(x, imbalance_forecast=x.book.mid + fitted.predict(fitted.registered.inputs_at(x)))
        return x
