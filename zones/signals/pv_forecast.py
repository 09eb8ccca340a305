"""The newest published PV forecast, corrected by the plant's latest metered errors (mend 11)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.gate import AtGate
from zones.records import Arrays, Floats, Ints, Record
from zones.signals.price_forecast import imbalance_premium, regulation_direction, soft
from zones.signals.scaling import ridge

INPUT_COUNTS = {"meter": 3, "extended": 10}
PRIOR_HOURS = 10  # how many daylight hours of evidence the older kind's weights count for
TILT_PRIOR_HOURS = 300  # prices are far noisier than meter errors, so the tilt needs more
SPIKE_QUANTILE = 0.025
HEADROOM = 1.25  # over the published forecast, for seasons brighter than those of training
# It may already follow the meter, so it never starts from an older kind's correction.
FOLLOWS_METER = "pv_forecast_1h"


class Forecasting(Record):
    """`money_weight` favours the part of the error that moves with the imbalance price, at some cost in accuracy."""

    inputs: Literal["meter", "extended"] = "meter"
    money_weight: float = Field(default=0.0, ge=0, le=2)


@dataclass(frozen=True, eq=False)
class MeterErrors(Arrays):
    published_mw: Floats
    kind: Ints
    inputs_mw: Floats

    @classmethod
    def at(cls, gate: AtGate, dim_output_mw: float, forecasting: Forecasting) -> "MeterErrors":
        """The two latest hourly errors, scaled to this period's sun, and this period's error a day or more ago.

        `extended` adds those two errors unscaled and as they were a day earlier, the forecast's revision, and
        the last known regulation.
        """
        published_mw, kind = gate.published_forecast()
        newest, day = gate.lag("pv_actual"), gate.periods(24)
        lags, whole_days = (newest, newest + gate.periods(1)), day * -(-newest // day)
        inputs_mw = [relative_error(gate, lag, dim_output_mw) * published_mw for lag in lags]
        inputs_mw.append(_error_mw(gate, whole_days))
        if forecasting.inputs == "extended":
            daylight = published_mw / (np.abs(published_mw) + dim_output_mw / 3)
            inputs_mw += [_error_mw(gate, lag) * daylight for lag in lags]
            inputs_mw += [relative_error(gate, whole_days + lag, dim_output_mw) * published_mw for lag in lags]
            inputs_mw.append(published_mw - gate.known("pv_forecast_da"))
            inputs_mw += [regulation_direction(gate) * published_mw, soft(imbalance_premium(gate)) * published_mw]
        return cls(published_mw, kind, np.nan_to_num(np.stack(inputs_mw, axis=1)))


def relative_error(gate: AtGate, lag: int, dim_output_mw: float) -> Floats:
    return _error_mw(gate, lag) / (np.abs(gate.published_forecast(lag)[0]) + dim_output_mw)


def _error_mw(gate: AtGate, lag: int) -> Floats:
    return gate.known("pv_actual", lag) - gate.published_forecast(lag)[0]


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
        """A large error at dawn, scaled up to noon, must not promise more than the plant can give."""
        ceiling_mw = np.minimum(np.maximum(self.peak_mw, HEADROOM * errors.published_mw), capacity_mw)
        return (errors.published_mw + _correction_mw(np.asarray(self.weights), errors)).clip(0, ceiling_mw)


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
