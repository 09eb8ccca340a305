"""The newest published PV forecast, corrected by the plant's latest metered errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.gate import AtGate
from zones.records import Arrays, Floats, Ints, Mask, Record
from zones.signals.latest import Latest
from zones.signals.scaling import ridge

INPUT_COUNTS = {"meter": 3, "extended": 10}
PRIOR_HOURS = 10  # how many daylight hours of evidence the older kind's weights count for
TILT_PRIOR_HOURS = 300  # prices are far noisier than meter errors, so the tilt needs more
SPIKE_QUANTILE = 0.025
HEADROOM = 1.25  # over the published forecast, for seasons brighter than those of training
# It may already follow the meter, so it never starts from an older kind's correction.
FOLLOWS_METER = "pv_forecast_1h"
USUAL_DAYS, USUAL_SHARE = 28, 0.9  # a forecast is counted on if so many of training's last days had it


class Forecasting(Record):
    """`money_weight` favours the part of the error that moves with the imbalance price, at some cost in accuracy."""

    inputs: Literal["meter", "extended"] = "meter"
    price_inputs: Literal["basic", "extended"] = "basic"  # of the imbalance price forecast
    money_weight: float = Field(default=0.0, ge=0, le=2)
    # The names of a team's own forecasts, which replace the built-in ones.
    pv: str | None = None
    imbalance: str | None = None
    intraday: str | None = None

    @property
    def own(self) -> dict[str, str]:
        """Those names, by what they forecast."""
        names = {"pv": self.pv, "imbalance": self.imbalance, "intraday": self.intraday}
        return {target: name for target, name in names.items() if name is not None}


@dataclass(frozen=True, eq=False)
class MeterErrors(Arrays):
    published_mw: Floats
    kind: Ints
    inputs_mw: Floats

    @classmethod
    def at(cls, latest: Latest, forecasting: Forecasting) -> "MeterErrors":
        """The two latest hourly errors, scaled to this period's sun, and this period's error a day or more ago.

        `extended` adds those two errors unscaled and as they were a day earlier, the forecast's revision, and
        the last known regulation.
        """
        gate = latest.gate
        published_mw, kind = gate.published_forecast()
        newest, hour, day = gate.lag("pv_actual"), gate.periods(1), gate.periods(24)
        whole_days = day * -(-newest // day)

        def two_hours(error_at: Callable[[int], Floats], periods_earlier: int = 0) -> list[Floats]:
            """The older error mostly has a negative weight, so it must not count without the newer."""
            newer, older = error_at(periods_earlier), error_at(periods_earlier + hour)
            return [newer, np.where(np.isnan(newer), np.nan, older)]

        def scaled_mw(periods_earlier: int) -> Floats:
            return latest.value("meter_error", periods_earlier) * published_mw

        inputs_mw = [*two_hours(scaled_mw), latest.meter_error_mw(whole_days - newest)]
        if forecasting.inputs == "extended":
            daylight = published_mw / (np.abs(published_mw) + latest.dim_output_mw / 3)
            inputs_mw += [error_mw * daylight for error_mw in two_hours(latest.meter_error_mw)]
            inputs_mw += two_hours(scaled_mw, whole_days)
            inputs_mw.append(published_mw - gate.known("pv_forecast_da"))
            inputs_mw += [
                latest.value(name) * published_mw for name in ("regulation_direction", "soft_imbalance_premium")
            ]
        return cls(published_mw, kind, np.nan_to_num(np.stack(inputs_mw, axis=1)))


class PvForecast(Record):
    """One row of weights for each of FORECASTS_NEWEST_FIRST."""

    weights: list[list[float]]
    peak_mw: float  # the largest output in training

    @model_validator(mode="after")
    def _one_row_per_kind(self) -> "PvForecast":
        if np.shape(self.weights) not in [(len(FORECASTS_NEWEST_FIRST), count) for count in INPUT_COUNTS.values()]:
            raise ValueError("the PV forecast's weights have the wrong shape")
        return self

    @classmethod
    def fit(
        cls, errors: MeterErrors, output_mw: Floats, edge: Floats, period_hours: float, money_weight: float
    ) -> "PvForecast":
        """Least squares per kind of forecast, oldest first, each shrunk toward the one before.

        `edge` is what a sale gained over imbalance settlement in each period, in EUR/MWh.
        """
        daylight = errors.published_mw > 0
        errors, error_mw, edge = errors.take(daylight), (output_mw - errors.published_mw)[daylight], edge[daylight]
        penalty_per_hour = (errors.inputs_mw**2).sum(axis=0) / max(1, daylight.sum()) / period_hours
        rows_of_weights: list[Floats] = []
        for kind, column in reversed(list(enumerate(FORECASTS_NEWEST_FIRST))):
            inherits = rows_of_weights and column != FOLLOWS_METER
            prior = rows_of_weights[0] if inherits else np.zeros(errors.inputs_mw.shape[1])
            inputs_mw = errors.inputs_mw[errors.kind == kind]
            unexplained_mw = error_mw[errors.kind == kind] - inputs_mw @ prior
            rows_of_weights.insert(0, prior + ridge(inputs_mw, unexplained_mw, penalty_per_hour * PRIOR_HOURS))
        weights = np.array(rows_of_weights)
        if money_weight and np.isfinite(edge).sum() > 1:
            tilt = ridge(errors.inputs_mw, _edge_as_mw(edge, errors, error_mw), penalty_per_hour * TILT_PRIOR_HOURS)
            weights = _calibrated(weights + money_weight * tilt, errors, error_mw)
        return cls(weights=weights.tolist(), peak_mw=output_mw.max(initial=0))

    def predict_mw(self, errors: MeterErrors, capacity_mw: float) -> Floats:
        corrected_mw = errors.published_mw + _correction_mw(np.asarray(self.weights), errors)
        return corrected_mw.clip(0, self.ceiling_mw(errors.published_mw, capacity_mw))

    def ceiling_mw(self, published_mw: Floats, capacity_mw: float) -> Floats:
        """A large error at dawn, scaled up to noon, must not promise more than the plant can give."""
        return np.minimum(np.maximum(self.peak_mw, HEADROOM * published_mw), capacity_mw)


class Fallback(Record):
    """For periods that lack the kind of forecast that training had at their hour.

    The usual weights of an older kind rest on the few periods in which it was the newest, and on errors that were
    measured against newer forecasts. These are fitted on all periods, as if the newer kinds did not exist.
    """

    usual_kinds: list[int] = Field(min_length=24, max_length=24)  # by local hour
    forecasts: dict[int, PvForecast]  # by the newest kind that is left

    def lacking(self, gate: AtGate) -> Mask:
        return gate.published_forecast()[1] > np.take(self.usual_kinds, gate.local_times.hour)

    def mend_mw(self, usual_mw: Floats, latest: Latest, forecasting: Forecasting, capacity_mw: float) -> Floats:
        lacking, kinds = self.lacking(latest.gate), latest.gate.published_forecast()[1]
        for kind, forecast in self.forecasts.items():
            if (rows := lacking & (kinds == kind)).any():
                errors = MeterErrors.at(no_newer_than(kind, latest), forecasting)
                usual_mw = np.where(rows, forecast.predict_mw(errors, capacity_mw), usual_mw)
        return usual_mw


def no_newer_than(kind: int, latest: Latest) -> Latest:
    return replace(latest, gate=latest.gate.without(FORECASTS_NEWEST_FIRST[:kind])) if kind else latest


def usual_kinds(gates: Sequence[tuple[AtGate, Mask]]) -> list[int]:
    """By local hour, the newest kind of forecast that all of these zones nearly always had as their rows ended."""
    usual, kind_count = np.zeros(24, int), len(FORECASTS_NEWEST_FIRST)
    for gate, rows in gates:
        last = np.flatnonzero(rows)[-gate.periods(24 * USUAL_DAYS) :]
        counts = np.zeros((24, kind_count))
        np.add.at(counts, (gate.local_times[last].hour, gate.published_forecast()[1][last]), 1)
        this_or_newer = counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True).clip(min=1)
        usual = np.maximum(usual, (this_or_newer < USUAL_SHARE).sum(axis=1).clip(max=kind_count - 1))
    return usual.tolist()


def _correction_mw(weights: Floats, errors: MeterErrors) -> Floats:
    return (errors.inputs_mw * weights[errors.kind]).sum(axis=1)


def _edge_as_mw(edge: Floats, errors: MeterErrors, error_mw: Floats) -> Floats:
    """The edge without its spikes and its mean, which would be a standing bet, on the scale of the errors."""
    edge = edge.clip(*np.nanquantile(edge, [SPIKE_QUANTILE, 1 - SPIKE_QUANTILE]))
    standardised = np.nan_to_num(edge - np.nanmean(edge)) / (np.nanstd(edge) or 1.0)
    return standardised * error_mw.std() * np.sqrt(errors.published_mw / errors.published_mw.mean())


def _calibrated(weights: Floats, errors: MeterErrors, error_mw: Floats) -> Floats:
    """Scale each kind's correction to come true on average. An inflated one would earn more only by speculating."""
    correction_mw, kinds = _correction_mw(weights, errors), len(weights)
    agreement = np.bincount(errors.kind, correction_mw * error_mw, kinds)
    size = np.bincount(errors.kind, correction_mw**2, kinds)
    overall = agreement.sum() / size.sum() if size.any() else 0.0
    slopes = np.divide(agreement, size, out=np.full(kinds, overall), where=size > 0)
    return weights * slopes.clip(0, 1)[:, None]
