"""The newest published PV forecast, corrected by the plant's latest metered errors (mend 11)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from zones.market.columns import FORECASTS_NEWEST_FIRST
from zones.market.gate import AtGate
from zones.records import Arrays, Floats, Ints, Record
from zones.signals.scaling import ridge

INPUT_COUNT = 3
PRIOR_HOURS = 10  # how many daylight hours of evidence the older kind's weights count for
# It may already follow the meter, so it never starts from an older kind's correction.
FOLLOWS_METER = "pv_forecast_1h"


@dataclass(frozen=True, eq=False)
class MeterErrors(Arrays):
    published_mw: Floats
    kind: Ints
    inputs_mw: Floats

    @classmethod
    def at(cls, gate: AtGate, dim_output_mw: float) -> "MeterErrors":
        """The two latest hourly errors, scaled to this period's sun, and this period's error a day or more ago."""
        published_mw, kind = gate.published_forecast()
        newest, hour, day = gate.lag("pv_actual"), gate.periods(1), gate.periods(24)
        inputs_mw = [relative_error(gate, lag, dim_output_mw) * published_mw for lag in (newest, newest + hour)]
        whole_days = day * -(-newest // day)
        inputs_mw.append(gate.known("pv_actual", whole_days) - gate.published_forecast(whole_days)[0])
        return cls(published_mw, kind, np.nan_to_num(np.stack(inputs_mw, axis=1)))


def relative_error(gate: AtGate, lag: int, dim_output_mw: float) -> Floats:
    published_mw = gate.published_forecast(lag)[0]
    return (gate.known("pv_actual", lag) - published_mw) / (np.abs(published_mw) + dim_output_mw)


class PvForecast(Record):
    """One row of weights for each of FORECASTS_NEWEST_FIRST."""

    weights: list[Annotated[list[float], Field(min_length=INPUT_COUNT, max_length=INPUT_COUNT)]] = Field(
        min_length=len(FORECASTS_NEWEST_FIRST), max_length=len(FORECASTS_NEWEST_FIRST)
    )

    @classmethod
    def fit(cls, errors: MeterErrors, output_mw: Floats, period_hours: float) -> "PvForecast":
        """Least squares per kind of forecast, oldest first, each shrunk toward the one before."""
        daylight = errors.published_mw > 0
        mean_square = (errors.inputs_mw[daylight] ** 2).sum(axis=0) / max(1, daylight.sum())
        weights: list[Floats] = []
        for kind, column in reversed(list(enumerate(FORECASTS_NEWEST_FIRST))):
            prior = weights[0] if weights and column != FOLLOWS_METER else np.zeros(INPUT_COUNT)
            rows = errors.kind == kind
            unexplained_mw = output_mw[rows] - errors.published_mw[rows] - errors.inputs_mw[rows] @ prior
            penalty = mean_square * PRIOR_HOURS / period_hours
            weights.insert(0, prior + ridge(errors.inputs_mw[rows], unexplained_mw, penalty))
        return cls(weights=np.array(weights).tolist())

    def predict_mw(self, errors: MeterErrors, capacity_mw: float) -> Floats:
        correction_mw = (errors.inputs_mw * np.asarray(self.weights)[errors.kind]).sum(axis=1)
        return (errors.published_mw + correction_mw).clip(0, capacity_mw)
