"""Everything that is fitted before a policy: both forecasts, and the features' scaling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from zones.market.book import Book, best_book
from zones.market.columns import FORECASTS_NEWEST_FIRST, Known, Publication
from zones.market.gate import AtGate
from zones.market.table import Market, Span, ZoneMarket
from zones.plant.schedule import day_ahead_schedule
from zones.plant.storage_value import StorageValue
from zones.records import Floats, Mask, Record
from zones.signals.catalogue import zone_spreads
from zones.signals.features import FeatureInputs, compute_features, lookup
from zones.signals.intraday_forecast import IntradayForecast, Premiums
from zones.signals.latest import METER_SERIES, SERIES, Latest
from zones.signals.persistence import REACH_HOURS, Persistence
from zones.signals.price_forecast import PriceForecast, price_inputs
from zones.signals.pv_forecast import Fallback, Forecasting, MeterErrors, PvForecast, no_newer_than, usual_kinds
from zones.signals.scaling import Scaling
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
        hours = FORECAST_HISTORY_HOURS + max(
            lookup(name).history_hours for name in self.features + self.delivery_features
        )
        return pd.Timedelta(hours=hours, minutes=2 * self.publication.embargo_minutes(period_minutes))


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

    @model_validator(mode="after")
    def _one_scale_per_feature(self) -> "Signals":
        if len(self.scaling.mean) != len(self.recipe.features):
            raise ValueError("the scaling does not match the features")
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
        highs, hours, fixed = desk.orders.solver == "highs", desk.period_hours, view.zone.committed[rows]
        schedule, terms = day_ahead_schedule(desk.plant, hours, days, price, commitment_mw, fixed, highs=highs)
        storage = None
        if desk.stores and self.intraday:
            cost, paths = (
                desk.execution.half_spread + desk.execution.exchange_fee,
                self.intraday.paths(view.premiums(), rows),
            )
            storage = StorageValue(desk.plant.storage, hours, days, cost, terms, schedule.battery_mw, paths)
        return MarketView(
            desk=desk,
            times=view.zone.times[rows],
            days=days,
            book=view.book.take(rows),
            status=no_order_status(view.gate, view.book, desk)[rows],
            commitment_mw=commitment_mw,
            day_ahead_forecast_mw=view.gate.known("pv_forecast_da")[rows],
            published_mw=view.gate.published_forecast()[0][rows],
            forecast_mw=inputs.forecast_mw[rows],
            feature_names=self.recipe.features,
            **vars(at_gate),
            dim_output_mw=self.dim_output_mw,
            typical_gap_mw=self.typical_gap_mw,
            schedule=schedule,
            at_delivery=AtDelivery(later.imbalance_forecast, later.raw_features[:, :count], later.features[:, :count]),
            storage=storage,
        )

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
        raw_features = compute_features(self.recipe.features, inputs)[view.in_span]
        return inputs, AtDelivery(
            inputs.imbalance_forecast[view.in_span], raw_features, self.scaling.apply(raw_features)
        )


def outcomes_of(market: Market, sample: Sample) -> Outcomes:
    """Hindsight for the same periods as `Signals.observe`."""
    return Outcomes.of(market[sample.desk.zone].between(*sample.span), sample.desk.stores)


def fit_signals(market: Market, samples: Sequence[Sample], recipe: Recipe) -> Signals:
    """Fit on the samples' scored periods. Nothing after a sample's end is read."""
    views, desk = [_View.of(market, sample, recipe) for sample in samples], samples[0].desk
    signals = _fit(views, recipe)
    if not desk.plant.flexible:
        return signals
    later = recipe.at_delivery(desk.period_minutes)
    at_delivery = _fit([_View.of(market, sample, later) for sample in samples], later)
    intraday = IntradayForecast.fit([(view.premiums(), view.in_span) for view in views]) if desk.plant.battery else None
    return signals.model_copy(update={"at_delivery": at_delivery, "intraday": intraday})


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
    gap_mw = training_rows([gap for _, _, gap in gaps])
    premium = training_rows([Outcomes.of(view.zone).price_of(gap) - view.book.mid for view, _, gap in gaps])
    # Nights would swamp the periods in which there is something to decide.
    active = (np.abs(gap_mw) > dim_output_mw / 10) & np.isfinite(premium)
    inputs = training_rows(
        [price_inputs(latest, view.book, gap, recipe.forecast.price_inputs) for view, latest, gap in gaps]
    )
    price = PriceForecast.fit(inputs[active], premium[active])

    features = [
        compute_features(recipe.features, view.feature_inputs(latest, forecast_mw, price))
        for view, latest, forecast_mw in zones
    ]
    return Signals(
        recipe=recipe,
        dim_output_mw=dim_output_mw,
        typical_gap_mw=float(np.sqrt(np.mean(gap_mw[active] ** 2))) if active.any() else dim_output_mw,
        pv=pv,
        price=price,
        scaling=Scaling.fit(training_rows(features)[active]),
        persistence=persistence,
        fallback=fallback,
    )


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
        zone = market[desk.zone].between(span.start - recipe.history(desk.period_minutes), span.end)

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

    def sale_edge(self) -> Floats:
        """With hindsight, for fitting only."""
        outcomes = Outcomes.of(self.zone)
        return self.book.mid - (outcomes.price_long + outcomes.price_short) / 2

    def forecast_mw(self, latest: Latest, pv: PvForecast, fallback: Fallback | None) -> Floats:
        usual_mw = pv.predict_mw(MeterErrors.at(latest, self.forecasting), self.desk.capacity_mw)
        return fallback.mend_mw(usual_mw, latest, self.forecasting, self.desk.capacity_mw) if fallback else usual_mw

    def feature_inputs(self, latest: Latest, forecast_mw: Floats, price: PriceForecast) -> FeatureInputs:
        gap_mw = forecast_mw - self.gate.known("commitment")
        premium = price.predict_premium(price_inputs(latest, self.book, gap_mw, self.forecasting.price_inputs))
        expected = self.book.mid + premium
        return FeatureInputs(self.gate, self.book, forecast_mw, expected, latest.dim_output_mw, self.peers, latest)
